"""One period's placement problem, and a solver's answer to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rollcache_optimizer.arrays import (
    Bools,
    ByCopy,
    Demand,
    Floats,
    Indices,
    Ints,
    Placement,
    copies_of,
    totals_of,
)
from rollcache_optimizer.topology import Topology

NO_LIMIT = 2**62


class Costs(NamedTuple):
    """A stage's delivery side as flat arrays, which is how compiled kernels take it.

    Content c is asked for at `clients[demand_starts[c]:demand_starts[c + 1]]`. A request served
    by a peer in reach saves `savings` against its client's own price for the origin. The arcs lead
    from a client to its peers, nearest first. The `served` ones lead back, in no order.
    """

    reach_starts: Indices
    peers: Indices
    savings: Floats
    served_starts: Indices
    served: Indices
    served_savings: Floats
    demand_starts: Indices
    clients: Indices
    weights: Floats  # in cost units: multiplied by the size where costs are per byte
    uncached: Floats  # what each content's requests cost without a copy
    serving: Bools


@dataclass(frozen=True, eq=False)
class Stage:
    """A problem: minimise weights x the cost to the nearest copy, plus penalties, in capacity.

    This is the paper's rolling-horizon problem, with demand per station. A `frozen` station keeps
    what it holds unless its capacity or a ban forbids that. A `down` station is frozen, and its
    copies serve nobody. Where rules clash, capacities and bans come first, then frozen stations,
    then pins, then fetch limits.
    """

    topology: Topology
    weights: Demand
    capacities: Ints
    sizes: Ints
    held: Placement
    add_penalty: float | Floats  # one for each station only if they differ
    evict_penalty: float
    per_byte: bool
    frozen: Bools
    down: Bools
    banned: Bools
    pinned: Placement
    required: Bools  # contents pinned anywhere: some station that is not down holds them
    fetch_limits: Ints  # the total size that each station may add
    discounts: ByCopy | None = None  # what an add at a station costs less than `add_penalty`

    @classmethod
    def of(
        cls,
        topology: Topology,
        weights: ArrayLike | Demand,
        capacities: ArrayLike,
        *,
        sizes: ArrayLike = 1,
        held: ArrayLike | Placement | None = None,
        add_penalty: ArrayLike = 0.0,
        evict_penalty: float = 0.0,
        per_byte: bool = False,
        frozen: ArrayLike = False,
        down: ArrayLike = False,
        banned: ArrayLike = False,
        pinned: ArrayLike | Placement | None = None,
        required: ArrayLike = False,
        fetch_limits: ArrayLike = NO_LIMIT,
        discounts: ArrayLike | ByCopy | None = None,
    ) -> Self:
        """Build a stage from dense or sparse matrices. One number stands for a whole vector."""
        demand: Demand = sparse.csr_array(weights, dtype=np.float64)  # type: ignore
        stations, contents = demand.shape
        if stations != topology.stations:
            raise ValueError(f"weights have {stations} rows for {topology.stations} stations")
        if not (np.isfinite(demand.data) & (demand.data >= 0)).all():
            raise ValueError("weights must be finite and not negative")
        if np.any(np.less(sizes, 1)) or np.any(np.less(capacities, 0)):
            raise ValueError("sizes must be positive, and capacities not negative")
        if np.any(np.less(fetch_limits, 0)):
            raise ValueError("fetch limits must not be negative")
        if not all(map(_is_whole, (sizes, capacities, fetch_limits))):
            raise ValueError("sizes, capacities and fetch limits must be whole numbers")
        if np.shape(add_penalty) not in ((), (stations,)):
            raise ValueError(
                f"add_penalty must be one number, or one for each of {stations} stations"
            )
        adds = np.full(stations, add_penalty, np.float64)
        if not all(0 <= penalty < np.inf for penalty in (*adds, evict_penalty)):
            raise ValueError("penalties must be finite and not negative")
        return cls(
            topology,
            demand,
            np.full(stations, capacities, np.int64),
            np.full(contents, sizes, np.int64),
            _placement(held, demand.shape),
            float(adds[0]) if (adds == adds[0]).all() else adds,
            float(evict_penalty),
            per_byte,
            np.full(stations, frozen, bool) | np.full(stations, down, bool),
            np.full(stations, down, bool),
            np.full(contents, banned, bool),
            _placement(pinned, demand.shape),
            np.full(contents, required, bool),
            np.full(stations, fetch_limits, np.int64),
            None if discounts is None else _discounts(discounts, demand.shape, adds),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.weights.shape

    @cached_property
    def units(self) -> Floats:
        return units_of(self.sizes, per_byte=self.per_byte)

    @cached_property
    def add_penalties(self) -> Floats:
        """The `add_penalty` of each station."""
        return np.full(self.shape[0], self.add_penalty, np.float64)

    def add_costs(self, stations: Ints, contents: Ints) -> Floats:
        """What it costs to add each of these copies."""
        prices: Floats = self.add_penalties[stations]
        if self.discounts is not None and len(contents):
            prices -= self.discounts[stations, contents]
        return prices * self.units[contents]

    @cached_property
    def least_add_costs(self) -> Floats:
        """What the cheapest add of each content costs."""
        least: Floats = np.full(self.shape[1], self.add_penalties.min())
        if self.discounts is not None:
            stations, contents = copies_of(self.discounts)
            np.minimum.at(least, contents, self.add_penalties[stations] - self.discounts.data)
        return least * self.units

    def penalties(self, stations: Ints, contents: Ints, held: Bools) -> Floats:
        """What each of these copies costs: its add, or if it is `held` minus its eviction."""
        evictions = self.evict_penalty * self.units[contents]
        return np.where(held, -evictions, self.add_costs(stations, contents))

    @property
    def empty_cost(self) -> float:
        """The objective with no copy anywhere: the origin serves all, and all held is evicted."""
        evicted = self.units[copies_of(self.held)[1]].sum()
        return float(self.costs.uncached.sum() + self.evict_penalty * evicted)

    @cached_property
    def totals(self) -> Floats:
        """Each content's weight over the whole network."""
        return totals_of(self.weights)

    @cached_property
    def priced_totals(self) -> Floats:
        """The totals, in which a station counts for less if the origin costs it less."""
        return np.asarray(self.weights.T @ self.topology.relative_origin_costs)

    @cached_property
    def costs(self) -> Costs:
        by_content = self.weights.tocsc()
        by_content.sum_duplicates()
        return Costs(
            *self.topology.arcs,
            *self.topology.reversed_arcs,
            by_content.indptr.astype(np.uint32),
            by_content.indices.astype(np.uint32),
            by_content.data * np.repeat(self.units, np.diff(by_content.indptr)),
            self.priced_totals * self.units * self.topology.origin_costs.max(),
            ~self.down,
        )


def units_of(sizes: Ints, *, per_byte: bool) -> Floats:
    """What each content's delivery costs and penalties are multiplied by."""
    return sizes.astype(np.float64) if per_byte else np.ones(len(sizes))


def _is_whole(numbers: ArrayLike) -> bool:
    given = np.asarray(numbers)
    return given.dtype.kind != "f" or bool((np.isfinite(given) & (given == given.round())).all())


def _placement(copies: ArrayLike | Placement | None, shape: tuple[int, int]) -> Placement:
    given: Any = shape if copies is None else copies
    placement: Placement = sparse.csc_array(given, dtype=np.bool_, copy=True)
    if placement.shape != shape:
        raise ValueError(
            f"a placement {placement.shape} must have the same contents as the weights {shape}"
        )
    placement.sum_duplicates()
    placement.eliminate_zeros()
    return placement


def _discounts(given: Any, shape: tuple[int, int], add_penalties: Floats) -> ByCopy:
    discounts: ByCopy = sparse.csc_array(given, dtype=np.float64, copy=True)
    discounts.sum_duplicates()
    amounts, stations = discounts.data, discounts.indices
    if (
        discounts.shape != shape
        or not ((amounts >= 0) & (amounts <= add_penalties[stations])).all()
    ):
        raise ValueError("discounts must have the weights' shape, and be from 0 to add_penalty")
    return discounts


class StageTooLargeError(ValueError):
    """This solver cannot take the stage. The message names one that can."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's placement and its cost. No placement costs less than `lower_bound`."""

    placement: Placement
    objective: float
    solve_seconds: float
    lower_bound: float | None = None
    timed_out: bool = False
    space_prices: Floats | None = None  # per station and unit of size: the next stage's warm start


class Solver(Protocol):
    def __call__(self, stage: Stage, /) -> Solution:
        """Return a feasible placement, even if the stage's own start is not."""
