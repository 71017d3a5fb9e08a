"""Where stations adopt, an add can wait for its content's first request.

That miss costs what the add would have, and may never come. So to add now saves only the misses
until a reactive cache keeps the content, and the add must pay for itself out of those.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rollcache.planning.overflow import unknown_weight
from rollcache.planning.situation import Situation
from rollcache.planning.split import split_in_force
from rollcache_optimizer import Stage
from rollcache_optimizer.arrays import Demand, Floats, Ints, Placement


def with_what_is_at_hand(now: Situation, stage: Stage, cached: Placement) -> Demand:
    """The weights, with a little for each content at hand that the forecast makes nothing of."""
    at_hand, least = sparse.csr_array(stage.held + cached), unknown_weight(stage.totals)
    unheard = ~now.state.history.common.remembered() & (stage.totals < least)
    lacking = (least - stage.totals) * unheard / np.maximum(at_hand.sum(axis=0), 1)
    return sparse.csr_array(stage.weights + at_hand.multiply(lacking))


def less_what_can_wait(now: Situation, stage: Stage, cached: Placement) -> Demand:
    """The weights, less what makes up the price of not waiting, for the contents not at hand."""
    topology, stations = stage.topology, np.arange(stage.shape[0])
    islands, parents = _members(topology.islands, stations), topology.upstream.parents
    cheapest = np.full(islands.shape[0], np.inf)
    np.minimum.at(cheapest, topology.islands, stage.add_penalties)
    adds = cheapest * islands.sum(axis=1) / (islands @ topology.origin_costs)
    waiting = _waiting(now, stage, cached, islands, adds, _caught(now, stage, cached, islands))
    stage = replace(stage, weights=stage.weights - waiting)
    if not len(children := np.flatnonzero(parents >= 0)):
        return stage.weights
    # What a child waits for is still asked of its parent. Its copies earn too little to risk a
    # download on the forecast's noise, so it waits however little its cache keeps.
    upwards = _members(parents[children], children, len(stations))
    alone = _members(children, children, len(stations))
    waiting = _waiting(
        now, stage, cached, alone, now.prices.factors, float(_caught(now, stage, cached, alone) > 0)
    )
    return stage.weights - waiting + upwards @ waiting


def _members(groups: Ints, stations: Ints, count: int | None = None) -> Demand:
    """A matrix that sums the stations' rows into their groups'."""
    shape = (count, count) if count else None
    return sparse.csr_array((np.ones(len(stations)), (groups, stations)), shape=shape)


def _caught(now: Situation, stage: Stage, cached: Placement, groups: Demand) -> float:
    """The share of the bytes that the groups missed in the newest period, and can now adopt."""
    missed = (groups @ now.state.history.believed_counts).sign()
    missed = missed - missed.multiply((groups @ stage.held).sign())
    caught = float(missed.multiply((groups @ cached).sign()).sum(axis=0) @ stage.sizes)
    return caught and caught / float(missed.sum(axis=0) @ stage.sizes)


def _waiting(
    now: Situation, stage: Stage, cached: Placement, groups: Demand, adds: Floats, caught: float
) -> Demand:
    """The weights to take away where each group's add costs as much as `adds` of its misses."""
    if not caught:
        return sparse.csr_array(stage.shape)
    history, at_hand = now.state.history, (groups @ (stage.held + cached)).sign()
    spaces = split_in_force(now.network, now.state.ledger.splits.split, planned=True).spaces
    may_wait = stage.sizes <= max(spaces.values())
    may_wait[history.columns.find(now.announced.contents())] = False
    requests = groups @ stage.weights
    parts = sparse.csr_array((requests - requests.multiply(at_hand)).multiply(may_wait))
    parts.eliminate_zeros()
    spared = np.minimum(parts.data, -np.expm1(-parts.data) / caught)
    prices = np.repeat(adds, np.diff(parts.indptr))
    parts.data = np.minimum(prices * (parts.data - spared) / spared / parts.data, 1)
    return sparse.csr_array(stage.weights.multiply(groups.T @ parts))
