"""Demand that is known for the whole network, split over the stations by their volume."""

import numpy as np

from rollcache_optimizer.arrays import Demand, Floats, demand_of, highest
from rollcache_optimizer.constants import MOST_ENTRIES


def spread(requests: Floats, volumes: Floats) -> Demand:
    """The requests by station. Only the most requested contents stay, up to `MOST_ENTRIES`."""
    parts = parts_of(volumes)
    contents = np.flatnonzero(requests)
    contents = contents[highest(requests[contents], MOST_ENTRIES // int(np.count_nonzero(parts)))]
    asking = parts > 0
    entries = np.outer(parts[asking], requests[contents]).ravel()
    starts = np.concatenate(([0], np.cumsum(asking))) * len(contents)
    columns = np.tile(contents.astype(np.int32), asking.sum())
    return demand_of(entries, columns, starts, len(requests))


def parts_of(volumes: Floats) -> Floats:
    """Each station's part of the whole. With no volume at all, the parts are equal."""
    total = float(volumes.sum())
    return volumes / total if total > 0 else np.full(len(volumes), 1 / len(volumes))
