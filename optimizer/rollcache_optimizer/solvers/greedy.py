"""The paper's Algorithm 1: content by content, the one replacement that saves most."""

import math
import time

import numpy as np
from scipy import sparse

from rollcache_optimizer.arrays import Bools, Ints, Placement
from rollcache_optimizer.compiled import inline_kernel, inner_kernel, kernel
from rollcache_optimizer.delivery import Tally, delivery_cost, tally_gains
from rollcache_optimizer.feasibility.repair import Start, repair
from rollcache_optimizer.feasibility.rules import Rules, add_cost, least_further_cost, was_held
from rollcache_optimizer.feasibility.victims import (
    Victims,
    add_copy,
    cover_content,
    least_price_of_room,
    make_room,
    placement_after,
    price_of_room,
    reprice,
)
from rollcache_optimizer.objective import objective
from rollcache_optimizer.stage import Costs, Solution, Stage

_CONTENTS_PER_CLOCK_CHECK = 4096
_ROUNDING = 1e-12  # a smaller share of a gain is no saving


def greedy(
    stage: Stage, *, replacements: int | None = None, time_limit: float = math.inf
) -> Solution:
    """The plan that adds at most one copy of each of the r = `replacements` heaviest contents.

    By default r is as many as the stations together can hold. The paper assumes full caches and
    equal sizes. Here free space is a victim that costs nothing, and a larger content evicts the
    cheapest set that makes room. Ties go to the lowest number.
    """
    began = time.perf_counter()
    start, ranked = repair(stage), heaviest_contents(stage, replacements)
    placement, timed_out = replace_in_order(start, start.placement, ranked, began + time_limit)
    seconds = time.perf_counter() - began
    return Solution(placement, objective(stage, placement), seconds, timed_out=timed_out)


def heaviest_contents(stage: Stage, limit: int | None) -> Ints:
    """The contents that could be placed, by what the origin costs for them in all.

    Without a limit, these are the heaviest that fit in the network, or in any one of its islands.
    So an island's demand, however large, keeps no other island's contents from being examined.
    """
    totals = stage.priced_totals
    capacities = stage.capacities[~stage.down]
    placeable = (totals > 0) & ~stage.banned & (stage.sizes <= capacities.max(initial=0))
    ranked = np.flatnonzero(placeable)
    ranked = ranked[np.argsort(-totals[ranked], kind="stable")]
    if limit is not None:
        return ranked[:limit]
    chosen = np.zeros(len(totals), bool)
    chosen[_fitting(stage, ranked, capacities.sum(dtype=np.float64))] = True
    islands = stage.topology.islands
    if islands.any():
        members = sparse.csr_array((np.ones(len(islands)), (islands, np.arange(len(islands)))))
        weights = sparse.csr_array(members * stage.topology.relative_origin_costs) @ stage.weights
        weights.sort_indices()
        for island, space in enumerate(members @ (stage.capacities * ~stage.down)):
            row = slice(*weights.indptr[island : island + 2])
            wanted = weights.indices[row][np.argsort(-weights.data[row], kind="stable")]
            chosen[_fitting(stage, wanted[placeable[wanted]], float(space))] = True
    return ranked[chosen[ranked]]


def _fitting(stage: Stage, ranked: Ints, space: float) -> Ints:
    fits = np.zeros(len(ranked), bool)
    _fit_in_order(stage.sizes[ranked], space, fits)
    return ranked[fits]


def replace_in_order(
    start: Start, placement: Placement, contents: Ints, deadline: float
) -> tuple[Placement, bool]:
    """One pass of Algorithm 1 over these contents. Also says whether the deadline cut it short."""
    victims, gains = start.victims(placement), Tally.of(start.stage.shape[0])
    for first in range(0, len(contents), _CONTENTS_PER_CLOCK_CHECK):
        if first and time.perf_counter() > deadline:
            return placement_after(victims), True
        batch = contents[first : first + _CONTENTS_PER_CLOCK_CHECK]
        _replace(start.stage.costs, start.rules, victims, gains, batch)
    return placement_after(victims), False


@kernel
def _fit_in_order(sizes: Ints, space: float, fits: Bools) -> None:
    for position in range(len(sizes)):
        if sizes[position] <= space:
            fits[position] = True
            space -= sizes[position]


@kernel
def _replace(costs: Costs, rules: Rules, victims: Victims, gains: Tally, contents: Ints) -> None:
    for content in contents:
        size = rules.sizes[content]
        most, chosen, chosen_limit = 0.0, -1, 0.0
        for position in range(_promising(costs, rules, victims, gains, content)):
            station = gains.touched[position]
            gain, gains.sums[station] = gains.sums[station], 0.0
            limit = gain - most + gain * _ROUNDING
            saving = gain - least_price_of_room(victims, station, size)
            if _beats(saving, most, gain, station < chosen) and size > victims.free[station]:
                saving = gain - price_of_room(victims, station, size, limit)[0]
            if _beats(saving, most, gain, station < chosen):
                most, chosen, chosen_limit = saving, station, limit
        if chosen >= 0:
            if size > victims.free[chosen]:
                make_room(costs, victims, chosen, size, chosen_limit)
            add_copy(victims, content, chosen, size, was_held(rules, content, chosen))
            reprice(costs, victims, content)


@inline_kernel
def _beats(saving: float, most: float, gain: float, wins_ties: bool) -> bool:
    return saving > max(most, gain * _ROUNDING) or (saving == most and wins_ties)


@inner_kernel
def _promising(costs: Costs, rules: Rules, victims: Victims, gains: Tally, content: int) -> int:
    """Keep in the tally the stations where a copy may pay, each with its gain less the penalty."""
    holders = victims.holders[: cover_content(costs, victims, content)]
    if delivery_cost(costs, content, victims.cover) < least_further_cost(rules, content, holders):
        return 0
    size, count, sure = rules.sizes[content], 0, 0.0
    best_bonus = -rules.least_adds[content]
    if rules.held_starts[content] < rules.held_starts[content + 1]:
        best_bonus = rules.evict_penalties[content]
    for position in range(tally_gains(costs, content, victims.cover, gains)):
        station = gains.touched[position]
        gain, gains.sums[station], gains.seen[station] = gains.sums[station], 0.0, False
        least = least_price_of_room(victims, station, size)
        if gain + best_bonus - least < sure:
            continue
        if was_held(rules, content, station):
            gain += rules.evict_penalties[content]
        elif size <= victims.fetchable[station]:
            gain -= add_cost(rules, content, station)
        else:
            continue
        if gain > least and not rules.frozen[station]:
            gains.sums[station], gains.touched[count] = gain, station
            count += 1
            if size <= victims.free[station]:  # All of the gain is saved, so less cannot win.
                sure = max(sure, gain * (1 - _ROUNDING))
    return count
