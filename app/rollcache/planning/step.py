"""The one planning path: (state, one period's reports) -> (state, plan)."""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np

from rollcache.documents.announcements import Announcement
from rollcache.documents.network import Network
from rollcache.documents.rules import Pin
from rollcache.documents.stations import Report
from rollcache.hosts import Hosts, with_every_host
from rollcache.planning import network_arrays, scheme
from rollcache.planning.announcements import StandingAnnouncements
from rollcache.planning.by_host import ByHost
from rollcache.planning.columns import Columns
from rollcache.planning.confinement import confine
from rollcache.planning.decision import Decision
from rollcache.planning.footprints import Footprints, Priced
from rollcache.planning.free_plans import is_free, penalty_of
from rollcache.planning.history import History, counts_of
from rollcache.planning.horizon_trials import Trials
from rollcache.planning.ledger import Ledger
from rollcache.planning.numbering import Holdings
from rollcache.planning.pins import pinned_holdings, pinned_sizes, unmet_pins
from rollcache.planning.spare_copies import with_spare_copies
from rollcache.planning.split_trials import Seen, SplitTrials
from rollcache.planning.state import State
from rollcache_optimizer import Outlook, Policy, Solution, Solver, Stage
from rollcache_optimizer.arrays import Bools, Demand, Ints, Placement, copies_of
from rollcache_optimizer.fetch_prices import with_free_adds
from rollcache_optimizer.objective import add_cost, copy_values
from rollcache_optimizer.policies import POLICIES, Terms


@dataclass(frozen=True)
class ClosedPeriod:
    """What stations and the operator had said when a period closed."""

    period: int
    reports: Mapping[str, Report]  # by station. Those without one are silent.
    _: KW_ONLY
    down: Collection[str] = ()
    announcements: Collection[Announcement] = ()
    pins: Sequence[Pin] = ()
    bans: Collection[str] = ()
    hosts: Hosts = field(default_factory=Hosts)

    def silent(self, stations: Iterable[str]) -> tuple[str, ...]:
        return tuple(station for station in stations if station not in self.reports)


@dataclass(frozen=True, eq=False)
class Step:
    """The outcome of `step`."""

    state: State
    decision: Decision
    stage: Stage  # numbered as in `state.history`
    lapsed: list[str]  # the contents whose announcement no later step needs
    solver_seconds: float  # the search and the bound


def step(
    state: State,
    network: Network,
    closed: ClosedPeriod,
    *,
    policy: Policy | None = None,
    solver: Solver | None = None,
    certify: bool = True,
) -> Step:
    """The next state and the plan that a closed period leads to.

    `policy` takes the place of the network's `policy.name`, and `solver` of its `policy.solver`.
    Without `certify` the plan may lack its bound, and is otherwise the same.
    """
    period, reports, pins = closed.period, closed.reports, closed.pins
    announced = StandingAnnouncements(closed.announcements, network, period)
    ledger = state.ledger.with_inventories(period, reports).with_abilities(period, reports)
    frontless = ledger.frontless(network)
    can_front = ~np.isin(network.station_ids, frontless)
    counts = counts_of(network, reports)
    keep = chain(announced.contents(), (pin.content for pin in pins), *ledger.held.values())
    history = state.history.observe(network, period, counts, keep)
    by_host = ByHost.of(closed.hosts, history)
    closed = replace(closed, bans=with_every_host(set(closed.bans), history.contents))
    planned = period + (network.policy.timing == "ahead")
    stated = ledger.sizes.beside(history.columns).with_reports(period, reports.values())
    stated = stated.with_operator_sizes({**announced.sizes(), **pinned_sizes(pins)})
    ledger = replace(ledger, sizes=stated).without_expired(network, planned, history.columns)
    earlier = state.history if network.reactive.is_auto else history  # else its memory is freed
    state = State(history, ledger, announced.train(state.regression, history, counts))

    free = is_free(network, planned, first=ledger.planned is None)
    sizes = ledger.sizes.of_each(history.columns)
    popularity = announced.popularity(history, planned)
    outlook = Outlook(
        announced.forecast(state.regression, history, _breadth(network, ledger)),
        planned,
        network_arrays.next_refresh(network, planned + 1),
        lead=planned - period,
        periods_per_day=network.periods_per_day,
        popularity=popularity
        and popularity.of_candidates(sizes, network_arrays.capacities_of(network)),
    )
    trials, chosen = Trials(), network.policy
    own = scheme.solver_of(network, state.ledger.space_prices, certify=certify)
    solve = solver or own
    if policy is None:
        if chosen.needs_trials:
            trials = ledger.trials.advance(network, history, outlook, sizes, free=free)
        terms = Terms(
            free=free,
            first=ledger.planned is None,
            horizon=trials.best if chosen.horizon == "auto" else chosen.horizon,
            replacements=chosen.replacements,
            time_limit=chosen.time_limit_seconds,
            solver=solve,
            unlimited_solver=solver or partial(own, replacements=None),
        )
        policy, solve = POLICIES.load(chosen.name).scheme(terms)
    weights = confine(network, history, policy(outlook), sizes)
    stage, splits = _stage(state, network, closed, weights, sizes, free=free), SplitTrials()
    footprints = Footprints.of(network, ledger.overheads, stage)
    if network.reactive.is_auto:
        seen = Seen(earlier, history, reports, stage.held, sizes, can_front)
        splits = ledger.splits.advance(network, seen)
        stage = replace(stage, capacities=splits.planned_capacities(network, stage, footprints))
    stage = scheme.with_reactive_allowance(network, stage)
    by_fetch = penalty_of(network, free=free).add == "fetch"
    cached = {name: tuple(one.cached) for name, one in reports.items()} if network.adopts else {}
    if by_fetch and cached:
        stage = with_free_adds(stage, history.placement(cached))
    inventoried = np.isin(history.stations, ledger.inventoried)

    def spared(stage: Stage, solution: Solution) -> Solution:
        if solver or chosen.solver == "single_copy":  # These may drop copies on purpose.
            return solution
        return with_spare_copies(stage, solution, inventoried)

    def priced(stage: Stage) -> Priced:
        if by_fetch and solve in (own, solver) and chosen.solver != "single_copy":
            stage, solution = scheme.solve_at_fetch_prices(network, stage, solve)
        else:
            solution = solve(stage)
        solution = spared(stage, solution)
        return stage, by_host.without_strays(stage, solution, lambda one: spared(one, solve(one)))

    began = time.perf_counter()
    stage, solution = footprints.solve(stage, priced)
    solver_seconds = time.perf_counter() - began
    padding = footprints.padding_of(solution.placement)
    if network.reactive.is_auto:
        believed = history.believed_counts
        splits = splits.around(network, stage, solution.placement, padding, believed, can_front)
    stage = replace(stage, capacities=stage.capacities - padding)  # so explanations see no room

    placement = _by_value(history, stage, solution.placement)
    silent, placed = closed.silent(history.stations), np.diff(solution.placement.indptr) > 0
    decision = Decision(
        period=planned,
        free_refresh=free,
        placement=placement,
        start=history.holdings(*copies_of(stage.held)),
        sizes=dict(zip(history.columns.ids(placed), sizes[placed].tolist(), strict=True)),
        inventoried=ledger.inventoried,
        silent=silent,
        down=tuple(station for station in silent if station in closed.down),
        draining=network.draining_ids,
        frontless=frontless,
        unmet_pins=unmet_pins(
            pins, closed.bans, network.draining_ids, history, stage, solution.placement
        ),
        objective=solution.objective,
        lower_bound=solution.lower_bound,
        solve_seconds=solution.solve_seconds,
        timed_out=solution.timed_out,
        split=splits.split,
        adopted=_adopted(cached, ledger.held, placement),
        fetch_cost=add_cost(stage, solution.placement) if by_fetch else None,
        asked_bytes=by_host.asked_bytes(sizes, silent),
    )
    prices = {}
    if solution.space_prices is not None:
        prices = dict(zip(history.stations, solution.space_prices.tolist(), strict=True))
    ledger = replace(
        ledger,
        planned=planned,
        held=placement,
        inventoried=(),
        space_prices=prices,
        trials=trials,
        splits=splits,
    )
    return Step(replace(state, ledger=ledger), decision, stage, announced.lapsed(), solver_seconds)


def _breadth(network: Network, ledger: Ledger) -> int:
    """How many contents compete for the disks, if the network has the settings for large ones."""
    wide = network.reactive.is_auto or network.update_penalty.add == "fetch"
    return 1 + 2 * sum(map(len, ledger.held.values())) if wide else 0


def _adopted(cached: Holdings, held: Holdings, placement: Holdings) -> Holdings:
    return {
        station: tuple(
            sorted(set(placement[station]).intersection(contents) - set(held.get(station, ())))
        )
        for station, contents in cached.items()
    }


def _stage(
    state: State,
    network: Network,
    closed: ClosedPeriod,
    weights: Demand,
    sizes: Ints,
    *,
    free: bool,
) -> Stage:
    stations, contents = state.history.stations, state.history.columns
    frozen = np.isin(stations, list(closed.silent(stations)))
    penalty, pins = penalty_of(network, free=free), closed.pins
    return Stage.of(
        network_arrays.topology_of(network),
        weights,
        network_arrays.capacities_of(network),
        sizes=sizes,
        held=state.history.placement(state.ledger.held),
        add_penalty=penalty.dearest_add(network.origin_cost),
        evict_penalty=penalty.evict,
        per_byte=network.cost_unit == "byte",
        frozen=frozen,
        down=(frozen & np.isin(stations, list(closed.down)))
        | np.isin(stations, network.draining_ids),
        banned=_flags(contents, {*closed.bans, *state.ledger.uncacheable}),
        pinned=state.history.placement(pinned_holdings(pins)) if pins else None,
        required=_flags(contents, {pin.content for pin in pins if pin.stations is None}),
        fetch_limits=network_arrays.fetch_limits_of(network),
    )


def _flags(contents: Columns, chosen: set[str]) -> Bools | bool:
    return bool(chosen) and np.isin(np.arange(len(contents)), contents.find(chosen))


def _by_value(history: History, stage: Stage, placement: Placement) -> Holdings:
    stations, contents = copies_of(placement)
    order = np.argsort(-copy_values(stage, placement), kind="stable")
    return history.holdings(stations[order], contents[order])
