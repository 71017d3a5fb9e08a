"""Prices each add at what its fetch costs.

That depends on the plan, as a source must keep its copy. So Algorithm 1 first shows which copies
are safe from eviction. One of them stays for each content that might earn a second, and the adds of
only those contents are priced by the path to a peer.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rollcache_optimizer.arrays import (
    ByCopy,
    Floats,
    Ints,
    Placement,
    among,
    columns_of,
    copies_of,
    placement_of,
)
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.objective import copy_values
from rollcache_optimizer.prices import Prices
from rollcache_optimizer.solvers.greedy import greedy
from rollcache_optimizer.stage import Costs, Stage

_MARGIN = 0.05  # the share of all space whose worth stands for the price of space
_MOST_DISCOUNTS = 4_000_000


def with_free_adds(stage: Stage, cached: Placement) -> Stage:
    """The stage in which a station pays nothing to add what it has `cached`."""
    whole = stage.add_penalties[cached.indices]
    return replace(
        stage, discounts=sparse.csc_array((whole, cached.indices, cached.indptr), stage.shape)
    )


def with_peer_prices(
    stage: Stage, prices: Prices, replacements: int | None
) -> tuple[Stage, Placement]:
    """The stage with discounts for adds from peers, and the sources that a plan must keep.

    The stage's add penalties are the `prices` from the origin.
    """
    sources = _sources(stage, prices, greedy(stage, replacements=replacements).placement)
    stations, contents = copies_of(stage.held + sources)
    offering = np.diff(sources.indptr)[contents] > 0
    holders = placement_of(stations[offering], contents[offering], stage.shape)
    discounts = _discounts(stage, prices, holders)
    if stage.discounts is not None:
        discounts = sparse.csc_array(discounts.maximum(stage.discounts))
    return replace(stage, discounts=discounts), sources


def _sources(stage: Stage, prices: Prices, placement: Placement) -> Placement:
    """The best copy of each content whose requests could pay for another one."""
    topology, (stations, contents) = stage.topology, copies_of(placement)
    path = topology.costs.sum() / max(len(topology.costs) - topology.stations, 1)
    values = copy_values(stage, placement)
    # Another copy spares each request a path, and its add costs one path at the hour's price.
    # Where the origin is free, no source is needed.
    add = prices.factors[prices.from_origin > 0].min(initial=np.inf)
    rates = (
        np.maximum(stage.totals[contents] - add, 0) * stage.units[contents] / stage.sizes[contents]
    )
    price = _price_of_space(stage, values / stage.sizes[contents], stage.sizes[contents])
    wanted = np.flatnonzero((rates * path > price) & ~stage.down[stations])
    present = stage.add_costs(stations, contents) == 0
    present |= among(placement, stage.held)
    # A parent's copy can be a source for its children, and theirs seldom for anyone.
    upstream = np.diff(topology.reversed_arcs.starts.astype(np.int64)) - np.diff(topology.starts)
    by_merit = wanted[np.lexsort((-values[wanted], -upstream[stations[wanted]], ~present[wanted]))]
    best = by_merit[np.unique(contents[by_merit], return_index=True)[1]]
    best = best[np.argsort(-rates[best], kind="stable")[: _MOST_DISCOUNTS // topology.stations]]
    return placement_of(stations[best], contents[best], stage.shape)


def _price_of_space(stage: Stage, rates: Floats, sizes: Ints) -> float:
    """What the poorest copies earn for each unit of size. Free space earns nothing."""
    order = np.argsort(-rates, kind="stable")
    space = (1 - _MARGIN) * stage.capacities.sum(dtype=np.float64)
    beyond = order[np.cumsum(sizes[order], dtype=np.float64) > space]
    return float(rates[beyond[0]]) if len(beyond) else 0.0


def _discounts(stage: Stage, prices: Prices, holders: Placement) -> ByCopy:
    """For each placed content, what each station saves by asking a holder and not the origin."""
    placed = np.flatnonzero(np.diff(holders.indptr))
    savings = np.zeros((len(placed), stage.shape[0]))
    _spread(stage.costs, *columns_of(holders), placed, savings)
    rows, stations = np.nonzero(savings)
    # A parent's own step to the origin goes by the parent's hours, and not by the station's.
    shifts = prices.from_origin - prices.factors * stage.topology.origin_costs
    discounts = prices.factors[stations] * savings[rows, stations] + shifts[stations]
    discounts = discounts.clip(0, prices.from_origin[stations])
    return sparse.csc_array((discounts, (stations, placed[rows])), stage.shape)


@kernel
def _spread(costs: Costs, starts: Ints, holders: Ints, placed: Ints, savings: Floats) -> None:
    for row in range(len(placed)):
        for holder in holders[starts[placed[row]] : starts[placed[row] + 1]]:
            if costs.serving[holder]:
                for arc in range(costs.served_starts[holder], costs.served_starts[holder + 1]):
                    peer = costs.served[arc]
                    saving = costs.served_savings[arc] * (peer != holder)
                    savings[row, peer] = max(savings[row, peer], saving)
