"""Chooses the horizon by trial: each candidate runs a simplified network on the real demand.

The simplified network pools all capacity, and only decides how many copies each content has.
"""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Demand, Floats, Ints
from rollcache_optimizer.compiled import inline_kernel, kernel
from rollcache_optimizer.topology import Topology

_LEAST = 1e-300  # a copy's worth, below which it is not placed


def candidates(periods_per_day: int, *, refreshed: bool) -> list[int]:
    """The horizons to try. The paper's 1 comes first, so that it wins a tie.

    Without a refresh a copy may take days to pay for itself. With one, no window outlasts a day.
    """
    longest = (3 if refreshed else 16) * periods_per_day
    return [horizon for horizon in (1, 0, 2, 4, 8, 16, 64, 256, 1024, 4096) if horizon <= longest]


class Pool(NamedTuple):
    """The simplified network. Its placements are each content's number of copies."""

    savings: Floats  # per request, of a content's first copy, its second, and so on
    capacity: float
    sizes: Ints
    units: Floats
    add_penalty: float
    evict_penalty: float

    def saving(self, requests: Floats, copies: Ints) -> float:
        placed = np.flatnonzero(copies > 0)
        savings = np.cumsum(self.savings).take(copies[placed] - 1, mode="clip")
        return float((requests[placed] * self.units[placed] * savings).sum())

    def change(self, before: Ints, after: Ints) -> tuple[float, float]:
        """The units that are added, and those that are evicted."""
        changed = np.flatnonzero(before != after)
        units = (after[changed] - before[changed]) * self.units[changed]
        return float(units[units > 0].sum()), float(-units[units < 0].sum())

    def place(self, weights: Floats, held: Ints, most: Ints | None = None) -> Ints:
        """The copies of most value per size that fit.

        The answer for a larger capacity, as `most`, gives the same result sooner.
        """
        copies, scratch = np.zeros(len(held), np.int64), np.empty((4, len(held)), np.int64)
        scratch[1] = len(self.savings) if most is None else most
        prices = float(self.add_penalty), float(self.evict_penalty)
        pool = Pool(self.savings, float(self.capacity), self.sizes, self.units, *prices)
        _place(pool, weights, held, copies, scratch)
        return copies


@kernel
def _place(pool: Pool, weights: Floats, held: Ints, copies: Ints, scratch: Ints) -> None:
    """A quickselect over all copies, which need no list, as each is worth less than the last.

    The copies of an `undecided` content from number `copies` up to `most` are still in doubt.
    """
    undecided, most, above, level = scratch[0], scratch[1], scratch[2], scratch[3]
    count, space = 0, pool.capacity
    for content in range(len(held)):
        most[content] = _first_below(pool, weights, held, content, 0, most[content], _LEAST)
        undecided[count] = content
        count += most[content] > 0
    while count:
        middle = undecided[count // 2]
        pivot = _rate(pool, weights, held, middle, (copies[middle] + most[middle]) // 2)
        higher, better = np.nextafter(pivot, np.inf), 0.0
        for content in undecided[:count]:
            low, high, size = copies[content], most[content], float(pool.sizes[content])
            level[content] = _first_below(pool, weights, held, content, low, high, pivot)
            above[content] = _first_below(pool, weights, held, content, low, level[content], higher)
            better += (above[content] - low) * size
        fits, left = better <= space, 0
        space -= better * fits
        for position in range(count):
            content = undecided[position]
            if fits:  # Ties go to the lowest number, until one does not fit.
                ties, size = level[content] - above[content], float(pool.sizes[content])
                copies[content] = above[content] + int(min(ties, max(space, 0) // size))
                space -= ties * size
            else:
                most[content] = above[content]
            undecided[left] = content
            left += copies[content] < most[content]
        count = left if space >= 0 else 0


@inline_kernel
def _first_below(
    pool: Pool, weights: Floats, held: Ints, content: int, low: int, high: int, rate: float
) -> int:
    """The number of the content's first copy in this range that is worth less than the rate."""
    middle = low  # Most contents end at this first try.
    while low < high:
        if _rate(pool, weights, held, content, middle) < rate:
            high = middle
        else:
            low = middle + 1
        middle = (low + high) // 2
    return low


@inline_kernel
def _rate(pool: Pool, weights: Floats, held: Ints, content: int, number: int) -> float:
    bonus = pool.evict_penalty if number < held[content] else -pool.add_penalty
    value = (weights[content] * pool.savings[number] + bonus) * pool.units[content]
    return float(value / pool.sizes[content])


def copy_savings(topology: Topology, demand: Demand) -> Floats:
    """What each further copy saves: put at random, or where the content is liked most."""
    largest = np.zeros(demand.shape[1])
    np.maximum.at(largest, demand.indices, demand.data)
    focus = largest.sum() / max(demand.data.sum(), 1e-300)
    at_home = topology.mean_origin_cost * (1 - (1 - focus) ** np.arange(topology.stations + 1))
    return -np.sort(-np.diff(np.maximum(topology.random_copy_savings, at_home)))
