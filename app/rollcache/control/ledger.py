"""What stations hold and what contents weigh, and how stations' news changes that."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from rollcache.documents.network import DAY_SECONDS, Network
from rollcache.documents.stations import Ack, Report

Holdings = Mapping[str, tuple[str, ...]]  # contents by station

_UNCACHEABLE_SECONDS = DAY_SECONDS
# A size is forgotten this long after it was last stated, once nobody asks for or holds the content.
_SIZE_SECONDS = 30 * DAY_SECONDS
# An announced size counts as stated before all periods, so that any station's word replaces it.
_ANNOUNCED = -(2**62)


@dataclass(frozen=True)
class Ledger:
    planned: int | None = None  # the period of the newest plan
    held: Holdings = field(default_factory=dict)
    inventoried: tuple[str, ...] = ()  # the stations whose `held` is their own word
    sizes: Mapping[str, int] = field(default_factory=dict)
    size_periods: Mapping[str, int] = field(default_factory=dict)  # when each size was stated
    uncacheable: Mapping[str, int] = field(default_factory=dict)  # until this period

    def with_inventories(self, reports: Mapping[str, Report]) -> Self:
        stated = {
            station: tuple(sorted(set(report.inventory)))
            for station, report in reports.items()
            if report.inventory is not None
        }
        inventoried = tuple(sorted({*self.inventoried, *stated}))
        return replace(self, held={**self.held, **stated}, inventoried=inventoried)

    def with_reported_sizes(self, period: int, reports: Iterable[Report]) -> Self:
        """Take the largest size in all the reports of one period."""
        largest: dict[str, int] = {}
        for report in reports:
            for content, size in report.sizes.items():
                if size > largest.get(content, 0):
                    largest[content] = size
        return self._with_sizes(period, largest)

    def with_announced_sizes(self, sizes: Mapping[str, int]) -> Self:
        return self._with_sizes(_ANNOUNCED, sizes)

    def with_acks(self, network: Network, acks: Sequence[tuple[str, Ack]]) -> Self:
        """Take in stations' acks, as news from the period of the newest plan."""
        if self.planned is None or not acks:
            return self
        refused = [content for _, ack in acks for content in ack.uncacheable]
        until = self.planned + 1 + _UNCACHEABLE_SECONDS // network.period_seconds
        sizes = {content: size for _, ack in acks for content, size in ack.sizes.items()}
        return replace(
            self._with_sizes(self.planned, sizes),
            held=after_acks(self.held, acks),
            uncacheable={**self.uncacheable, **dict.fromkeys(refused, until)},
        )

    def without_expired(self, network: Network, period: int, live: Iterable[str]) -> Self:
        uncacheable = {content: end for content, end in self.uncacheable.items() if end > period}
        ledger = replace(self, uncacheable=uncacheable)
        oldest = period - _SIZE_SECONDS // network.period_seconds
        if min(self.size_periods.values(), default=period) >= oldest:
            return ledger
        needed = set(live)
        periods = {c: at for c, at in self.size_periods.items() if at >= oldest or c in needed}
        return replace(ledger, sizes={c: self.sizes[c] for c in periods}, size_periods=periods)

    def _with_sizes(self, period: int, sizes: Mapping[str, int]) -> Self:
        newest = {
            c: size for c, size in sizes.items() if self.size_periods.get(c, period) <= period
        }
        if not newest:
            return self
        periods = {**self.size_periods, **dict.fromkeys(newest, period)}
        return replace(self, sizes={**self.sizes, **newest}, size_periods=periods)


def after_acks(held: Holdings, acks: Sequence[tuple[str, Ack]]) -> Holdings:
    """Without the adds that failed, and the contents that nobody may store."""
    refused = {content for _, ack in acks for content in ack.uncacheable}
    left = {station: _without(contents, refused) for station, contents in held.items()}
    for station, ack in acks:
        if station in left:
            left[station] = _without(left[station], ack.failed)
    return left


def _without(contents: tuple[str, ...], gone: Collection[str]) -> tuple[str, ...]:
    return tuple(content for content in contents if content not in gone) if gone else contents
