"""Kernels that value the copies of one content: the paper's inner problem P_n."""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.stage import Costs


class Cover(NamedTuple):
    """Per station, the saving of a request from one content's nearest two copies."""

    best: Floats
    second: Floats
    server: Ints  # the station behind `best`, or -1 for the origin


@kernel
def new_cover(stations: int) -> Cover:
    return Cover(np.zeros(stations), np.zeros(stations), np.zeros(stations, np.int64))


@kernel
def reset_cover(costs: Costs, content: int, cover: Cover) -> None:
    """Send every request for the content to the origin. Only its clients' entries are valid."""
    for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
        client = costs.clients[entry]
        cover.best[client] = cover.second[client] = 0.0
        cover.server[client] = -1


@kernel
def cover_from(costs: Costs, holder: int, cover: Cover) -> None:
    if not costs.serving[holder]:
        return
    for arc in range(costs.reach_starts[holder], costs.reach_starts[holder + 1]):
        client, saving = costs.peers[arc], costs.savings[arc]
        if saving > cover.best[client]:
            cover.second[client] = cover.best[client]
            cover.best[client] = saving
            cover.server[client] = holder
        elif saving > cover.second[client]:
            cover.second[client] = saving


@kernel
def add_losses(costs: Costs, content: int, cover: Cover, losses: Floats) -> None:
    """Add to `losses[station]` what delivery would cost more without that station's copy."""
    for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
        client = costs.clients[entry]
        if cover.server[client] >= 0:
            loss = costs.weights[entry] * (cover.best[client] - cover.second[client])
            losses[cover.server[client]] += loss


@kernel
def add_gains(costs: Costs, content: int, cover: Cover, gains: Floats) -> None:
    """Add to `gains[station]` what delivery would cost less with a copy at that station."""
    for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
        client, weight = costs.clients[entry], costs.weights[entry]
        best = cover.best[client]
        for arc in range(costs.reach_starts[client], costs.reach_starts[client + 1]):
            if costs.savings[arc] <= best:
                break
            gains[costs.peers[arc]] += weight * (costs.savings[arc] - best)
