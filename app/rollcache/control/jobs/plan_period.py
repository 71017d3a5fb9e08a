"""Plans one closed period: reads the state, takes the step, and saves what came of it."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rollcache.control.jobs import retention
from rollcache.control.storage import blobs, saved_state
from rollcache.control.storage.packed_plan import Basis, PackedPlan, Previous
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.documents.fields import spelled
from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.hosts import Hosts
from rollcache.planning import full_ids
from rollcache.planning.columns import ByColumn, Columns
from rollcache.planning.decision import Decision
from rollcache.planning.period_score import InForce, PlacementChange, StaticPlacement, score_period
from rollcache.planning.shortfalls import Shortfalls
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from rollcache_db import content_rules, digests, periods, reports, scores
from rollcache_db.periods import PeriodRow

_log = logging.getLogger(__name__)


def plan_period(store: Store, before: View, closed: PeriodRow) -> None:
    began = time.perf_counter()
    with store.read(before.row.name) as view:
        if view.has_overtaken(before):
            return
        network = view.network_as_of(closed.settings)
        state, histories = saved_state.state_before(view, closed)
        state, inputs = _inputs(view, network, closed, state)
        known, hosts = view.hosts, _hosts_after(view, network, inputs.reports)
        if hosts != known:  # All that was read may now have other ids.
            view.hosts = hosts
            state, histories = saved_state.state_before(view, closed)
            state, inputs = _inputs(view, network, closed, state)

    read = time.perf_counter()
    made = step(state, network, inputs)
    stepped = time.perf_counter()

    # The plan before is read only now, so that it takes no memory during the step.
    with store.read(before.row.name) as view:
        if view.has_overtaken(before):
            return
        view.hosts, previous = hosts, Previous.read(view)
        last = previous.body.decision() if previous else None
        if last and hosts != known:
            last = full_ids.in_decision(hosts, last)
        lapsed = _texts_of(view, made.lapsed, closed)
        in_force = _in_force(view, last)
        shortfalls_after = _shortfalls(view, last, closed)

    period, version = closed.period, before.row.version + 1
    basis = Basis(period, closed.sequence, closed.settings)
    plan = PackedPlan(made.decision, previous, version, basis, made.state.history.accuracy)
    score, static = score_period(in_force, network, inputs, state.history, made)
    packed_static = static and blobs.pack(static)
    shortfalls = blobs.pack(shortfalls_after(made.decision, inputs.bans))
    counts = sum(len(report.counts) for report in inputs.reports.values())
    del state, inputs, previous, last, in_force, shortfalls_after  # to make room for the snapshots
    snapshots = saved_state.pack(made, period, histories)

    with store.write(before.row.name) as view:
        connection = view.connection
        if view.has_overtaken(before) or not periods.mark_planned(
            connection, view.id, period, version
        ):
            return
        plan.save(view)
        scores.add(connection, view.id, period, score.model_dump_json())
        if packed_static:
            digests.save(connection, view.id, "static", packed_static)
        digests.save(connection, view.id, "shortfalls", shortfalls)
        if hosts != known:
            digests.save(connection, view.id, "hosts", blobs.pack(hosts))
        saved_state.save(view, period, snapshots)
        reports.drop_replaced(connection, view.id, closed.sequence)
        content_rules.drop_ended(connection, view.id, closed.sequence)
        content_rules.drop(connection, view.id, "announcement", lapsed, closed.sequence)
        has_backlog = retention.prune(view, network, plan.row)
    _log.info(
        "Planned period %s of %r from %d counts and %d weights: "
        "read %.3f s, forecast %.3f s, search %.3f s, bound %.3f s, save %.3f s",
        spelled(network.period_start(period)),
        before.row.name,
        counts,
        made.stage.weights.nnz,
        read - began,
        stepped - read - made.solver_seconds,
        made.decision.solve_seconds,
        made.solver_seconds - made.decision.solve_seconds,
        time.perf_counter() - stepped,
    )
    if has_backlog:
        store.on_news(before.row.name)
        retention.prune_rest(store, view, network, plan.row)


def _inputs(
    view: View, network: Network, closed: PeriodRow, state: State
) -> tuple[State, ClosedPeriod]:
    """All that had been said at the close, without the reports of stations that have left.

    To save memory, each report's sizes go into the state and its counts into arrays before the
    next is read.
    """
    stations, columns, reported = set(network.station_ids), state.history.columns, {}

    def read() -> Iterator[Report]:
        for message in reports.of_period(view.connection, view.id, closed.period, closed.sequence):
            if message.station in stations:
                report = _looked_up(view.report_in(message.body), columns)
                reported[message.station] = report.model_copy(update={"sizes": {}})
                yield report

    sizes = state.ledger.sizes.beside(columns).with_reports(closed.period, read())
    return replace(state, ledger=replace(state.ledger, sizes=sizes)), ClosedPeriod(
        closed.period,
        {station: reported[station] for station in network.station_ids if station in reported},
        down=closed.down,
        announcements=view.announcements(closed.sequence),
        pins=view.pins(closed.sequence),
        bans=view.bans(closed.sequence),
        hosts=view.hosts,
    )


def _hosts_after(view: View, network: Network, reported: Mapping[str, Report]) -> Hosts:
    told = {name: tuple(map(tuple, one.origins or ())) for name, one in reported.items()}
    formers = [one.former_host for one in reported.values() if one.former_host]
    return view.hosts.after(network.station_ids, told, formers, view.row.version + 1)


def _texts_of(view: View, announced: list[str], closed: PeriodRow) -> list[str]:
    """What the operator wrote to announce these contents."""
    if not (announced and view.hosts):
        return announced
    texts = content_rules.contents_as_of(view.connection, view.id, "announcement", closed.sequence)
    contents = set(announced)
    return [text for text in texts if view.hosts.meant(text) in contents]


def _looked_up(report: Report, columns: Columns) -> Report:
    """The report with its counts in arrays, and its sizes too if they are for the same contents."""
    asked = columns.sibling(report.counts)
    packed = {"counts": ByColumn(asked, np.fromiter(report.counts.values(), np.float64))}
    if list(report.sizes) == list(report.counts):
        packed["sizes"] = ByColumn(asked, np.fromiter(report.sizes.values(), np.int64))
    return report.model_copy(update=packed)


def _shortfalls(
    view: View, last: Decision | None, closed: PeriodRow
) -> Callable[[Decision, Collection[str]], Shortfalls]:
    """The way from the new plan and the bans to the stations' shortfalls."""
    if last is None or (first := view.unamended(view.newest_plan())) is None:
        return lambda *_: Shortfalls()
    acks = view.acks(first.sequence, closed.sequence)
    return partial(saved_state.shortfalls(view).after, last, first.version, acks)


def _in_force(view: View, last: Decision | None) -> InForce:
    change = None
    if last and (plan := view.newest_plan()):
        change = PlacementChange.of(last, view.network_as_of(plan.settings))
        if plan.period == plan.reported_period:  # Its own period has paid for it.
            change = replace(change, start=change.end)
    saved = digests.find(view.connection, view.id, "static")
    static = blobs.unpack(StaticPlacement, saved) if saved else StaticPlacement(None, {})
    kept = full_ids.in_holdings(view.hosts, static.placement)
    return InForce(change, replace(static, placement=kept))
