"""Where acks and inventories show, from plan to plan, that a station does not do as planned."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from rollcache.documents.stations import Ack
from rollcache.planning.decision import Decision
from rollcache_optimizer.constants import PATIENCE_PLANS, UNTRIED_PLANS

_SAMPLE = 20
_REASON_LENGTH = 200


@dataclass(frozen=True)
class Shortfall:
    sample: tuple[str, ...]  # of the contents
    count: int
    reason: str = ""  # the station's, for the first of them
    plans: int = 1  # in a row, that found the whole sample wrong
    unseen: int = 0  # plans since the last evidence


@dataclass(frozen=True)
class Shortfalls:
    """By station. Its fields are part of the stored format."""

    failed: Mapping[str, Shortfall] = field(default_factory=dict)  # adds
    astray: Mapping[str, Shortfall] = field(default_factory=dict)  # in the plan or the inventory

    def lasting_mismatch(self, station: str) -> Shortfall | None:
        found = self.astray.get(station)
        return found if found and found.plans >= PATIENCE_PLANS else None

    def after(
        self,
        last: Decision,
        version: int,
        acks: Sequence[tuple[str, Ack]],
        made: Decision,
        bans: Collection[str],
    ) -> Self:
        """The shortfalls once `made` follows `last`, whose first version is `version`."""
        confirmed = {station for station, ack in acks if ack.version >= version}
        inventoried, failures = set(made.inventoried), _failures(acks)
        failed, astray = {}, {}
        for station, start in made.start.items():
            planned = last.placement.get(station, ())
            if station in failures:
                failed[station] = failures[station]
            elif before := self.failed.get(station):
                held = start if station in inventoried else planned if station in confirmed else ()
                fetches = not set(held) <= set(last.start.get(station, ()))
                left = set(before.sample).difference(held, bans)
                if left and before.unseen < (PATIENCE_PLANS if fetches else UNTRIED_PLANS):
                    failed[station] = replace(before, unseen=before.unseen + 1)

            before = self.astray.get(station)
            if station not in inventoried:
                if before and before.unseen < PATIENCE_PLANS:
                    astray[station] = replace(before, unseen=before.unseen + 1)
            elif wrong := set(planned).symmetric_difference(start):
                astray[station] = _mismatch(before, wrong)
        return type(self)(failed, astray)


def _failures(acks: Sequence[tuple[str, Ack]]) -> dict[str, Shortfall]:
    """The failed adds, apart from those whose cause the next plan takes in."""
    reasons: dict[str, dict[str, str]] = {}
    for station, ack in acks:
        for content in ack.failed.keys() - ack.sizes.keys() - set(ack.uncacheable):
            reasons.setdefault(station, {})[content] = ack.failed[content]
    return {
        station: Shortfall(_sample(failed), len(failed), failed[min(failed)][:_REASON_LENGTH])
        for station, failed in reasons.items()
    }


def _mismatch(before: Shortfall | None, wrong: set[str]) -> Shortfall:
    if before and (still := wrong.intersection(before.sample)):
        return Shortfall(_sample(still), len(wrong), plans=before.plans + 1)
    return Shortfall(_sample(wrong), len(wrong))


def _sample(contents: Collection[str]) -> tuple[str, ...]:
    """The first content, and others from evenly among the rest."""
    return tuple(sorted(contents)[:: -(-len(contents) // _SAMPLE)])
