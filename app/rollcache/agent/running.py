"""Wire the agent's parts together, and run them once or until a signal."""

import fcntl
import logging
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from rollcache.agent.backoff import Backoff
from rollcache.agent.caches.nginx.process import Nginx, NginxError
from rollcache.agent.disk import make_folder
from rollcache.agent.filling.checking import (
    SHARE_FOR_SERVED,
    check_briefly,
    keep_checking,
    keep_checking_served,
)
from rollcache.agent.filling.fetching import Fetcher
from rollcache.agent.filling.reconciler import Reconciler
from rollcache.agent.orders.news import News, ask, catch_up
from rollcache.agent.orders.orders import Orders
from rollcache.agent.reporting.condition import Teller
from rollcache.agent.reporting.journal import Journal
from rollcache.agent.reporting.probing import keep_probing
from rollcache.agent.reporting.reporter import Reporter
from rollcache.agent.settings import Settings
from rollcache.agent.store.store import Store
from rollcache.client import Client
from rollcache.documents.fields import MAX_WAIT_SECONDS, spelled
from rollcache.documents.stations import Assignment
from rollcache.problems import ControllerError, InputError

_JOURNAL = "journal.sqlite"
_MISTAKES = (401, 403, 404, 422)  # in the flags or the token, which no waiting will mend
_BUSY = (429, 503)
_TRIES_WHILE_BUSY = 5
_OTHERS_SECONDS = 5  # that a single run waits for the other stations' reports
_STEP_SECONDS = 0.1
_MEASURE_SECONDS = 0.5
_LOOK_UP_SECONDS, _RELOADING_LOOK_UP_SECONDS = 5, 25
_LONGEST_DISK_PAUSE_SECONDS = 5
_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Parts:
    journal: Journal
    fetcher: Fetcher
    reporter: Reporter
    reconciler: Reconciler
    teller: Teller


def run_once(settings: Settings, client: Client, stop: threading.Event) -> None:
    names = settings.network, settings.station
    with _claimed(settings) as store:
        orders = _saved(settings, store) or _when_free(
            lambda: _first_orders(settings, client), stop
        )
        with _wired(settings, client, store, orders) as parts:
            reporter, reconciler = parts.reporter, parts.reconciler
            own, reconciler.hurried = orders.assignment, True
            try:
                own = _when_free(lambda: client.assignment(*names, contents=False), stop)
            finally:  # the log may be gone by the time the controller is back
                reporter.read_log(own.period_seconds)
            orders.check_name(own)
            if sent := _when_free(lambda: reporter.send_reports(own.capacity), stop):
                report, receipt = sent
                if not (receipt.planned or receipt.planning_error):
                    wait = _OTHERS_SECONDS if receipt.waiting_for else MAX_WAIT_SECONDS
                    _when_free(
                        lambda: client.report(*names, report, wait=wait, actions=False), stop
                    )
            news = _when_free(lambda: catch_up(client, settings, orders.assignment), stop)
            reconciler.take(news, jitter=False)
            reconciler.survey()
            check_briefly(store, settings.check_rate)
            while reconciler.work(_STEP_SECONDS) and not stop.is_set():
                pass
            parts.journal.add_fetches(parts.fetcher.take_received(), {})
            _when_free(reporter.send_acks, stop)
            parts.teller.tell()
    if reconciler.nginx and reconciler.nginx.error:
        raise InputError("the store is in line with the plan, but nginx is not")


def run(settings: Settings, client: Client, stop: threading.Event) -> None:
    """Run until `stop`. This thread carries the plans out, and each other task has its own."""
    with _claimed(settings) as store:
        orders = _saved(settings, store) or _await_first_orders(settings, client, stop)
        if not orders:
            return
        with _wired(settings, client, store, orders) as parts:
            inbox = deque[News]()
            for_served = settings.check_rate * SHARE_FOR_SERVED
            tasks = [
                partial(_keep_reporting, parts),
                partial(_keep_polling, settings, client, orders.assignment, inbox),
                partial(
                    keep_checking, store, settings.check_rate - for_served, orders.period_seconds
                ),
                partial(keep_checking_served, store, for_served, parts.reporter.served),
                partial(_repeat, parts.teller.tell, _STEP_SECONDS * 2),
            ]
            if nginx := parts.reconciler.nginx:
                look_ups = _LOOK_UP_SECONDS if nginx.instant else _RELOADING_LOOK_UP_SECONDS
                tasks.append(partial(_repeat, nginx.addresses.refresh, look_ups))
                tasks.append(partial(_repeat, nginx.room.measure, _MEASURE_SECONDS))
                tell = partial(parts.teller.troubles.__setitem__, "peer")
                tasks.append(partial(keep_probing, settings, lambda: orders.assignment, tell))
            try:
                _keep_working(parts, inbox, stop, [_in_background(task, stop) for task in tasks])
            finally:
                stop.set()


def dry_run(settings: Settings, client: Client) -> Iterator[str]:
    """What a run would report, and do for the newest plan."""
    store, orders = Store(settings.store), Orders.saved(settings, scratch=True)
    news = catch_up(client, settings, orders.assignment if orders else None)
    orders = orders or Orders.first(settings, news.assignment, scratch=True)
    gone = orders.purged_by(news)
    orders.follow(news, gone, has_copies=len(store) > 0)
    with closing(Journal(settings.state / _JOURNAL, scratch=True)) as journal:
        reporter = Reporter(settings, client, journal, store)
        reporter.read_log(news.assignment.period_seconds)
        for report in reporter.due_reports():
            requests, contents = sum(report.counts.values()), len(report.counts)
            period = spelled(report.period_start)
            yield f"report {period}: {requests:,.0f} requests for {contents:,} contents"
    if not news.assignment.version:
        yield "The network has no plan yet."
        return
    held, wanted = set(store.contents()), set(orders.wanted())
    purged = gone.among(held) | gone.contents
    yield from (f"purge  everything under {prefix}" for prefix in gone.prefixes)
    yield from (f"purge  {content}" for content in sorted(purged))
    yield from (f"add    {content}" for content in sorted(wanted - (held - purged)))
    if not orders.is_unclaimed:
        yield from (f"evict  {content}" for content in sorted(held - purged - wanted))


@contextmanager
def _claimed(settings: Settings) -> Iterator[Store]:
    make_folder(settings.store)
    folder = os.open(settings.store, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another agent is using the store {settings.store}") from None
        store = Store(settings.store)
        store.tidy()
        yield store
    finally:
        os.close(folder)


@contextmanager
def _wired(settings: Settings, client: Client, store: Store, orders: Orders) -> Iterator[_Parts]:
    with ExitStack() as stack:
        # It stays open for a report that may be under way when the agent stops.
        journal = Journal(settings.state / _JOURNAL)
        fetcher = stack.enter_context(closing(Fetcher(store, settings)))
        reporter = Reporter(settings, client, journal, store)
        reconciler = Reconciler(settings, store, fetcher, orders, reporter.acks.append)
        stack.callback(reconciler.close)
        reconciler.links, reporter.inventory_is_due = reporter.links, reconciler.inventory_is_due
        reporter.reactive = reconciler.nginx.reactive if reconciler.nginx else None
        yield _Parts(journal, fetcher, reporter, reconciler, Teller(settings, client, reconciler))


def _saved(settings: Settings, store: Store) -> Orders | None:
    if not (orders := Orders.saved(settings)):
        for content in store.contents():
            store.doubt(content)
    return orders


def _first_orders(settings: Settings, client: Client) -> Orders:
    own = client.assignment(settings.network, settings.station, contents=False)
    return Orders.first(settings, own)


def _await_first_orders(settings: Settings, client: Client, stop: threading.Event) -> Orders | None:
    if settings.nginx_dir and not (settings.nginx_dir / "http.conf").exists():
        try:
            nginx = Nginx(settings)
            nginx.configure(replace(nginx.setup, lua=False))  # the origin serves meanwhile
        except NginxError as error:
            _log.error("%s", error)
    backoff = Backoff()
    while True:
        try:
            return _first_orders(settings, client)
        except ControllerError as error:
            if error.code and error.status in _MISTAKES:
                raise
            if stop.wait(_noted(error, backoff.after(error))):
                return None


def _keep_working(
    parts: _Parts, inbox: deque[News], stop: threading.Event, tasks: Iterable[Future[None]]
) -> None:
    reconciler, troubles = parts.reconciler, parts.teller.troubles
    backoff, next_survey, just_started = Backoff(), 0.0, True
    while not stop.is_set():
        for task in tasks:
            if task.done():
                task.result()  # raises what ended it
        try:
            while inbox:
                next_survey = 0
                reconciler.take(inbox[0], jitter=not just_started)
                inbox.popleft()
                just_started = False
            if time.monotonic() >= next_survey:
                reconciler.survey()
                next_survey = time.monotonic() + _tick(reconciler)
            if not reconciler.work(_STEP_SECONDS):
                stop.wait(_STEP_SECONDS)
            backoff.reset()
            troubles["store"] = None
        except (OSError, sqlite3.OperationalError) as error:
            troubles["store"] = f"the plan cannot be carried out: {error}"
            with suppress(OSError, sqlite3.OperationalError):
                for news in inbox.copy():
                    reconciler.sweep(news)
            stop.wait(_noted(error, backoff.after(error, _LONGEST_DISK_PAUSE_SECONDS)))


def _keep_reporting(parts: _Parts, stop: threading.Event) -> None:
    reading, sending, next_send = Backoff(), Backoff(), 0.0
    while not stop.is_set():
        period, pause = parts.reconciler.orders.assignment.period_seconds, _tick(parts.reconciler)
        try:
            parts.journal.open_period(int(time.time()) // period * period)
            parts.journal.add_fetches(parts.fetcher.take_received(), {})
            parts.reporter.read_log(period)
            reading.reset()
            parts.teller.troubles["log"] = parts.reporter.trouble
            if time.monotonic() >= next_send:
                parts.reporter.send_acks()
                parts.reporter.send_reports(parts.reconciler.orders.assignment.capacity)
                sending.reset()
        except ControllerError as error:
            next_send = time.monotonic() + _noted(error, sending.after(error, period))
        except (OSError, sqlite3.OperationalError) as error:
            parts.teller.troubles["log"] = f"the log cannot be counted: {error}"
            pause = _noted(error, reading.after(error, min(period, _LONGEST_DISK_PAUSE_SECONDS)))
        stop.wait(pause)


def _keep_polling(
    settings: Settings,
    client: Client,
    own: Assignment,
    inbox: deque[News],
    stop: threading.Event,
) -> None:
    backoff, in_touch = Backoff(), False
    while not stop.is_set():
        try:
            if in_touch:
                news = ask(client, settings, own.version, own)
            else:
                news = catch_up(client, settings, own)
        except ControllerError as error:
            if not stop.is_set():
                stop.wait(_noted(error, backoff.after(error, own.period_seconds)))
            in_touch = False
        else:
            inbox.append(news)
            backoff.reset()
            own, in_touch = news.assignment, True


def _when_free(call: Callable[[], _Result], stop: threading.Event) -> _Result:
    """A single run waits for a busy controller, but not for one that is away."""
    backoff = Backoff()
    for _ in range(_TRIES_WHILE_BUSY - 1):
        try:
            return call()
        except ControllerError as error:
            if error.status not in _BUSY or stop.wait(_noted(error, backoff.after(error))):
                raise
    return call()


def _repeat(step: Callable[[], None], seconds: float, stop: threading.Event) -> None:
    while not stop.wait(seconds):
        step()


def _in_background(task: Callable[[threading.Event], None], stop: threading.Event) -> Future[None]:
    """In a thread that does not delay the exit, as it may be in the middle of a long poll."""
    outcome: Future[None] = Future()

    def attempt() -> None:
        try:
            task(stop)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome


def _tick(reconciler: Reconciler) -> float:
    return min(reconciler.orders.assignment.period_seconds / 10, 1)


def _noted(error: Exception, pause: float) -> float:
    _log.warning("Trying again in %.1f s: %s", pause, error)
    return pause
