"""The stage without "each request is served once", which leaves one knapsack per station.

Each demand entry has a multiplier, its toll: every copy that saves its requests more than the toll
may serve them, and earns the difference. Any tolls that are not negative give a lower bound.
"""

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, starts_of
from rollcache_optimizer.bounds.knapsack import Items, fill_station
from rollcache_optimizer.bounds.pairs import Pairs, cost_before_profits, pairs_of
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.feasibility.repair import Start
from rollcache_optimizer.feasibility.rules import Rules
from rollcache_optimizer.lanes import Lanes
from rollcache_optimizer.stage import Costs


class Relaxation:
    """The relaxed problem of one stage, to be solved for one set of tolls after another.

    Space and fetching cost at least their `floors`, and all of the limits' worth is refunded.
    That keeps the bound valid, and leaves out the many copies that could never pay so much. Only
    the demand `entries` of the remaining contents have tolls.
    """

    def __init__(self, start: Start, prices: Floats, floors: Floats, lanes: Lanes) -> None:
        stage = start.stage
        self._rules, self._lanes = start.rules, lanes
        self._pairs = pairs = pairs_of(start, prices, floors, lanes)
        stations = stage.shape[0]
        offers = np.bincount(pairs.stations, minlength=stations)
        self._offer_starts = starts_of(offers)
        self._offers = np.argsort(
            pairs.stations.astype(np.uint16 if stations < 2**16 else int), kind="stable"
        )

        open_contents = np.diff(pairs.starts) > 0
        lengths = np.diff(stage.costs.demand_starts)
        self.entries = np.flatnonzero(np.repeat(open_contents, lengths))
        self.costs = stage.costs._replace(
            demand_starts=starts_of(lengths * open_contents).astype(np.uint32),
            clients=stage.costs.clients[self.entries],
            weights=stage.costs.weights[self.entries],
        )
        self._contents = lanes.split(np.flatnonzero(open_contents), lengths[open_contents])
        self._stations = lanes.split(np.arange(stations), offers)
        self._items = [Items.of(offers.max()) for _ in range(lanes.count)]
        self._scratch = np.zeros((lanes.count, 2, stations))
        self._values, self._totals = np.zeros(len(pairs.stations)), np.zeros(stations)
        self._constant = cost_before_profits(start, pairs, floors)

    def solve(self, tolls: Floats, servings: Floats) -> float:
        """Return the bound for these tolls, and note how many times each entry is then served."""
        costs, pairs, values, run = self.costs, self._pairs, self._values, self._lanes.run
        contents, scratch = self._contents, self._scratch
        offers = self._rules, pairs, self._offer_starts, self._offers
        run(lambda at: _profits(costs, pairs, contents[at], tolls, scratch[at, 0], values))
        run(lambda at: _fill(*offers, self._stations[at], values, self._items[at], self._totals))
        run(lambda at: _servings(costs, pairs, contents[at], tolls, values, scratch[at], servings))
        return float(self._constant - (costs.weights * tolls).sum() - self._totals.sum())


@kernel
def _profits(
    costs: Costs, pairs: Pairs, contents: Ints, tolls: Floats, earnings: Floats, profits: Floats
) -> None:
    for content in contents:
        for pair in range(pairs.starts[content], pairs.starts[content + 1]):
            earnings[pairs.stations[pair]] = 0.0
        for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
            client, weight, toll = costs.clients[entry], costs.weights[entry], tolls[entry]
            for arc in range(costs.reach_starts[client], costs.reach_starts[client + 1]):
                if costs.savings[arc] <= toll:
                    break
                earnings[costs.peers[arc]] += weight * (costs.savings[arc] - toll)
        for pair in range(pairs.starts[content], pairs.starts[content + 1]):
            station = pairs.stations[pair]
            profit = earnings[station] * costs.serving[station] - pairs.charges[pair]
            profits[pair] = (profit or 1e-300) if pairs.locked[pair] else max(profit, 0.0)


@kernel
def _fill(
    rules: Rules,
    pairs: Pairs,
    offer_starts: Ints,
    offers: Ints,
    stations: Ints,
    profits: Floats,
    items: Items,
    totals: Floats,
) -> None:
    for station in stations:
        offered = offers[offer_starts[station] : offer_starts[station + 1]]
        totals[station] = fill_station(rules, pairs, offered, station, profits, items)


@kernel
def _servings(
    costs: Costs,
    pairs: Pairs,
    contents: Ints,
    tolls: Floats,
    shares: Floats,
    scratch: Floats,
    servings: Floats,
) -> None:
    toll_at, served = scratch[0], scratch[1]
    for content in contents:
        first, last = costs.demand_starts[content], costs.demand_starts[content + 1]
        for entry in range(first, last):
            toll_at[costs.clients[entry]], served[costs.clients[entry]] = tolls[entry], 0.0
        for pair in range(pairs.starts[content], pairs.starts[content + 1]):
            station = pairs.stations[pair]
            if shares[pair] > 0 and costs.serving[station]:
                for arc in range(costs.served_starts[station], costs.served_starts[station + 1]):
                    client = costs.served[arc]
                    served[client] += shares[pair] * (costs.served_savings[arc] > toll_at[client])
        for entry in range(first, last):
            servings[entry] = served[costs.clients[entry]]
