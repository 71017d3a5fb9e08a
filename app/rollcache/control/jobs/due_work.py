"""The job: plan a network's oldest closed period, or else amend its newest plan if that is due.

It solves outside any transaction, and checks before it writes, so running it twice is harmless.
"""

import logging
import time
from contextlib import suppress

from rollcache.control import closing
from rollcache.control.jobs.amend_plan import amend
from rollcache.control.jobs.plan_period import plan_period
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.problems import Code, ProblemError
from rollcache_db import periods
from rollcache_db.database import UnavailableError
from rollcache_db.periods import PeriodRow

_log = logging.getLogger(__name__)
_ATTEMPTS = 5  # at one period, by planners that did not live to say how it went
_RETRY_SECONDS = 1.0


def plan_network(store: Store, name: str) -> None:
    """Make one plan or amendment. With more to do, the network queues again behind the others."""
    try:
        if _do_next(store, name):
            store.on_news(name)
            store.on_due()
    except ProblemError as error:
        if error.code is not Code.NETWORK_NOT_FOUND:
            raise


def _do_next(store: Store, name: str) -> bool:
    with store.write(name) as view:
        closing.close_overdue(view)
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
        plan_period(store, before, closed)
    except UnavailableError:
        _take_back_attempt(store, before, closed)
        raise
    except ProblemError:
        raise
    except Exception as error:
        _log.exception("Planning period %s of %r failed", closed.period, before.row.name)
        with store.write(before.row.name) as view:
            periods.mark_failed(view.connection, before.id, closed.period, _cause(error))


def _take_back_attempt(store: Store, before: View, closed: PeriodRow) -> None:
    """Do not hold an outage against the period. It waits until the database is back."""
    while True:
        with suppress(UnavailableError), store.write(before.row.name) as view:
            return periods.count_attempt(view.connection, before.id, closed.period, -1)
        time.sleep(_RETRY_SECONDS)


def _amend_or_fail(store: Store, before: View) -> None:
    """Amend the newest plan, or note why that failed. The next plan then takes in the changes."""
    try:
        amend(store, before)
    except (UnavailableError, ProblemError):
        raise
    except Exception as error:
        _log.exception("Amending plan %s of %r failed", before.row.version, before.row.name)
        with store.write(before.row.name) as view:
            if not view.has_overtaken(before) and (plan := view.newest_plan()):
                cause = f"in an amendment, {_cause(error)}"
                periods.note_error(view.connection, view.id, plan.reported_period, cause)
                view.row = view.row._replace(amend_at=None)


def _cause(error: Exception) -> str:
    """The error as a short text that fits a text column."""
    text = f"{type(error).__name__}: {error}"[:1000]
    return "".join(mark if mark.isprintable() else " " for mark in text)
