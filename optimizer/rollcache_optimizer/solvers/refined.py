"""Algorithm 1's plan, improved by an auction for space, with a proven lower bound."""

import math
import time
from dataclasses import replace

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement, among, loads_of
from rollcache_optimizer.auction.moves import SPACE
from rollcache_optimizer.auction.pricing import Auction
from rollcache_optimizer.bounds.subsets import MOST_STATIONS, subset_bound
from rollcache_optimizer.bounds.volume import volume_bound
from rollcache_optimizer.feasibility.padded import PaddedStage
from rollcache_optimizer.feasibility.repair import Start, repair
from rollcache_optimizer.feasibility.trimming import trimmed
from rollcache_optimizer.lanes import Lanes, lanes_for
from rollcache_optimizer.objective import objective
from rollcache_optimizer.solvers.greedy import heaviest_contents, replace_in_order
from rollcache_optimizer.stage import Solution, Stage

_POLISH_PASSES = 3
_CALM = 0.05  # with warm prices and a smaller share of new copies, half the search does as well
# A large stage starts from the prices of a sample, and stops once its stations are nearly full.
_SAMPLE = 8
_MISFIT = 0.01
_STALE = 0.1  # warm prices give way to a sample's that differ by this share in all
_CLOSE_ENOUGH = 0.01  # the relative gap at which a large stage does without its second bound
_ROUNDING = 1e-13  # of the cost of empty caches, which a bound is a difference from


def refined(
    stage: Stage,
    *,
    replacements: int | None = None,
    time_limit: float = math.inf,
    space_prices: Floats | None = None,
    certify: bool = True,
    threads: int | None = None,
) -> Solution:
    """A plan close to the optimum, and never worse than `greedy`'s with the same `replacements`.

    `space_prices` from the last period's solution are a warm start. Neither `certify`, which adds
    the bound, nor `threads` changes the placement.
    """
    if space_prices is not None and not np.isfinite(space_prices).all():
        raise ValueError("space_prices must be finite")
    began = time.perf_counter()
    deadline = began + time_limit
    start = repair(stage)
    placement, _ = replace_in_order(
        start, start.placement, heaviest_contents(stage, replacements), deadline
    )
    cost = objective(stage, placement)
    contents = _contenders(stage, placement)
    with lanes_for(stage, threads) as lanes:
        large, new = lanes.count > 1, int((~among(placement, stage.held)).sum())
        calm = not large and space_prices is not None and new < _CALM * placement.nnz
        if large:
            space_prices = _sampled_prices(stage, contents, space_prices, lanes, deadline)
        auction = Auction(start, placement, space_prices, lanes)
        timed_out = auction.run(contents, _MISFIT if large else 0, deadline, brief=calm)
        found, prices = trimmed(start, auction.placement), auction.prices
        contents = auction.near(contents) if large else contents
        for _ in range(1 if large or calm else _POLISH_PASSES):
            before, (found, cut) = found, replace_in_order(start, found, contents, deadline)
            timed_out |= cut
            if among(found, before).all():
                break
        if start.allows(found) and (found_cost := objective(stage, found)) < cost:
            placement, cost = found, found_cost
        seconds = time.perf_counter() - began
        bound = _lower_bound(start, placement, cost, auction, lanes, deadline) if certify else None
    return Solution(placement, cost, seconds, bound, timed_out, prices[SPACE])


def _lower_bound(
    start: Start, placement: Placement, cost: float, auction: Auction, lanes: Lanes, deadline: float
) -> float:
    bound, large = 0.0, lanes.count > 1
    if start.stage.shape[0] <= MOST_STATIONS and time.perf_counter() < deadline:
        bound = subset_bound(start, auction.prices, lanes)
    if not (large and cost - bound <= _CLOSE_ENOUGH * cost):
        # A large stage's bound takes the prices as floors, and one that is too high weakens it.
        guide = auction.low_prices if large else auction.prices
        bound = max(bound, volume_bound(start, placement, cost, guide, lanes, deadline))
    return float(np.clip(bound - _ROUNDING * start.stage.empty_cost, 0, cost))


def _sampled_prices(
    stage: Stage, contents: Ints, warm: Floats | None, lanes: Lanes, deadline: float
) -> Floats:
    """The prices of a stage with every eighth content and an eighth of the space.

    They are rougher than `warm` ones, which therefore stand unless the sample shows them stale.
    """
    sample = np.sort(contents[_SAMPLE // 2 :: _SAMPLE])
    sampled = replace(
        stage,
        weights=stage.weights[:, sample],
        capacities=-(-stage.capacities // _SAMPLE),
        fetch_limits=-(-stage.fetch_limits // _SAMPLE),
        held=stage.held[:, sample],
        pinned=stage.pinned[:, sample],
        sizes=stage.sizes[sample],
        discounts=None if stage.discounts is None else stage.discounts[:, sample],
        banned=stage.banned[sample],
        required=stage.required[sample],
    )
    if isinstance(sampled, PaddedStage):
        sampled = replace(sampled, padding=sampled.padding[sample])
    start = repair(sampled)
    placement, _ = replace_in_order(
        start, start.placement, heaviest_contents(sampled, None), deadline
    )
    opening = warm
    if opening is None:
        # A sweep is quickest at prices that are too high, as the mean copy's worth tends to be.
        worth = max(sampled.empty_cost - objective(sampled, placement), 0)
        space = loads_of(placement, sampled.sizes).sum(dtype=np.float64)
        opening = np.full(stage.shape[0], worth / max(space, 1))
    auction = Auction(start, placement, opening, lanes)
    auction.run(_contenders(sampled, placement), 5 * _MISFIT, deadline)
    prices: Floats = auction.prices[SPACE]
    if warm is not None and abs(prices.sum() - warm.sum()) <= _STALE * warm.sum():
        return warm
    return prices


def _contenders(stage: Stage, placement: Placement) -> Ints:
    """The contents that have a copy or might pay for one, heaviest first."""
    placed = np.diff((placement + stage.held).indptr) > 0
    pays = stage.costs.uncached > stage.least_add_costs
    contents = np.flatnonzero((placed | pays) & ~stage.banned)
    return contents[np.argsort(-stage.priced_totals[contents], kind="stable")]
