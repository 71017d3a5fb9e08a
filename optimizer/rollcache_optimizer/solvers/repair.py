"""The forced changes that make a stage's start feasible."""

import numpy as np

from rollcache_optimizer.arrays import Placement, copies_of, placement_of
from rollcache_optimizer.delivery import new_cover
from rollcache_optimizer.solvers.victims import evict, placement_after, price_of_room, victims_of
from rollcache_optimizer.stage import Stage


def repair(stage: Stage) -> Placement:
    """Drop banned copies, and at each overfull station the cheapest set that makes it fit."""
    stations, contents = copies_of(stage.held)
    allowed = ~stage.banned[contents] & (stage.sizes[contents] <= stage.capacities[stations])
    victims = victims_of(stage, placement_of(stations[allowed], contents[allowed], stage.shape))
    cover = new_cover(stage.shape[0])
    for station in np.flatnonzero(victims.free < 0).tolist():
        _, copies = price_of_room(victims, station, 0, np.inf)
        evict(stage.costs, victims, copies, cover)
    return placement_after(victims)
