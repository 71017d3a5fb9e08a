"""The stage with prices in place of its limits, which leaves each content to choose on its own.

With few stations, each content's best set of them can be found exactly. That bound can pass the
linear program's, which lets a content have a third of a copy at every station.
"""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints
from rollcache_optimizer.bounds.pairs import Pairs, cost_before_profits, pairs_of
from rollcache_optimizer.compiled import inline_kernel, inner_kernel, kernel
from rollcache_optimizer.feasibility.repair import Start
from rollcache_optimizer.lanes import Lanes
from rollcache_optimizer.stage import Costs

MOST_STATIONS = 12


class _Search(NamedTuple):
    """Scratch space. The last four have a row for each depth, which is a number of copies."""

    rates: Floats  # what one copy saves a request, by station
    savings: Floats  # by pair, and then by the content's demand entry
    served: Floats  # what each demand entry saves so far
    gains: Floats  # of each pair as the next copy, or 0 once it has been tried or cannot pay
    profits: Floats
    hopes: Floats  # the sum of the gains

    @classmethod
    def of(cls, stations: int) -> "_Search":
        rates, profits, hopes = np.zeros((3, stations + 1))
        savings, served, gains = np.zeros((3, stations + 1, stations))
        return cls(rates, savings, served, gains, profits, hopes)


def subset_bound(start: Start, prices: Floats, lanes: Lanes) -> float:
    """A cost that no feasible placement is below, whatever the prices."""
    stage, pairs = start.stage, pairs_of(start, prices, prices, lanes)
    shares, profits = lanes.deal(np.flatnonzero(np.diff(pairs.starts))), np.zeros(stage.shape[1])
    lanes.run(
        lambda lane: _profits(stage.costs, pairs, shares[lane], _Search.of(stage.shape[0]), profits)
    )
    return cost_before_profits(start, pairs, prices) - float(profits.sum())


@kernel
def _profits(costs: Costs, pairs: Pairs, contents: Ints, search: _Search, profits: Floats) -> None:
    for content in contents:
        first, count = pairs.starts[content], pairs.starts[content + 1] - pairs.starts[content]
        demand = int(costs.demand_starts[content])
        entries = int(costs.demand_starts[content + 1]) - demand
        search.profits[0] = 0.0
        for entry in range(entries):
            search.served[0, entry] = 0.0
        for pair in range(count):
            station, locked = pairs.stations[first + pair], pairs.locked[first + pair]
            for client in range(len(costs.serving)):
                search.rates[client] = 0.0
            for arc in range(costs.served_starts[station], costs.served_starts[station + 1]):
                search.rates[costs.served[arc]] = costs.served_savings[arc] * costs.serving[station]
            for entry in range(entries):
                rate = search.rates[costs.clients[demand + entry]]
                search.savings[pair, entry] = costs.weights[demand + entry] * rate
            search.gains[0, pair] = not locked
            if locked:
                more = _serve(search, pair, entries, 0, 0)
                search.profits[0] += more - pairs.charges[first + pair]
        profits[content] = _best_profit(search, pairs.charges[first : first + count], entries)


@inner_kernel
def _best_profit(search: _Search, charges: Floats, entries: int) -> float:
    """Branch and bound. A copy never gains from others, so the gains' sum bounds any set's."""
    _, _, _, gains, profits, hopes = search
    _rate(search, charges, entries, 0, 0)
    best, depth = profits[0], 0
    while depth >= 0:
        pair = 0
        for other in range(len(charges)):
            pair = other if gains[depth, other] > gains[depth, pair] else pair
        if gains[depth, pair] == 0 or profits[depth] + hopes[depth] <= best:
            depth -= 1
            continue
        profits[depth + 1] = profits[depth] + gains[depth, pair]
        hopes[depth] -= gains[depth, pair]
        gains[depth, pair] = 0.0
        _serve(search, pair, entries, depth, depth + 1)
        _rate(search, charges, entries, depth, depth + 1)
        depth += 1
        best = max(best, profits[depth])
    return float(best)


@inline_kernel
def _serve(search: _Search, pair: int, entries: int, before: int, depth: int) -> float:
    """Add the pair's copy to those of one depth, for another. Returns what that saves."""
    more = 0.0
    for entry in range(entries):
        served = max(search.served[before, entry], search.savings[pair, entry])
        more += served - search.served[before, entry]
        search.served[depth, entry] = served
    return more


@inline_kernel
def _rate(search: _Search, charges: Floats, entries: int, before: int, depth: int) -> None:
    """Find the gains at a depth, of the pairs that still had any `before`."""
    search.hopes[depth] = 0.0
    for pair in range(len(charges)):
        gain = 0.0
        if search.gains[before, pair] > 0:
            for entry in range(entries):
                gain += max(search.savings[pair, entry] - search.served[depth, entry], 0.0)
            gain = max(gain - charges[pair], 0.0)
        search.gains[depth, pair] = gain
        search.hopes[depth] += gain
