"""What a content's first copy would earn at best, which rules out most of a long tail."""

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.delivery import is_widespread
from rollcache_optimizer.lanes import Lanes
from rollcache_optimizer.stage import Costs, Stage


def first_copy_profits(stage: Stage, contents: Ints, prices: Floats, lanes: Lanes) -> Floats:
    """The most that fetching a first copy saves, less its penalty and a station's price per size.

    No later copy earns more. Stations' rules are ignored, and one that serves nobody may be too.
    """
    profits, shares = np.zeros(stage.shape[1]), lanes.deal(contents)
    given = stage.costs, stage.sizes, prices, stage.units, stage.add_penalties
    gains = np.zeros((lanes.count, stage.shape[0]))
    lanes.run(lambda lane: _best_profits(*given, shares[lane], gains[lane], profits))
    return profits[contents]


@kernel
def _best_profits(
    costs: Costs,
    sizes: Ints,
    prices: Floats,
    units: Floats,
    adds: Floats,
    contents: Ints,
    gains: Floats,
    profits: Floats,
) -> None:
    for content in contents:
        first, last = costs.demand_starts[content], costs.demand_starts[content + 1]
        size, unit, most = float(sizes[content]), units[content], -np.inf
        for entry in range(first, last):
            client, weight = costs.clients[entry], costs.weights[entry]
            for arc in range(costs.reach_starts[client], costs.reach_starts[client + 1]):
                gains[costs.peers[arc]] += weight * costs.savings[arc]
        if is_widespread(costs, content):
            for station in range(len(gains)):
                most = max(most, gains[station] - size * prices[station] - unit * adds[station])
                gains[station] = 0.0
        else:
            for client in costs.clients[first:last]:
                for arc in range(costs.reach_starts[client], costs.reach_starts[client + 1]):
                    peer = costs.peers[arc]
                    most = max(most, gains[peer] - size * prices[peer] - unit * adds[peer])
                    gains[peer] = 0.0
        profits[content] = most
