"""The one planning path: (state, one period's reports) -> (state, plan)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import chain, repeat

import numpy as np

from rollcache.control import model
from rollcache.control.history import History, numbered
from rollcache.control.ledger import Holdings
from rollcache.control.state import State
from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache_optimizer.arrays import Demand, Placement, copies_of, placement_of
from rollcache_optimizer.objective import copy_values
from rollcache_optimizer.policies import Outlook
from rollcache_optimizer.stage import Stage


@dataclass(frozen=True)
class Decision:
    """A plan before it has a version."""

    period: int
    free_refresh: bool
    placement: Holdings  # each station's most valuable content first
    start: Holdings
    sizes: Mapping[str, int]  # of the placed contents
    inventoried: tuple[str, ...]  # the stations whose start is their inventory
    silent: tuple[str, ...]
    down: tuple[str, ...]
    objective: float
    lower_bound: float | None
    solve_seconds: float
    timed_out: bool


@dataclass(frozen=True, eq=False)
class Step:
    state: State
    decision: Decision
    stage: Stage  # numbered as in `state.history`


def step(
    state: State,
    network: Network,
    period: int,
    reports: Mapping[str, Report],
    down: Collection[str] = (),
) -> Step:
    """Plan from the reports of one period, by station. Stations without one are silent."""
    ledger = state.ledger.with_inventories(reports).with_reported_sizes(period, reports.values())
    counts = {station: report.counts for station, report in reports.items()}
    history = state.history.observe(network, period, counts, chain(*ledger.held.values()))
    planned = period + (network.policy.timing == "ahead")
    ledger = ledger.without_expired(network, planned, history.contents)
    state = State(history, ledger)

    refresh = model.next_refresh(network, planned)
    free = refresh is not None and (refresh == planned or ledger.planned is None)
    outlook = Outlook(history.forecaster, planned, model.next_refresh(network, planned + 1))
    silent = tuple(station for station in history.stations if station not in reports)
    stage = _stage(state, network, model.policy_of(network)(outlook), free, silent, down)
    solution = model.solver_of(network)(stage)

    placement = _by_value(history, stage, solution.placement)
    decision = Decision(
        planned,
        free,
        placement,
        {station: tuple(sorted(ledger.held.get(station, ()))) for station in history.stations},
        {content: ledger.sizes.get(content, 1) for content in chain(*placement.values())},
        ledger.inventoried,
        silent,
        tuple(station for station in silent if station in down),
        solution.objective,
        solution.lower_bound,
        solution.solve_seconds,
        solution.timed_out,
    )
    ledger = replace(ledger, planned=planned, held=placement, inventoried=())
    return Step(State(history, ledger), decision, stage)


def numbered_placement(history: History, holdings: Holdings) -> Placement:
    columns = numbered(history.contents)
    rows = [holdings.get(station, ()) for station in history.stations]
    stations = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    contents = [columns[content] for content in chain(*rows)]
    return placement_of(stations, contents, (len(rows), len(columns)))


def _stage(
    state: State,
    network: Network,
    weights: Demand,
    free: bool,
    silent: Collection[str],
    down: Collection[str],
) -> Stage:
    stations, contents = state.history.stations, state.history.contents
    capacities = {station.id: network.planned_capacity(station) for station in network.stations}
    frozen = np.isin(stations, list(silent))
    return Stage.of(
        model.topology_of(network),
        weights,
        [capacities[station] for station in stations],
        sizes=np.fromiter(map(state.ledger.sizes.get, contents, repeat(1)), np.int64),
        held=numbered_placement(state.history, state.ledger.held),
        add_penalty=0 if free else network.update_penalty.add,
        evict_penalty=0 if free else network.update_penalty.evict,
        per_byte=network.cost_unit == "byte",
        frozen=frozen,
        down=frozen & np.isin(stations, list(down)),
        banned=np.fromiter(map(state.ledger.uncacheable.__contains__, contents), bool),
    )


def _by_value(history: History, stage: Stage, placement: Placement) -> Holdings:
    stations, contents = copies_of(placement)
    order = np.lexsort((-copy_values(stage, placement), stations))
    ends = np.cumsum(np.bincount(stations, minlength=len(history.stations)))
    return {
        station: tuple(history.contents[content] for content in held.tolist())
        for station, held in zip(
            history.stations, np.split(contents[order], ends[:-1]), strict=True
        )
    }
