"""What a solver may do in a stage, as flat arrays for compiled kernels."""

from typing import NamedTuple

from scipy import sparse

from rollcache_optimizer.arrays import Bools, Floats, Ints, Placement, columns_of
from rollcache_optimizer.compiled import inline_kernel
from rollcache_optimizer.stage import Stage


class Rules(NamedTuple):
    sizes: Ints
    units: Floats
    add_penalties: Floats  # per station and unit, without a discount
    least_adds: Floats  # per content, at any station
    evict_penalties: Floats
    banned: Bools
    required: Bools  # the last serving copy stays
    capacities: Ints
    fetch_limits: Ints
    frozen: Bools
    held_starts: Ints
    held_stations: Ints
    locked_starts: Ints  # these copies stay
    locked_stations: Ints
    discount_starts: Ints
    discount_stations: Ints
    discounted_adds: Floats  # per unit


def rules_of(stage: Stage, locked: Placement, required: Bools, fetch_limits: Ints) -> Rules:
    discounts = sparse.csc_array(stage.shape) if stage.discounts is None else stage.discounts
    return Rules(
        stage.sizes,
        stage.units,
        stage.add_penalties,
        stage.least_add_costs,
        stage.evict_penalty * stage.units,
        stage.banned,
        required,
        stage.capacities,
        fetch_limits,
        stage.frozen,
        *columns_of(stage.held),
        *columns_of(locked),
        *columns_of(discounts),
        stage.add_penalties[discounts.indices] - discounts.data,
    )


@inline_kernel
def was_held(rules: Rules, content: int, station: int) -> bool:
    return _position(rules.held_starts, rules.held_stations, content, station) >= 0


@inline_kernel
def least_further_cost(rules: Rules, content: int, holders: Ints) -> float:
    """A floor on the penalty for one more copy. Taking back a held one undoes its eviction."""
    out = rules.held_starts[content + 1] - rules.held_starts[content]
    for holder in holders:
        out -= was_held(rules, content, holder)
    return float(-rules.evict_penalties[content] if out else rules.least_adds[content])


@inline_kernel
def add_cost(rules: Rules, content: int, station: int) -> float:
    at = _position(rules.discount_starts, rules.discount_stations, content, station)
    price = rules.add_penalties[station] if at < 0 else rules.discounted_adds[at]
    return float(price * rules.units[content])


@inline_kernel
def _position(starts: Ints, stations: Ints, content: int, station: int) -> int:
    """Where a copy is in a matrix's columns, or -1."""
    low, end = starts[content], starts[content + 1]
    high = end
    while low < high:
        middle = (low + high) // 2
        if stations[middle] < station:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < end and stations[low] == station else -1
