"""Kernels that value the copies of one content: the paper's inner problem P_n."""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Indices, Ints
from rollcache_optimizer.compiled import inline_kernel, inner_kernel
from rollcache_optimizer.stage import Costs


class Cover(NamedTuple):
    """Per station, the saving of a request from one content's nearest two copies."""

    best: Floats
    second: Floats
    server: Ints  # the station behind `best`, or -1 for the origin
    losses: Floats  # at a holder, what delivery would cost more without its copy

    @classmethod
    def of(cls, stations: int) -> "Cover":
        return cls(
            np.zeros(stations), np.zeros(stations), np.zeros(stations, np.int64), np.zeros(stations)
        )


class Tally(NamedTuple):
    """Sums by station that list the stations touched, so that work follows the demand."""

    sums: Floats
    seen: Bools
    touched: Indices

    @classmethod
    def of(cls, stations: int) -> "Tally":
        return cls(np.zeros(stations), np.zeros(stations, bool), np.zeros(stations + 1, np.uint32))


@inline_kernel
def tally_add(tally: Tally, count: int, station: int, amount: float) -> int:
    """Add to a station's sum. It takes and returns the number of stations touched."""
    tally.sums[station] += amount
    # Without a branch, which sparse demand would make unpredictable.
    new = not tally.seen[station]
    tally.touched[count], tally.seen[station] = station, True
    return count + new


@inner_kernel
def tally_clear(tally: Tally, count: int) -> None:
    for position in range(count):
        tally.sums[tally.touched[position]] = 0.0
        tally.seen[tally.touched[position]] = False


@inner_kernel
def find_cover(costs: Costs, content: int, holders: Ints, cover: Cover) -> None:
    """Fill the cover for these holders. It is valid at the clients, and its losses at holders."""
    first, last = costs.demand_starts[content], costs.demand_starts[content + 1]
    for entry in range(first, last):
        client = costs.clients[entry]
        cover.best[client] = cover.second[client] = 0.0
        cover.server[client] = -1
    for holder in holders:
        cover.losses[holder] = 0.0
        if not costs.serving[holder]:
            continue
        for arc in range(costs.served_starts[holder], costs.served_starts[holder + 1]):
            client, saving = costs.served[arc], costs.served_savings[arc]
            best = cover.best[client]
            cover.second[client] = max(cover.second[client], min(saving, best))
            cover.best[client] = max(saving, best)
            cover.server[client] = holder if saving > best else cover.server[client]
    for entry in range(first, last):
        client = costs.clients[entry]
        if cover.server[client] >= 0:
            loss = costs.weights[entry] * (cover.best[client] - cover.second[client])
            cover.losses[cover.server[client]] += loss


@inline_kernel
def delivery_cost(costs: Costs, content: int, cover: Cover) -> float:
    """What the content's requests cost under its cover, which is all that more copies can save."""
    cost = 0.0
    for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
        client = costs.clients[entry]
        cost += costs.weights[entry] * (origin_cost_of(costs, client) - cover.best[client])
    return cost


@inline_kernel
def origin_cost_of(costs: Costs, client: int) -> float:
    """A client's first saving is a local hit's, and so all that the origin costs it."""
    return float(costs.savings[costs.reach_starts[client]])


@inner_kernel
def tally_gains(costs: Costs, content: int, cover: Cover, gains: Tally) -> int:
    """What delivery would cost less with one more copy, at each station where that is anything."""
    count, widespread = 0, is_widespread(costs, content)
    for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
        client, weight = costs.clients[entry], costs.weights[entry]
        best = cover.best[client]
        for arc in range(costs.reach_starts[client], costs.reach_starts[client + 1]):
            if costs.savings[arc] <= best:
                break
            if widespread:
                gains.sums[costs.peers[arc]] += weight * (costs.savings[arc] - best)
            else:
                gain = weight * (costs.savings[arc] - best)
                count = tally_add(gains, count, costs.peers[arc], gain)
    for station in range(len(gains.sums) if widespread else 0):
        gained = gains.sums[station] > 0
        gains.touched[count], gains.seen[station] = station, gained
        count += gained
    return count


@inline_kernel
def is_widespread(costs: Costs, content: int) -> bool:
    """Whether its clients reach so far that it is quicker to look at all stations than to list."""
    clients = int(costs.demand_starts[content + 1] - costs.demand_starts[content])
    return clients * len(costs.peers) > 1.5 * len(costs.serving) ** 2
