"""Backward induction over every placement: the paper's Bellman equation, for tiny instances."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from rollcache_optimizer.arrays import Floats, Ints, Placement, placement_of
from rollcache_optimizer.compiled import allocating_kernel
from rollcache_optimizer.stage import Costs, Stage

MAX_STATES = 1_000_000
MAX_VALUES = 50_000_000  # states x stages, each kept in 8 bytes until the forward pass

_Holding = tuple[int, ...]  # the contents of one station


class TooManyStatesError(ValueError):
    """The instance is too large for backward induction. The message gives its states."""


class _Axis(NamedTuple):
    """Everything that one station can hold. A state is one holding on each axis."""

    station: int
    members: Ints  # a row of contents for each holding, padded with -1
    without: Ints  # for each member, the holding that lacks only it. That one comes earlier.


def count_states(capacities: Ints, sizes: Ints, stages: int) -> int:
    """How many placements there are. Raises `TooManyStatesError` if induction cannot take them."""
    limit = min(MAX_STATES, MAX_VALUES // stages)
    distinct, repeats = np.unique(capacities, return_counts=True)
    ascending = np.sort(sizes)
    digits = float(repeats @ [_least_digits(ascending, capacity) for capacity in distinct])
    complete = bool((ascending == ascending[:1]).all())
    if digits > 12:
        power = math.floor(digits)
        count = f"{math.floor(10 ** (digits - power + 1)) / 10}e{power}"
    else:
        states = round(10**digits)
        if not complete:
            found = [sum(1 for _ in islice(_holdings(sizes, c), limit + 1)) for c in distinct]
            states = max(states, math.prod(map(pow, found, repeats.tolist())))
            complete = max(found) <= limit
        if states <= limit:
            return states
        count = f"{states:,}"
    raise TooManyStatesError(
        f"this instance has {'' if complete else 'at least '}{count} states, "
        f"and backward induction over {stages:,} periods takes at most {limit:,}"
    )


def backward_induction(stages: Sequence[Stage]) -> list[Placement]:
    """One placement for each stage, with the least sum of objectives.

    The stages differ only in their weights and penalties. The first starts from its `held`, and
    each later one from the placement before it.
    """
    if not stages:
        return []
    first = stages[0]
    for stage in stages:
        rules = stage.frozen, stage.banned, stage.required, stage.fetch_limits < stage.capacities
        if stage.pinned.nnz or any(rule.any() for rule in rules):
            raise ValueError("backward induction knows no frozen stations, bans, pins or limits")
    count_states(first.capacities, first.sizes, len(stages))
    roomy = np.flatnonzero(first.capacities >= first.sizes.min(initial=np.iinfo(np.int64).max))
    axes = [_axis(station, first.sizes, first.capacities[station]) for station in roomy.tolist()]
    if not axes:
        return [placement_of([], [], first.shape)] * len(stages)
    values = _values(stages, axes)

    units = np.append(first.units, 0)  # the padding weighs nothing
    held, placements = first.held, []
    for stage, value in zip(stages, values, strict=True):
        for number, axis in enumerate(axes):
            had = np.append(held[[axis.station]].toarray()[0], False)
            adds = (np.append(_add_costs(stage, axis), 0) * ~had)[axis.members].sum(axis=1)
            evicted = units[had].sum() - (units * had)[axis.members].sum(axis=1)
            penalty = adds + stage.evict_penalty * evicted
            _along(value, number)[...] += penalty[:, None]
        best = np.unravel_index(value.argmin(), value.shape)
        rows = [axis.members[at] for axis, at in zip(axes, best, strict=True)]
        stations, contents = np.repeat(roomy, list(map(len, rows))), np.concatenate(rows)
        held = placement_of(stations[contents >= 0], contents[contents >= 0], first.shape)
        placements.append(held)
    return placements


def _values(stages: Sequence[Stage], axes: Sequence[_Axis]) -> list[Floats]:
    """For each stage and state, the stage's delivery plus the least cost of all later stages.

    Delivery counts from what the origin alone would cost, which is the same in every state.
    """
    starts, clients, saved = stages[0].topology.reversed_arcs
    savings = np.zeros((len(axes), stages[0].shape[0]))
    for number, axis in enumerate(axes):
        arcs = slice(starts[axis.station], starts[axis.station + 1])
        savings[number, clients[arcs]] = saved[arcs]
    counts = np.array([len(axis.members) for axis in axes])
    members = np.full((len(axes), counts.max(), max(a.members.shape[1] for a in axes)), -1)
    for number, axis in enumerate(axes):
        members[number, : len(axis.members), : axis.members.shape[1]] = axis.members

    values, later = [], np.zeros(counts)
    for stage in reversed(stages):
        values.append(later - _saved(stage.costs, savings, members, counts).reshape(counts))
        later = values[-1].copy()
        for number, axis in enumerate(axes):
            adds, evictions = _add_costs(stage, axis), stage.evict_penalty * stage.units
            _min_plus(_along(later, number), axis.members, axis.without, adds, evictions)
    return values[::-1]


def _add_costs(stage: Stage, axis: _Axis) -> Floats:
    return stage.add_costs(np.full(stage.shape[1], axis.station), np.arange(stage.shape[1]))


def _along(values: Floats, axis: int) -> Floats:
    """A view with that axis in the middle of three."""
    return values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1)


@allocating_kernel
def _min_plus(
    values: Floats, members: Ints, without: Ints, adds: Floats, evictions: Floats
) -> None:
    """Let one station move to its best holding, at the price of the move.

    A move is some evictions and then some adds, and all holdings on the way fit. So two sweeps
    over single contents do the work of trying every pair of holdings.
    """
    holdings, width = members.shape
    for table in values:
        for holding in range(holdings - 1, -1, -1):
            for slot in range(width):
                if members[holding, slot] >= 0:
                    _relax(
                        table[without[holding, slot]], table[holding], adds[members[holding, slot]]
                    )
        for holding in range(holdings):
            for slot in range(width):
                if members[holding, slot] >= 0:
                    price = evictions[members[holding, slot]]
                    _relax(table[holding], table[without[holding, slot]], price)


@allocating_kernel
def _relax(start: Floats, target: Floats, price: float) -> None:
    for rest in range(len(start)):
        start[rest] = min(start[rest], target[rest] + price)


@allocating_kernel
def _saved(costs: Costs, savings: Floats, members: Ints, counts: Ints) -> Floats:
    """What each state saves against the origin, with the last axis changing fastest."""
    saved = np.zeros(counts.prod())
    best = np.zeros(len(costs.weights))  # the saving of each weight in the present state
    state = np.zeros(len(counts), np.int64)
    for number in range(len(saved)):
        rest = number
        for axis in range(len(counts) - 1, -1, -1):
            rest, state[axis] = divmod(rest, counts[axis])
        for clearing in (False, True):
            for axis in range(len(counts)):
                for content in members[axis, state[axis]]:
                    if content < 0:
                        break
                    starts = costs.demand_starts
                    for entry in range(starts[content], starts[content + 1]):
                        if clearing:
                            saved[number] += costs.weights[entry] * best[entry]
                            best[entry] = 0.0
                        else:
                            best[entry] = max(best[entry], savings[axis, costs.clients[entry]])
    return saved


def _axis(station: int, sizes: Ints, capacity: int) -> _Axis:
    numbers = {holding: number for number, holding in enumerate(_holdings(sizes, capacity))}
    members = np.full((len(numbers), max(map(len, numbers))), -1)
    without = members.copy()
    for holding, number in numbers.items():
        slots = range(len(holding))
        members[number, : len(holding)] = holding
        without[number, : len(holding)] = [numbers[holding[:s] + holding[s + 1 :]] for s in slots]
    return _Axis(station, members, without)


def _holdings(sizes: Ints, capacity: int) -> Iterator[_Holding]:
    """Every set of contents that fits, those with the fewest members first."""
    order = np.argsort(sizes, kind="stable")
    contents, ascending = order.tolist(), sizes[order].tolist()
    queue: deque[tuple[_Holding, int, int]] = deque([((), 0, int(capacity))])
    yield ()
    while queue:
        holding, start, room = queue.popleft()
        for rank in range(start, len(contents)):
            if ascending[rank] > room:
                break
            larger = (*holding, contents[rank])
            queue.append((larger, rank + 1, room - ascending[rank]))
            yield larger


def _least_digits(ascending: Ints, capacity: int) -> float:
    """The log10 of a lower bound on a station's holdings, which is exact for equal sizes.

    Any k contents fit if none is larger than capacity / k.
    """
    most = np.searchsorted(np.cumsum(ascending, dtype=np.float64), capacity, side="right")
    members = np.arange(1, most + 1)
    small = np.searchsorted(ascending, capacity // members, side="right")
    members, small = members[small >= members], small[small >= members]
    ways = gammaln(small + 1) - gammaln(members + 1) - gammaln(small - members + 1)
    return float(logsumexp(np.append(ways, 0.0))) / math.log(10)
