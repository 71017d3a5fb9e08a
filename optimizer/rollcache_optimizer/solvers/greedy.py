"""The paper's Algorithm 1: content by content, the one replacement that saves most."""

import math
import time

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Ints
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.delivery import add_gains, new_cover
from rollcache_optimizer.objective import objective
from rollcache_optimizer.solvers.repair import repair
from rollcache_optimizer.solvers.victims import (
    Victims,
    cover_content,
    evict,
    placement_after,
    price_of_room,
    reprice,
    victims_of,
)
from rollcache_optimizer.stage import Costs, Solution, Stage

_CONTENTS_PER_CLOCK_CHECK = 1024


def greedy(
    stage: Stage, *, replacements: int | None = None, time_limit: float = math.inf
) -> Solution:
    """Examine the `replacements` heaviest contents (the paper's r), and add one copy at most each.

    By default r is as many as the stations together can hold. The paper assumes full caches and
    equal sizes. Here free space is a victim that costs nothing, and a larger content evicts the
    cheapest set that makes room. Ties go to the lowest number.
    """
    began = time.perf_counter()
    victims = victims_of(stage, repair(stage))
    ranked = heaviest_contents(stage, replacements)
    penalties = stage.add_penalty * stage.units
    timed_out = False
    for first in range(0, len(ranked), _CONTENTS_PER_CLOCK_CHECK):
        if timed_out := first > 0 and time.perf_counter() - began > time_limit:
            break
        batch = ranked[first : first + _CONTENTS_PER_CLOCK_CHECK]
        _replace(stage.costs, victims, batch, stage.sizes, penalties, stage.frozen)
    placement = placement_after(victims)
    seconds = time.perf_counter() - began
    return Solution(placement, objective(stage, placement), seconds, timed_out=timed_out)


def heaviest_contents(stage: Stage, limit: int | None) -> Ints:
    """The contents that could be placed, by their weight over the whole network."""
    totals: Floats = stage.weights.sum(axis=0)
    capacities = stage.capacities[~stage.down]
    placeable = (totals > 0) & ~stage.banned & (stage.sizes <= capacities.max(initial=0))
    ranked = np.flatnonzero(placeable)
    ranked = ranked[np.argsort(-totals[ranked], kind="stable")]
    if limit is not None:
        return ranked[:limit]
    return ranked[_fit_in_order(stage.sizes[ranked], capacities.sum(dtype=np.float64))]


@kernel
def _fit_in_order(sizes: Ints, space: float) -> Bools:
    fits = np.zeros(len(sizes), np.bool_)
    for position, size in enumerate(sizes):
        if size <= space:
            fits[position] = True
            space -= size
    return fits


@kernel
def _replace(
    costs: Costs, victims: Victims, ranked: Ints, sizes: Ints, penalties: Floats, frozen: Bools
) -> None:
    cover = new_cover(len(frozen))
    for content in ranked:
        gains = np.zeros(len(frozen))
        cover_content(costs, victims, content, cover)
        add_gains(costs, content, cover, gains)

        most, chosen, evictions = 0.0, -1, victims.queue[:0]
        for station in range(len(frozen)):
            gain = gains[station] - penalties[content]
            if gain > most and not frozen[station]:
                price, copies = price_of_room(victims, station, sizes[content], gain - most)
                if price < gain - most:
                    most, chosen, evictions = gain - price, station, copies

        if chosen >= 0:
            evict(costs, victims, evictions, cover)
            victims.added_at[content] = chosen
            victims.free[chosen] -= sizes[content]
            reprice(costs, victims, content, cover)
