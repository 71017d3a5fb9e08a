"""Taking in reports and acks."""

from datetime import datetime

from rollcache.control import actions, blobs, closing
from rollcache.control.store import Store
from rollcache.control.view import View
from rollcache.documents.fields import quoted, spelled
from rollcache.documents.stations import Ack, Receipt, Report
from rollcache.problems import Code, ProblemError
from rollcache_db import networks, periods, progress, reports
from rollcache_db.periods import PeriodRow
from rollcache_db.reports import Message


def take_report(store: Store, name: str, station: str, report: Report, since: int | None) -> None:
    body = blobs.pack(report)
    with store.change(name) as view:
        view.station(station)
        period = view.period(report.period_start)
        actions.check_known(view, since)
        progress.advance(view.connection, view.id, station, "reported_period", period)
        if since:
            progress.advance(view.connection, view.id, station, "confirmed_version", since)
        earlier = reports.body(view.connection, view.id, period, station)
        if earlier is not None and (
            earlier == body or _same(blobs.unpack_in_parts(Report, earlier), report)
        ):
            return
        message = Message(view.row.sequence, station, body)
        reports.add(view.connection, view.id, period, message, view.now)
        networks.set_silent_periods(view.connection, view.id, {station: 0})
        if _closed_since(view, period):
            return
        if periods.find(view.connection, view.id, period) is None:
            periods.add_open(view.connection, view.id, period, view.now)
        if closing.is_complete(view, period):
            closing.close_through(view, period)


def receipt(store: Store, name: str, station: str, start: datetime, since: int | None) -> Receipt:
    """With actions once the period, or a later one, has been planned."""
    with store.read(name) as view:
        period = view.period(start)
        plan = view.newest_plan()
        if plan is not None and plan.reported_period >= period:
            derived = actions.derive(view, station, plan, since)
            return Receipt(period_start=start, waiting_for=[], actions=derived)
        if closed := _closed_since(view, period):
            return Receipt(
                period_start=start, waiting_for=[], actions=None, planning_error=closed.error
            )
        return Receipt(
            period_start=start, waiting_for=closing.waiting_for(view, period), actions=None
        )


def stored_report(store: Store, name: str, station: str, start: datetime) -> Report:
    with store.read(name) as view:
        body = reports.body(view.connection, view.id, view.period(start), station)
        if body is None:
            view.station(station)
            detail = f"period_start: {quoted(station)} has no report for {spelled(start)}"
            raise ProblemError(Code.REPORT_NOT_FOUND, detail)
    return blobs.unpack_in_parts(Report, body)


def take_ack(store: Store, name: str, station: str, ack: Ack) -> None:
    with store.change(name) as view:
        view.station(station)
        actions.check_known(view, ack.version, field="version")
        progress.advance(view.connection, view.id, station, "confirmed_version", ack.version)
        message = Message(view.row.sequence, station, blobs.pack(ack))
        reports.add_ack(view.connection, view.id, message, view.now)
        if ack.failed or ack.uncacheable:
            closing.amend_soon(view)


def _closed_since(view: View, period: int) -> PeriodRow | None:
    """The newest closed period, if a report for this one is now late."""
    closed = periods.newest_closed(view.connection, view.id)
    return closed if closed and period <= closed.period else None


def _same(one: Report, other: Report) -> bool:
    first, second = (
        dict(report, inventory=report.inventory and set(report.inventory))
        for report in (one, other)
    )
    return first == second
