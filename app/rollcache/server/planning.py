"""A process that plans: `rollcache worker`, or the child of `rollcache serve`."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NoReturn

from rollcache.control.job import plan_network
from rollcache.control.scheduler import Jobs, LocalJobs, Scheduler
from rollcache.control.store import Store
from rollcache.control.warm_up import warm_up
from rollcache.problems import InputError
from rollcache.server import start
from rollcache.settings import Settings
from rollcache_db import networks
from rollcache_db.database import Database, UnavailableError

DUE, NEWS = "rollcache_due", "rollcache_news"  # PostgreSQL's channels

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0


class Planning:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.scheduler = Scheduler(database)
        self.ready = threading.Event()
        self._settings, self._database = settings, database

    def run(self, on_ready: Callable[[], None], on_news: Callable[[str], None]) -> NoReturn:
        """Ends the process when it is stopped. On PostgreSQL, news goes through the database."""
        warm_up()
        jobs = self._shared_jobs() if self._database.is_postgresql else self._local_jobs(on_news)
        self.ready.set()
        on_ready()
        self.scheduler.run(jobs)
        os._exit(0)  # An abandoned job's threads would hold up the interpreter's own exit.

    def stop(self, *_: object) -> None:
        """Safe in a signal handler."""
        if not self.ready.is_set():
            os._exit(0)
        in_background(self.scheduler.stop)

    def _local_jobs(self, on_news: Callable[[str], None]) -> Jobs:
        store = Store(self._database, self.scheduler.wake, on_news)
        return LocalJobs(partial(_job, store), self._settings.jobs, self.scheduler.wake)

    def _shared_jobs(self) -> Jobs:
        from rollcache_db.channel import Channel
        from rollcache_db.jobs import SharedJobs

        due, news = Channel(self._database, DUE), Channel(self._database, NEWS)
        in_background(due.listen, lambda _: self.scheduler.wake())
        job = partial(_job, Store(self._database, self.scheduler.wake, news.send))
        return SharedJobs(self._database, job, self._settings.jobs, self._settings.takeover_seconds)


def work(settings: Settings) -> None:
    if not settings.jobs:
        raise InputError("jobs: a worker needs at least 1")
    start.start_log(settings)
    database = start.open_database(settings, postgresql_for="a worker")
    planning = Planning(settings, database)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, planning.stop)
    if settings.health_port is not None:
        listener = start.listen(settings.host, settings.health_port, loopback_only=False)
        in_background(
            _answer_probes, listener, lambda: planning.ready.is_set() and _answers(database)
        )
        start.announce(listener)
    planning.run(on_ready=lambda: _log.info("Ready to plan"), on_news=lambda _: None)


def in_background(function: Callable[..., object], *arguments: object) -> None:
    threading.Thread(target=function, args=arguments, daemon=True).start()


def _job(store: Store, name: str) -> None:
    """After a failure the network is still due, so the job comes again."""
    try:
        plan_network(store, name)
    except UnavailableError as error:
        _log.warning("The job for %r lost the database, and will be tried again: %s", name, error)
        time.sleep(_RETRY_SECONDS)
    except Exception:
        _log.exception("The job for %r failed, and will be tried again", name)
        time.sleep(_RETRY_SECONDS)


def _answers(database: Database) -> bool:
    try:
        with database.read() as connection:
            networks.due_times(connection)
    except UnavailableError:
        return False
    return True


def _answer_probes(listener: socket.socket, is_ready: Callable[[], bool]) -> None:
    class Probe(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path == "/readyz":
                self.send_response(200 if is_ready() else 503)
            else:
                self.send_response(200 if self.path == "/healthz" else 404)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    server = ThreadingHTTPServer(("", 0), Probe, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    server.serve_forever()
