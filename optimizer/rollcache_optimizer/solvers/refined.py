"""Algorithm 1's plan, improved by an auction for space, with a proven lower bound."""

import math
import time

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement, copies_of
from rollcache_optimizer.bounds.volume import lower_bound
from rollcache_optimizer.lanes import lanes_for
from rollcache_optimizer.objective import objective
from rollcache_optimizer.solvers.auction import auction
from rollcache_optimizer.solvers.greedy import heaviest_contents, replace_in_order
from rollcache_optimizer.solvers.moves import SPACE
from rollcache_optimizer.solvers.repair import repair, trimmed
from rollcache_optimizer.stage import Solution, Stage

_POLISH_PASSES = 3


def refined(
    stage: Stage,
    *,
    replacements: int | None = None,
    time_limit: float = math.inf,
    space_prices: Floats | None = None,
    certify: bool = True,
    threads: int | None = None,
) -> Solution:
    """Never worse than `greedy` with the same `replacements`.

    `space_prices` from the last period's solution are a warm start. Neither `certify`, which adds
    the bound, nor `threads` changes the placement.
    """
    began = time.perf_counter()
    deadline = began + time_limit
    start = repair(stage)
    placement, _ = replace_in_order(
        start, start.placement, heaviest_contents(stage, replacements), deadline
    )
    cost = objective(stage, placement)
    contents = _contenders(stage, placement)
    with lanes_for(stage, threads) as lanes:
        found, prices, timed_out = auction(
            start, placement, contents, space_prices, lanes, deadline
        )
        found = trimmed(start, found)
        for _ in range(_POLISH_PASSES):
            found, cut = replace_in_order(start, found, contents, deadline)
            timed_out |= cut
        if start.allows(found) and (found_cost := objective(stage, found)) < cost:
            placement, cost = found, found_cost
        seconds = time.perf_counter() - began
        bound = lower_bound(start, placement, cost, prices, lanes, deadline) if certify else None
    return Solution(placement, cost, seconds, bound, timed_out, prices[SPACE])


def _contenders(stage: Stage, placement: Placement) -> Ints:
    """The contents that are wanted, heaviest first, then those that only take up space."""
    wanted = heaviest_contents(stage, stage.shape[1])
    idle = np.zeros(stage.shape[1], bool)
    idle[copies_of(placement)[1]] = True
    idle[wanted] = False
    return np.concatenate((wanted, np.flatnonzero(idle)))
