"""A plan's contents by host: their bytes, and the stations that lack a host's origin."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from rollcache.hosts import Hosts, split_id
from rollcache.planning.history import History
from rollcache_optimizer import Solution, Solver, Stage
from rollcache_optimizer.arrays import Bools, Ints, Placement, copies_of, scale_rows, totals_of
from rollcache_optimizer.objective import objective


@dataclass(frozen=True, eq=False)
class ByHost:
    hosts: Hosts
    history: History
    names: list[str]  # The empty one stands for no host.
    numbers: Ints  # by content, into `names`

    @classmethod
    def of(cls, hosts: Hosts, history: History) -> Self:
        contents, names = history.contents, {"": 0}
        numbers = np.zeros(len(contents), np.int64)
        # Ids are sorted, so those with a host stand together.
        first, end = bisect_left(contents, "//"), bisect_left(contents, "/0")
        found = (split_id(one)[0] for one in history.columns.ids(slice(first, end)))
        numbers[first:end] = [names.setdefault(host, len(names)) for host in found]
        return cls(hosts, history, list(names), numbers)

    def asked_bytes(self, sizes: Ints, silent: tuple[str, ...]) -> dict[str, int]:
        """What the newest period's clients asked for, by host."""
        if not self.numbers.any():
            return {}
        history, now = self.history, self.history.period or 0
        counts = history.forecaster.forecast(range(now, now + 1))
        requests = totals_of(scale_rows(counts, ~np.isin(history.stations, silent)))
        sums = np.bincount(self.numbers, requests * sizes, len(self.names)).tolist()
        named = zip(self.names, sums, strict=True)
        return {name: round(total) for name, total in named if self.hosts.is_host(name)}

    def without_strays(self, stage: Stage, solution: Solution, solve: Solver) -> Solution:
        """The solution with no copy at a station that lacks its origin.

        A stage can ban a content only everywhere. So the groups of stations choose again in turns,
        each without what it lacks. Those that lack the least come last, and make up for the others.
        """
        placement, groups = solution.placement, self._groups()
        if not any(_has_any(placement, *group) for group in groups):
            return solution
        seconds, timed_out = solution.solve_seconds, solution.timed_out
        for choosing, lacked in sorted(groups, key=lambda group: -group[1].sum()):
            held, frozen = _joined(choosing, stage.held, placement), stage.frozen | ~choosing
            turn = solve(replace(stage, held=held, frozen=frozen, banned=stage.banned | lacked))
            placement = _joined(choosing, turn.placement, placement)
            seconds, timed_out = seconds + turn.solve_seconds, timed_out or turn.timed_out
        cost = objective(stage, placement)
        return Solution(placement, cost, seconds, None, timed_out, solution.space_prices)

    def _groups(self) -> list[tuple[Bools, Bools]]:
        """Each set of stations that have the same origins, with the contents that they lack."""
        every = self.history.stations
        alike: dict[frozenset[str], list[str]] = {}
        for station in every if self.hosts else ():
            alike.setdefault(self.hosts.served_at(station), []).append(station)
        return [
            (np.isin(every, stations), ~np.isin(self.names, list(served))[self.numbers])
            for served, stations in alike.items()
        ]


def _has_any(placement: Placement, stations: Bools, contents: Bools) -> bool:
    holders, held = copies_of(placement)
    return bool((stations[holders] & contents[held]).any())


def _joined(chosen: Bools, theirs: Placement, others: Placement) -> Placement:
    """The chosen stations' copies from one placement, and all other stations' from another."""
    joined = sparse.csc_array(theirs.multiply(chosen[:, None]) + others.multiply(~chosen[:, None]))
    joined.eliminate_zeros()
    return joined
