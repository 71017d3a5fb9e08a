"""What planning carries from one period to the next, and how stations' news changes it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from rollcache.control.history import History
from rollcache.documents.network import DAY_SECONDS, Network
from rollcache.documents.stations import Ack, Report

Holdings = Mapping[str, tuple[str, ...]]  # contents by station

_UNCACHEABLE_SECONDS = DAY_SECONDS
# A size is forgotten this long after it was last stated, once nobody asks for or holds the content.
_SIZE_SECONDS = 30 * DAY_SECONDS


@dataclass(frozen=True, eq=False)
class State:
    history: History
    planned: bool = False
    held: Holdings = field(default_factory=dict)
    inventoried: tuple[str, ...] = ()  # the stations whose `held` is their own word
    sizes: Mapping[str, int] = field(default_factory=dict)
    size_periods: Mapping[str, int] = field(default_factory=dict)  # when each size was stated
    uncacheable: Mapping[str, int] = field(default_factory=dict)  # until this period

    @classmethod
    def start(cls, network: Network) -> Self:
        return cls(History.start(network))

    def with_inventories(self, reports: Mapping[str, Report]) -> Self:
        stated = {
            station: tuple(set(report.inventory))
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

    def with_ack(self, network: Network, period: int, station: str, ack: Ack) -> Self:
        """Take in an ack of a plan, while the plan for `period` is in force."""
        held = {
            holder: _without(
                contents, {*ack.uncacheable, *(ack.failed if holder == station else ())}
            )
            for holder, contents in self.held.items()
            if holder == station or ack.uncacheable
        }
        until = period + 1 + _UNCACHEABLE_SECONDS // network.period_seconds
        uncacheable = {**self.uncacheable, **dict.fromkeys(ack.uncacheable, until)}
        state = replace(self, held={**self.held, **held}, uncacheable=uncacheable)
        return state._with_sizes(period, ack.sizes)

    def without_expired(self, network: Network, period: int) -> Self:
        uncacheable = {content: end for content, end in self.uncacheable.items() if end > period}
        state = replace(self, uncacheable=uncacheable)
        oldest = period - _SIZE_SECONDS // network.period_seconds
        if min(self.size_periods.values(), default=period) >= oldest:
            return state
        live = set(self.history.contents)
        periods = {c: at for c, at in self.size_periods.items() if at >= oldest or c in live}
        return replace(state, sizes={c: self.sizes[c] for c in periods}, size_periods=periods)

    def _with_sizes(self, period: int, sizes: Mapping[str, int]) -> Self:
        newest = {
            c: size for c, size in sizes.items() if self.size_periods.get(c, period) <= period
        }
        if not newest:
            return self
        periods = {**self.size_periods, **dict.fromkeys(newest, period)}
        return replace(self, sizes={**self.sizes, **newest}, size_periods=periods)


def _without(contents: tuple[str, ...], gone: Collection[str]) -> tuple[str, ...]:
    return tuple(content for content in contents if content not in gone)
