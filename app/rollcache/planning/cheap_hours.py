"""Weights for stations whose bytes are cheaper at some hours.

Such a station can add what it lacks when its next cheap hours begin. So a copy is worth what it
saves until then, and after that no more than its add would cost then. A night's plan thus weighs
the whole day after it, and a day's plan adds only what cannot wait.
"""

import operator
from functools import reduce
from itertools import pairwise

import numpy as np

from rollcache.planning.situation import Situation
from rollcache_optimizer import Outlook, Policy
from rollcache_optimizer.arrays import Demand, Floats, scale_rows
from rollcache_optimizer.constants import LEAST_FACTOR


def up_to_cheap_hours(now: Situation, usual: Policy, horizon: int, outlook: Outlook) -> Demand:
    """The weights in requests at the usual prices. Other stations keep the `usual` policy's."""
    periods = range(now.planned, now.planned + 2 * outlook.periods_per_day)
    factors = now.tariff.factors(periods)
    falls = factors[1:] < factors[:-1]
    has_night = falls.sum(axis=0) > 0
    ends = np.where(has_night, 1 + falls.argmax(axis=0), 0)
    # At the full price an add must still pay within the horizon, or plans would chase noise.
    sights = np.where(factors[0] < 1, *(len(outlook.window(n)) for n in (len(periods), horizon)))
    sees_night, ends = has_night & (ends <= sights), np.minimum(ends, sights)
    prices = np.maximum(factors, LEAST_FACTOR) * (np.arange(len(periods))[:, None] < ends)
    parts = [
        scale_rows(outlook.forecaster.forecast(periods[first:end]), prices[first:end].mean(axis=0))
        for first, end in _stretches(prices)
    ]

    add, origin = now.network.update_penalty.add, now.tariff.topology.origin_costs
    night_add = factors.min(axis=0) * (1 if add == "fetch" else add / origin)
    if night_add.any() or not has_night.all():
        weights = usual(outlook)
        later = scale_rows(weights, sees_night)
        most = np.repeat(night_add, np.diff(later.indptr))
        later.data *= most / (most + later.data)  # just below both, and in the same order
        # Where every period is quiet, as one of a day may be, misses are as cheap as adds.
        steady = np.where(factors[0] < 1, now.prices.from_origin / origin, 1)
        parts += [later, scale_rows(weights, steady * ~has_night)]
    return reduce(operator.add, parts)


def _stretches(prices: Floats) -> list[tuple[int, int]]:
    """Runs of periods to forecast as one. Each costs a pass over all weights, so they are few."""
    last = int(np.flatnonzero(prices.any(axis=1)).max(initial=-1)) + 1
    changes = 1 + np.flatnonzero(np.diff(prices[:last], axis=0).any(axis=1))
    edges = [0, *changes[:: len(changes) // 3 + 1].tolist(), last]
    return list(pairwise(edges)) if last else []
