"""Raises the relaxation's bound with the volume algorithm (Barahona and Anbil, 2000)."""

import time

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement, among, columns_of, copies_of
from rollcache_optimizer.auction.moves import FETCH, SPACE
from rollcache_optimizer.bounds.relaxation import Relaxation
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.delivery import Cover, find_cover, origin_cost_of
from rollcache_optimizer.feasibility.repair import Start
from rollcache_optimizer.lanes import Lanes
from rollcache_optimizer.stage import Costs

_MOST_STEPS, _LEAST_STEPS = 300, 40
_WORK = 2e7  # steps x demand entries
_CLOSE_ENOUGH = 2e-5  # the relative gap at which it stops
_FLOOR_SHARE = 0.85  # of the prices, on a large stage


def volume_bound(
    start: Start, placement: Placement, cost: float, prices: Floats, lanes: Lanes, deadline: float
) -> float:
    """A cost that no feasible placement is below.

    A good placement, its cost and the prices that led to it make the bound tight sooner. It is
    valid whatever they are, and whenever the deadline stops it.
    """
    relaxed = Relaxation(start, prices, prices * (_FLOOR_SHARE if lanes.count > 1 else 0), lanes)
    costs = relaxed.costs
    sizes = np.repeat(start.stage.sizes, np.diff(costs.demand_starts)).astype(np.float64)
    tolls = _tolls_that_support(start, costs, placement, prices)
    trial, servings = np.zeros((2, len(tolls)))
    best = relaxed.solve(tolls, servings)
    direction = servings - 1
    norm = _blend(tolls, servings, sizes, 1.0, direction)[0]
    steps = int(np.clip(_WORK / max(len(tolls), 1), _LEAST_STEPS, _MOST_STEPS))
    pace, misses = 0.1, 0
    for step in range(steps):
        if norm == 0 or cost - best <= _CLOSE_ENOUGH * cost or time.perf_counter() > deadline:
            break
        _advance(costs, tolls, direction, sizes, pace * (cost - best) / norm, trial)
        bound = relaxed.solve(trial, servings)
        if better := bound > best:
            best, tolls, trial = bound, trial, tolls
        norm, agreement = _blend(tolls, servings, sizes, 0.1 * 0.3 ** (step / steps), direction)
        misses = 0 if better else misses + 1
        if better and agreement > 0:
            pace = min(pace * 1.1, 2.0)
        elif misses and misses % 5 == 0:
            pace *= 0.66
    return best


def _tolls_that_support(start: Start, costs: Costs, placement: Placement, prices: Floats) -> Floats:
    """The tolls at which each copy of the placement earns just what it costs at these prices."""
    stage, (stations, contents) = start.stage, copies_of(placement)
    fetched = ~among(placement, stage.held)
    rents = (prices[SPACE, stations] + prices[FETCH, stations] * fetched) * stage.sizes[contents]
    rents += stage.penalties(stations, contents, ~fetched)
    tolls, count = np.zeros(len(costs.clients)), stage.shape[0]
    _share_rents(costs, *columns_of(placement), rents, Cover.of(count), np.zeros(count), tolls)
    return tolls


@kernel
def _share_rents(
    costs: Costs,
    starts: Ints,
    holders: Ints,
    rents: Floats,
    cover: Cover,
    rent_at: Floats,
    tolls: Floats,
) -> None:
    for content in range(len(starts) - 1):
        find_cover(costs, content, holders[starts[content] : starts[content + 1]], cover)
        for copy in range(starts[content], starts[content + 1]):
            rent_at[holders[copy]] = max(rents[copy], 0.0)
        for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
            client = costs.clients[entry]
            server, best = cover.server[client], cover.best[client]
            if server >= 0:
                share = rent_at[server] / max(cover.losses[server], rent_at[server], 1e-300)
                tolls[entry] = max(best - share * (best - cover.second[client]), 0.0)


@kernel
def _advance(
    costs: Costs, tolls: Floats, direction: Floats, sizes: Floats, length: float, trial: Floats
) -> None:
    """Step from the tolls to `trial`, equally in toll x weight per size: the prices' unit."""
    for entry in range(len(tolls)):
        change = length * direction[entry] * sizes[entry] / max(costs.weights[entry], 1e-300)
        ceiling = origin_cost_of(costs, costs.clients[entry])
        trial[entry] = min(max(tolls[entry] + change, 0.0), ceiling)


@kernel
def _blend(
    tolls: Floats, servings: Floats, sizes: Floats, share: float, direction: Floats
) -> tuple[float, float]:
    """Mix the newest subgradient in. Returns the direction's square, and how far the two agreed."""
    norm = agreement = 0.0
    for entry in range(len(tolls)):
        slope = servings[entry] - 1
        if tolls[entry] > 0 or direction[entry] > 0:
            agreement += slope * direction[entry] * sizes[entry]
        direction[entry] += share * (slope - direction[entry])
        if tolls[entry] > 0 or direction[entry] > 0:
            norm += direction[entry] ** 2 * sizes[entry]
    return norm, agreement
