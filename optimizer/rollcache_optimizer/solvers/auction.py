"""Finds the prices at which the stations are just full: an augmented Lagrangian method.

A station's price rises with its excess even within a sweep over the contents, which breaks the ties
between like stations. The slope grows from sweep to sweep, and presses the excess to nothing.
"""

import time

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement
from rollcache_optimizer.lanes import Lanes
from rollcache_optimizer.solvers.bidding import choices_of, chosen_placement, take_turns
from rollcache_optimizer.solvers.moves import FETCH, SPACE, Market, Moves
from rollcache_optimizer.solvers.repair import Start

_SWEEPS = 30
_FIRST_SLOPE, _LAST_SLOPE = 0.3, 10.0  # in prices per whole capacity of excess
_BLOCK = 256  # contents per lane between exchanges of the excess


def auction(
    start: Start,
    placement: Placement,
    contents: Ints,
    warm: Floats | None,
    lanes: Lanes,
    deadline: float,
) -> tuple[Placement, Floats, bool]:
    """A placement that nearly fits, the prices, and whether the deadline cut the search short."""
    stage = start.stage
    market, scales = _opening_market(start, placement, warm)
    limits = np.maximum((stage.capacities, start.fetch_limits), 1)
    choices = choices_of(stage, placement)
    scratch = [
        (Moves.of(stage.shape[0]), np.zeros(stage.shape[0] + 1, np.int64))
        for _ in range(lanes.count)
    ]
    seen = np.zeros((_SWEEPS, stage.shape[0]))
    last_turns = np.zeros(stage.shape[1], np.int64)
    least = 1e-9 * scales.mean()

    def bid(block: Ints) -> None:
        shares = lanes.deal(block)
        own = [market._replace(excess=market.excess.copy()) for _ in shares]
        lanes.run(
            lambda at: take_turns(
                stage.costs, start.rules, own[at], choices, shares[at], *scratch[at], least
            )
        )
        market.excess[:] += sum(lane.excess - market.excess for lane in own)

    for sweep, slope in enumerate(np.geomspace(_FIRST_SLOPE, _LAST_SLOPE, _SWEEPS)):
        market.slopes[:] = slope * (market.prices + 0.1 * scales) / limits
        seen[sweep] = market.prices.sum(axis=0)
        drift = (
            np.abs(seen[: sweep + 1] - seen[sweep]).max(axis=1) + 2 * market.slopes[SPACE].mean()
        )
        bidders = contents[choices.margins[contents] <= drift[last_turns[contents]]]
        last_turns[bidders] = sweep
        size = _BLOCK * lanes.count if lanes.count > 1 else max(len(bidders), 1)
        for first in range(0, len(bidders), size):
            if time.perf_counter() > deadline:
                return chosen_placement(choices, stage.shape), market.prices, True
            bid(bidders[first : first + size])
        market.prices[:] = np.maximum(market.prices + market.slopes * market.excess, 0)
    return chosen_placement(choices, stage.shape), market.prices, False


def _opening_market(
    start: Start, placement: Placement, warm: Floats | None
) -> tuple[Market, Floats]:
    """Also gives each station's scale of prices: what its poorer copies are worth per size."""
    victims = start.victims(placement)
    market = Market(*np.zeros((3, 2, len(victims.free))))
    market.excess[SPACE], market.excess[FETCH] = -victims.free, -victims.fetchable
    rates = np.append((victims.prices / victims.sizes)[victims.queue], np.inf)
    first, counts = victims.station_starts[:-1], np.diff(victims.station_starts)
    lowest, scales = (
        np.where(counts > 0, rates[at], np.inf) for at in (first, first + counts // 4)
    )
    known = np.isfinite(scales) & (scales > 0)
    scales[~known] = np.median(scales[known]) if known.any() else start.stage.topology.origin_cost
    market.prices[SPACE] = np.where(np.isfinite(lowest), lowest, 0) if warm is None else warm
    return market, scales
