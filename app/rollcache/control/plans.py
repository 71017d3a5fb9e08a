"""Closing periods on request, and plans as they are stored and shown."""

import time
from datetime import datetime

from rollcache.control import closing
from rollcache.control.step import Decision
from rollcache.control.store import Store
from rollcache.control.view import View
from rollcache.documents.fields import spelled, time_at
from rollcache.documents.plans import Plan, PlanPage, PlanSummary
from rollcache.problems import Code, ProblemError
from rollcache_db import periods, plans
from rollcache_db.periods import PeriodRow
from rollcache_db.plans import PlanRow


def close(store: Store, name: str, start: datetime) -> None:
    with store.change(name) as view:
        closing.close_through(view, _opened(view, start).period)


def of_period(store: Store, name: str, start: datetime) -> Plan | None:
    """The plan that the period's close led to, once it is made."""
    with store.read(name) as view:
        row = _opened(view, start)
        if row.status == "failed":
            detail = f"period_start: planning {spelled(start)} failed: {row.error}"
            raise ProblemError(Code.PLANNING_FAILED, detail)
        return _plan(view, row.version) if row.status == "planned" else None


def get(store: Store, name: str, version: int | None) -> Plan:
    """The newest plan if no version is given."""
    with store.read(name) as view:
        return _plan(view, version)


def page(store: Store, name: str, before: int | None, limit: int) -> PlanPage:
    with store.read(name) as view:
        rows = plans.page(view.connection, view.id, before or view.row.version + 1, limit + 1)
        return PlanPage(
            plans=[summary_of(view, row) for row in rows[:limit]],
            next_before=rows[limit - 1].version if len(rows) > limit else None,
        )


def existing(view: View, version: int | None = None) -> PlanRow:
    row = view.newest_plan() if version is None else view.plan(version)
    if row is None:
        detail = (
            "no period has been planned yet" if version is None else f"there is no plan {version}"
        )
        raise ProblemError(Code.PLAN_NOT_FOUND, f"version: {detail}")
    return row


def row_of(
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


def summary_of(view: View, row: PlanRow) -> PlanSummary:
    times = {
        "period_start": view.network.period_start(row.period),
        "reported_period_start": view.network.period_start(row.reported_period),
        "created_at": time_at(row.created_at),
    }
    return PlanSummary.model_validate(row._asdict() | times)


def _opened(view: View, start: datetime) -> PeriodRow:
    row = periods.find(view.connection, view.id, view.period(start))
    if row is None:
        detail = f"period_start: no station reported {spelled(start)} in time, so it has no plan"
        raise ProblemError(Code.PERIOD_NOT_FOUND, detail)
    return row


def _plan(view: View, version: int | None) -> Plan:
    row = existing(view, version)
    decision = view.decision(row)
    return Plan(
        **dict(summary_of(view, row)),
        placement={station: sorted(held) for station, held in decision.placement.items()},
        silent=list(decision.silent),
        down=list(decision.down),
        unmet_pins=list(decision.unmet_pins),
    )
