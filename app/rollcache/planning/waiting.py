"""Where stations adopt, an add can wait for its content's first request.

That miss costs what the add would have, and may never come. So to add now saves only the misses
until a reactive cache keeps the content, and the add must pay for itself out of those.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rollcache.planning.situation import Situation
from rollcache.planning.split import split_in_force
from rollcache_optimizer import Stage
from rollcache_optimizer.arrays import Demand, Floats, Ints, Placement


def less_what_can_wait(now: Situation, stage: Stage, cached: Placement) -> Demand:
    """The weights, less what makes up the price of not waiting, for the contents not at hand."""
    topology, stations = stage.topology, np.arange(stage.shape[0])
    islands, parents = _members(topology.islands, stations), topology.upstream.parents
    cheapest = np.full(islands.shape[0], np.inf)
    np.minimum.at(cheapest, topology.islands, stage.add_penalties)
    adds = cheapest * islands.sum(axis=1) / (islands @ topology.origin_costs)
    stage = replace(stage, weights=stage.weights - _waiting(now, stage, cached, islands, adds))
    if not len(children := np.flatnonzero(parents >= 0)):
        return stage.weights
    # What a child waits for is still asked of its parent.
    upwards = _members(parents[children], children, len(stations))
    alone = _members(children, children, len(stations))
    waiting = _waiting(now, stage, cached, alone, now.prices.factors)
    return stage.weights - waiting + upwards @ waiting


def _members(groups: Ints, stations: Ints, count: int | None = None) -> Demand:
    """A matrix that sums the stations' rows into their groups'."""
    shape = (count, count) if count else None
    return sparse.csr_array((np.ones(len(stations)), (groups, stations)), shape=shape)


def _waiting(
    now: Situation, stage: Stage, cached: Placement, groups: Demand, adds: Floats
) -> Demand:
    """The weights to take away where each group's add costs as much as `adds` of its misses."""
    history, held, kept = now.state.history, (groups @ stage.held).sign(), (groups @ cached).sign()
    missed = (groups @ history.believed_counts).sign()
    missed = missed - missed.multiply(held)
    caught = float(missed.multiply(kept).sum(axis=0) @ stage.sizes)
    if not caught:
        return sparse.csr_array(stage.shape)
    caught /= float(missed.sum(axis=0) @ stage.sizes)

    spaces = split_in_force(now.network, now.state.ledger.splits.split, planned=True).spaces
    may_wait = stage.sizes <= max(spaces.values())
    may_wait[history.columns.find(now.announced.contents())] = False
    requests = groups @ stage.weights
    parts = sparse.csr_array(
        (requests - requests.multiply((held + kept).sign())).multiply(may_wait)
    )
    parts.eliminate_zeros()
    spared = np.minimum(parts.data, -np.expm1(-parts.data) / caught)
    prices = np.repeat(adds, np.diff(parts.indptr))
    parts.data = np.minimum(prices * (parts.data - spared) / spared / parts.data, 1)
    return sparse.csr_array(stage.weights.multiply(groups.T @ parts))
