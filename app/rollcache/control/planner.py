"""The job: plan a network's closed periods in order, then amend its newest plan if that is due.

It solves outside any transaction, and checks before it writes, so running it twice is harmless.
"""

import logging
import time
from dataclasses import replace

from rollcache.control import blobs, recall, retention
from rollcache.control.failures import failed_copies
from rollcache.control.ledger import uncacheable_in, without
from rollcache.control.pinned import unmet_after_amendment
from rollcache.control.scores import Standing, score_period
from rollcache.control.status import Digest
from rollcache.control.step import Decision, numbered_placement, step
from rollcache.control.store import Store
from rollcache.control.view import View
from rollcache.documents.fields import spelled
from rollcache.documents.rules import Obstacle
from rollcache.problems import Code, ProblemError
from rollcache_db import notices, periods, plans, reports
from rollcache_db.database import UnavailableError
from rollcache_db.periods import PeriodRow
from rollcache_db.plans import PlanRow
from rollcache_optimizer.objective import objective

_log = logging.getLogger(__name__)
_ATTEMPTS = 5  # at one period, by planners that did not live to say how it went


def plan_network(store: Store, name: str) -> None:
    try:
        while _do_next(store, name):
            store.on_news(name)
    except ProblemError as error:
        if error.code is not Code.NETWORK_NOT_FOUND:
            raise


def _do_next(store: Store, name: str) -> bool:
    with store.change(name) as view:
        unfinished = periods.unfinished(view.connection, view.id)
        closed = next((row for row in unfinished if row.status == "closed"), None)
        if closed:
            periods.count_attempt(view.connection, view.id, closed.period)
    if closed:
        _plan_or_fail(store, view, closed)
    elif view.row.amend_at is not None and view.row.amend_at <= view.now:
        _amend_or_fail(store, view)
    else:
        return False
    return True


def _plan_or_fail(store: Store, before: View, closed: PeriodRow) -> None:
    try:
        if closed.attempts >= _ATTEMPTS:
            raise RuntimeError(f"the planner died {_ATTEMPTS} times. Has it enough memory?")
        _plan(store, before, closed)
    except UnavailableError:
        with store.change(before.row.name) as view:  # That was not the period's fault.
            periods.count_attempt(view.connection, before.id, closed.period, -1)
        raise
    except ProblemError:
        raise
    except Exception as error:
        _log.exception("Planning period %s of %r failed", closed.period, before.row.name)
        with store.change(before.row.name) as view:
            periods.mark_failed(view.connection, before.id, closed.period, _cause(error))


def _amend_or_fail(store: Store, before: View) -> None:
    """The next plan takes in what a failed amendment should have."""
    try:
        _amend(store, before)
    except (UnavailableError, ProblemError):
        raise
    except Exception as error:
        _log.exception("Amending plan %s of %r failed", before.row.version, before.row.name)
        with store.change(before.row.name) as view:
            if not _overtaken(before, view) and (plan := view.newest_plan()):
                cause = f"in an amendment, {_cause(error)}"
                periods.note_error(view.connection, view.id, plan.reported_period, cause)
                view.row = view.row._replace(amend_at=None)


def _cause(error: Exception) -> str:
    """Short, and fit for a text column."""
    text = f"{type(error).__name__}: {error}"[:1000]
    return "".join(mark if mark.isprintable() else " " for mark in text)


def _plan(store: Store, before: View, closed: PeriodRow) -> None:
    began = time.perf_counter()
    with store.read(before.row.name) as view:
        if _overtaken(before, view):
            return
        network = view.network_as_of(closed.settings)
        state, histories = recall.state_before(view, closed)
        reported = view.reports(closed.period, closed.sequence)
        announcements = view.announcements(closed.sequence)
        pins, bans = view.pins(closed.sequence), view.bans(closed.sequence)
        standing = Standing.read(view)
    reported = {
        station: reported[station] for station in network.station_ids if station in reported
    }
    read = time.perf_counter()
    made = step(
        state,
        network,
        closed.period,
        reported,
        closed.down,
        announcements=announcements,
        pins=pins,
        bans=bans,
    )
    stepped = time.perf_counter()

    period, version = closed.period, before.row.version + 1
    row = _row(made.decision, version, None, period, closed.sequence, closed.settings)
    body = blobs.pack(made.decision)
    histories[period] = blobs.pack_arrays(made.state.history)
    ledger, stage = blobs.pack(made.state.ledger), blobs.pack_arrays(made.stage)
    regression = blobs.pack_arrays(made.state.regression)
    digest = Digest.of(made.decision, made.state.history.accuracy)
    scored = score_period(standing, network, period, reported, state.history, made)
    with store.change(before.row.name) as view:
        connection = view.connection
        if _overtaken(before, view) or not periods.mark_planned(
            connection, view.id, period, version
        ):
            return
        plans.add(connection, view.id, row, body)
        digest.save(view)
        scored.save(view)
        plans.save_snapshots(
            connection, view.id, "history", histories, period - recall.LATE_PERIODS
        )
        plans.save_snapshots(connection, view.id, "ledger", {period: ledger}, period)
        plans.save_snapshots(connection, view.id, "stage", {period: stage}, period)
        plans.save_snapshots(connection, view.id, "regression", {period: regression}, period)
        reports.drop_replaced(connection, view.id, closed.sequence)
        notices.drop_ended(connection, view.id, closed.sequence)
        notices.drop(connection, view.id, "announcement", made.lapsed, closed.sequence)
        retention.prune(view, network, row)
    _log.info(
        "Planned period %s of %r from %d counts and %d weights: "
        "read %.3f s, forecast %.3f s, search %.3f s, bound %.3f s, save %.3f s",
        spelled(network.period_start(period)),
        before.row.name,
        sum(len(report.counts) for report in reported.values()),
        made.stage.weights.nnz,
        read - began,
        stepped - read - made.solver_seconds,
        made.decision.solve_seconds,
        made.solver_seconds - made.decision.solve_seconds,
        time.perf_counter() - stepped,
    )


def _amend(store: Store, before: View) -> None:
    """Take out of the newest plan the copies that acks, bans and purges have ruled out."""
    known = before.row.sequence
    with store.read(before.row.name) as view:
        if _overtaken(before, view):
            return
        plan, bans = view.newest_plan(), view.bans(known)
        amended = plan and _amended(view, plan, known, bans)
    with store.change(before.row.name) as view:
        if _overtaken(before, view):
            return
        if plan and amended:
            first = plan.amends or plan.version
            row = _row(amended, plan.version + 1, first, plan.reported_period, known, plan.settings)
            plans.add(view.connection, view.id, row, blobs.pack(amended))
            Digest.of(amended, Digest.saved(view).accuracy).save(view)
        now = view.row.sequence
        acked = any(ack.failed or ack.uncacheable for _, ack in view.acks(known, now))
        if not acked and not view.purges(known, now) and view.bans(now) <= bans:
            view.row = view.row._replace(amend_at=None)


def _amended(view: View, plan: PlanRow, known: int, bans: set[str]) -> Decision | None:
    acks, purged = view.acks(plan.sequence, known), view.purges(plan.sequence, known)
    decision, uncacheable = view.decision(plan), uncacheable_in(acks)
    causes: dict[str, Obstacle] = {}
    causes.update(dict.fromkeys(purged, "purged"))
    causes.update(dict.fromkeys(uncacheable, "uncacheable"))
    causes.update(dict.fromkeys(bans, "banned"))
    placement = without(decision.placement, causes, failed_copies(view, plan, acks))
    if placement == decision.placement:
        # Reactive caches may hold a content that no plan placed, and hear of it with a version.
        return replace(decision, solve_seconds=0.0) if purged else None
    history, stage = recall.history_behind(view, plan), recall.stage_behind(view, plan)
    left = numbered_placement(history, placement)
    cost = objective(stage, left)
    return replace(
        decision,
        placement=placement,
        unmet_pins=unmet_after_amendment(decision.unmet_pins, causes, history, stage, left),
        objective=cost,
        # The bound counted on every pin, and losing a pinned copy can save its penalty.
        lower_bound=decision.lower_bound and min(decision.lower_bound, cost),
        solve_seconds=0.0,
    )


def _overtaken(before: View, now: View) -> bool:
    """Another job has made a plan, or the network was deleted and made again."""
    return (before.id, before.row.version) != (now.id, now.row.version)


def _row(
    decision: Decision,
    version: int,
    amends: int | None,
    reported: int,
    sequence: int,
    settings: str,
) -> PlanRow:
    changes = [(set(held), set(decision.start[s])) for s, held in decision.placement.items()]
    return PlanRow(
        version=version,
        amends=amends,
        period=decision.period,
        reported_period=reported,
        sequence=sequence,
        settings=settings,
        created_at=time.time(),
        free_refresh=decision.free_refresh,
        objective=decision.objective,
        lower_bound=decision.lower_bound,
        solve_seconds=decision.solve_seconds,
        timed_out=decision.timed_out,
        adds=sum(len(held - start) for held, start in changes),
        evictions=sum(len(start - held) for held, start in changes),
    )
