"""The cost of a placement, and what each of its copies is worth."""

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement, copies_of
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.delivery import add_losses, cover_from, new_cover, reset_cover
from rollcache_optimizer.stage import Costs, Stage


def objective(stage: Stage, placement: Placement) -> float:
    """Weighted delivery cost, plus the penalties for getting there from `stage.held`."""
    added = stage.units[copies_of(placement > stage.held)[1]].sum()
    evicted = stage.units[copies_of(stage.held > placement)[1]].sum()
    delivery, _ = _deliver(stage, placement)
    return float(delivery + stage.add_penalty * added + stage.evict_penalty * evicted)


def copy_values(stage: Stage, placement: Placement) -> Floats:
    """What delivery would cost more without each copy, in the order of `copies_of`."""
    return _deliver(stage, placement)[1]


def _deliver(stage: Stage, placement: Placement) -> tuple[float, Floats]:
    starts, holders = placement.indptr.astype(np.int64), placement.indices.astype(np.int64)
    return _delivery_and_losses(stage.costs, stage.topology.origin_cost, starts, holders)


@kernel
def _delivery_and_losses(
    costs: Costs, origin_cost: float, starts: Ints, holders: Ints
) -> tuple[float, Floats]:
    cover = new_cover(len(costs.serving))
    by_station = np.zeros(len(costs.serving))
    losses = np.zeros(len(holders))
    delivery = 0.0
    for content in range(len(starts) - 1):
        reset_cover(costs, content, cover)
        for copy in range(starts[content], starts[content + 1]):
            cover_from(costs, holders[copy], cover)
            by_station[holders[copy]] = 0.0
        add_losses(costs, content, cover, by_station)
        for copy in range(starts[content], starts[content + 1]):
            losses[copy] = by_station[holders[copy]]
        for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
            delivery += costs.weights[entry] * (origin_cost - cover.best[costs.clients[entry]])
    return delivery, losses
