"""What a period's reported demand cost under the placement that was in force."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np
from scipy import sparse

from rollcache.documents.network import NO_PENALTY, Network, UpdatePenalty
from rollcache.documents.scores import Delivered, Measured, PeriodScore
from rollcache.documents.stations import Report, Served
from rollcache.planning import network_arrays
from rollcache.planning.decision import Decision
from rollcache.planning.free_plans import penalty_of
from rollcache.planning.history import History
from rollcache.planning.numbering import Holdings, only_in
from rollcache.planning.step import ClosedPeriod, Step
from rollcache.planning.tariff import Tariff, add_prices
from rollcache_optimizer import Stage
from rollcache_optimizer.arrays import Placement, scale_rows
from rollcache_optimizer.objective import delivery_at, request_savings
from rollcache_optimizer.prices import Prices


@dataclass(frozen=True)
class StaticPlacement:
    """The day's first placement: what the network would hold if it changed only once a day.

    Its fields are part of the stored format.
    """

    day: int | None
    placement: Holdings


@dataclass(frozen=True)
class PlacementChange:
    """A change of placement, and its prices."""

    start: Holdings
    end: Holdings
    penalty: UpdatePenalty
    fetch_cost: float | None = None  # of its adds, if the plan has priced them

    @classmethod
    def of(cls, decision: Decision, network: Network) -> Self:
        penalty = penalty_of(network, free=decision.free_refresh)
        return cls(decision.start, decision.placement, penalty, decision.fetch_cost)


@dataclass(frozen=True)
class InForce:
    """What was in force before a period was planned."""

    change: PlacementChange | None
    static: StaticPlacement


def score_period(
    standing: InForce, network: Network, closed: ClosedPeriod, before: History, made: Step
) -> tuple[PeriodScore, StaticPlacement | None]:
    """The period's score, and the new static placement if a day has begun.

    `made` is the period's step, and `before` the history that it started from.
    """
    period, reports = closed.period, closed.reports
    in_force = standing.change
    if made.decision.period == period:
        in_force = PlacementChange.of(made.decision, network)
    change = in_force or PlacementChange({}, {}, NO_PENALTY)
    day = network_arrays.next_refresh(network, period + 1) or network.day_of(period)
    new_day = in_force is not None and day != standing.static.day
    kept = standing.static.placement
    static = replace(change, start=kept, end=change.end if new_day else kept, fetch_cost=None)

    costs = _Costs(period, Tariff(network).at(period), reports.keys(), made)
    placement = costs.placement(change.end)
    local, origin = costs.local(placement), costs.origin(placement)
    adds, evictions, penalties = costs.change(change)
    forecast_requests, forecast_error = costs.forecast(before)
    score = PeriodScore(
        period_start=network.period_start(period),
        stations=len(reports),
        requests=costs.requests,
        cost=costs.delivery(placement) + penalties,
        penalties=penalties,
        no_cache_cost=costs.no_cache_cost,
        static_cost=costs.delivery(costs.placement(static.end)) + costs.change(static)[2],
        local=local,
        peer=max(costs.requests - local - origin, 0),
        origin=origin,
        adds=adds,
        evictions=evictions,
        forecast_requests=forecast_requests,
        forecast_error=forecast_error,
        measured=_measured(reports.values()),
    )
    return score, StaticPlacement(day, static.end) if new_day else None


class _Costs:
    """What placements cost at the period's prices, with the reported counts for weights."""

    def __init__(self, period: int, prices: Prices, reported: Collection[str], made: Step) -> None:
        self._history, self._sizes = made.state.history, made.state.ledger.sizes
        self._now, self._prices = range(period, period + 1), prices
        # The forecaster has the counts as a matrix already, with guesses for the silent stations.
        rows = np.array([station in reported for station in self._history.stations])
        counts = scale_rows(self._history.forecaster.forecast(self._now), rows)
        self._stage = replace(made.stage, weights=counts)
        self.requests, self.no_cache_cost = float(counts.sum()), self.delivery(self.placement({}))

    def placement(self, holdings: Holdings) -> Placement:
        """The holdings as a matrix, without dropped contents, for which nobody asked."""
        return self._history.placement(holdings)

    def delivery(self, placement: Placement) -> float:
        return delivery_at(self._prices, self._serving(placement), placement)

    def local(self, placement: Placement) -> float:
        return float(self._stage.weights.multiply(placement).sum())

    def origin(self, placement: Placement) -> float:
        """The requests that go to the origin."""
        counting = replace(self._serving(placement), per_byte=False)
        return float(counting.costs.weights[request_savings(counting, placement) == 0].sum())

    def change(self, change: PlacementChange) -> tuple[int, int, float]:
        """The adds, the evictions, and their penalties."""
        if change.start is change.end:
            return 0, 0, 0.0
        start = {station: change.start.get(station, ()) for station in change.end}
        added = only_in(change.end, start)
        evicted = list(chain(*only_in(start, change.end).values()))
        price, adds = change.penalty, change.fetch_cost
        count = sum(map(len, added.values()))
        if adds is None or not count:
            units = [self._units(added.get(station, ())) for station in self._history.stations]
            adds = math.fsum(add_prices(price, self._prices) * np.array(units, np.float64))
        return count, len(evicted), adds + price.evict * self._units(evicted)

    def forecast(self, before: History) -> tuple[float | None, float | None]:
        """The requests foretold for the stations that reported, and the error by content."""
        if before.period is None:
            return None, None
        moves = self._history.columns.renumbering(before.columns)
        totals = moves.vector(before.forecaster.totals(self._now))
        guessed = self._history.forecaster.totals(self._now) - self._stage.totals
        foretold = np.maximum(totals - guessed, 0)
        return float(foretold.sum()), float(np.abs(foretold - self._stage.totals).sum())

    def _serving(self, placement: Placement) -> Stage:
        """The stage without a draining station's own hits, which it would take for misses."""
        stage = self._stage
        if not stage.down.any():
            return stage
        own = scale_rows(sparse.csr_array(stage.weights.multiply(placement)), stage.down)
        return replace(stage, weights=stage.weights - own)

    def _units(self, contents: Sequence[str]) -> int:
        return (
            sum(self._sizes.of_each(contents).tolist()) if self._stage.per_byte else len(contents)
        )


def _measured(reports: Collection[Report]) -> Measured | None:
    served = [report.served for report in reports if report.served]
    if not served:
        return None
    fetched = [report.fetched for report in reports if report.served and report.fetched]
    tiers = {
        tier: Delivered(
            requests=math.fsum(getattr(one, tier).requests for one in served),
            bytes=sum(getattr(one, tier).bytes for one in served),
        )
        for tier in Served.model_fields
    }
    from_origin = sum(one.origin for one in fetched)
    spared = sum(delivered.bytes for tier, delivered in tiers.items() if tier != "origin")
    return Measured(
        stations=len(served),
        **tiers,
        fetched_from_peers=sum(one.peer for one in fetched),
        fetched_from_origin=from_origin,
        origin_bytes_saved=spared - from_origin,
    )
