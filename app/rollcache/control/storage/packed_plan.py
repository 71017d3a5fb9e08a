"""A plan's rows in the database: the plan itself, and the totals that the status reads."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Self

from rollcache.control.storage import blobs
from rollcache.control.storage.plan_bodies import Body
from rollcache.control.storage.view import View
from rollcache.hosts import split_id
from rollcache.planning.decision import Decision
from rollcache.planning.numbering import copies_in
from rollcache.planning.split import Split, split_in_force
from rollcache_db import digests, plans, purges
from rollcache_db.plans import PlanRow
from rollcache_optimizer.forecasters.accuracy import Accuracy


class Basis(NamedTuple):
    """What a plan was made from."""

    reported_period: int
    sequence: int
    settings: str
    amends: int | None = None


@dataclass(frozen=True)
class PlanTotals:
    """What the status needs of the newest plan. Its fields are part of the stored format."""

    copies: dict[str, int]  # by station
    used: dict[str, int]
    unmet_pins: int
    accuracy: Accuracy
    split: Split | None = None
    frontless: tuple[str, ...] = ()
    by_host: dict[str, tuple[int, int]] = field(default_factory=dict)  # bytes planned, and asked
    lacks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # abilities, by station

    @classmethod
    def of(cls, decision: Decision, accuracy: Accuracy) -> Self:
        size = decision.sizes.__getitem__
        used = {station: sum(map(size, held)) for station, held in decision.placement.items()}
        copies = {station: len(held) for station, held in decision.placement.items()}
        unmet_pins = len(decision.unmet_pins)
        planned: Counter[str] = Counter()
        for content in chain(*decision.placement.values()) if decision.asked_bytes else ():
            planned[split_id(content)[0]] += size(content)
        by_host = {host: (planned[host], asked) for host, asked in decision.asked_bytes.items()}
        return cls(
            copies,
            used,
            unmet_pins,
            accuracy,
            decision.split,
            decision.frontless,
            by_host,
            decision.lacks,
        )

    @classmethod
    def read(cls, view: View) -> Self:
        body = digests.find(view.connection, view.id, "status")
        return blobs.unpack(cls, body) if body else cls({}, {}, 0, Accuracy())

    def split_of(self, view: View) -> Split:
        return split_in_force(view.network, self.split, planned=bool(view.row.version))


class Previous(NamedTuple):
    """The newest plan so far, which the next one's saving turns into changes."""

    body: Body
    chain: int

    @classmethod
    def read(cls, view: View) -> Self | None:
        if not (version := view.row.version):
            return None
        return cls(
            view.body(version), view.body(version - 1).chain if view.plan(version - 1) else 0
        )


class PackedPlan:
    """A plan that is ready to save. Packing is slow, so it comes before the write transaction."""

    def __init__(
        self,
        decision: Decision,
        previous: Previous | None,
        version: int,
        basis: Basis,
        accuracy: Accuracy,
    ) -> None:
        body = Body.whole(decision)
        self.row = PlanRow(
            version=version,
            **basis._asdict(),
            period=decision.period,
            created_at=time.time(),
            free_refresh=decision.free_refresh,
            objective=decision.objective,
            lower_bound=decision.lower_bound,
            solve_seconds=decision.solve_seconds,
            timed_out=decision.timed_out,
            adds=copies_in(body.added or {}),
            evictions=copies_in(body.start),
        )
        self._body = blobs.pack(body)
        changes = previous and previous.body.before(decision, previous.chain)
        self._previous = blobs.pack(changes) if changes else None
        self._totals = blobs.pack(PlanTotals.of(decision, accuracy))

    def save(self, view: View) -> None:
        before = view.newest_plan()
        known = before.sequence if before else 0
        purges.set_version(view.connection, view.id, self.row.version, known, self.row.sequence)
        if self._previous:
            plans.replace_body(view.connection, view.id, self.row.version - 1, self._previous)
        plans.add(view.connection, view.id, self.row, self._body)
        digests.save(view.connection, view.id, "status", self._totals)
