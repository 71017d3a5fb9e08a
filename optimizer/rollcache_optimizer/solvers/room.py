"""The cheapest set of copies whose eviction makes room."""

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Ints
from rollcache_optimizer.compiled import kernel

# The problem is NP-hard. Past this many steps the best set so far stands.
_STEPS = 2000


@kernel
def cheapest_room(prices: Floats, sizes: Ints, needed: int, limit: float) -> tuple[float, Bools]:
    """Choose copies of at least `needed` size for the least price, by branch and bound.

    The copies come in order of price per size. Returns `limit` and no copy unless a set costs less.
    """
    count = len(prices)
    best = np.zeros(count, np.bool_)
    taken = np.empty(count, np.int64)
    depth, candidate, price, steps = 0, 0, 0.0, _STEPS + 2 * count
    while steps > 0:
        steps -= 1
        if candidate < count and price + needed * prices[candidate] / sizes[candidate] < limit:
            if sizes[candidate] < needed:
                taken[depth] = candidate
                depth += 1
                price += prices[candidate]
                needed -= sizes[candidate]
            elif price + prices[candidate] < limit:
                limit = price + prices[candidate]
                best[:] = False
                best[candidate] = True
                for level in range(depth):
                    best[taken[level]] = True
        elif depth > 0:
            depth -= 1
            candidate = taken[depth]
            price -= prices[candidate]
            needed += sizes[candidate]
        else:
            break
        candidate += 1
    return limit, best
