"""Asks for a network's planning job when the network is due."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from rollcache_db import networks
from rollcache_db.database import Database, UnavailableError

_log = logging.getLogger(__name__)
_IDLE_SECONDS = 1.0


class Jobs(Protocol):
    """Runs one job at a time per network."""

    def request(self, networks: Sequence[str]) -> None:
        """Ask for these networks' jobs, the longest due first. It repeats while they are due."""

    def stop(self) -> None: ...


class Scheduler:
    """The loop that asks for jobs. What is due is in the database, so a restart loses nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._woken = threading.Event()
        self._stopped = threading.Event()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopped.set()
        self.wake()

    def run(self, jobs: Jobs) -> None:
        while not self._stopped.is_set():
            self._woken.clear()
            try:
                pause = self._request_due(jobs)
            except UnavailableError as error:
                _log.warning("The database is unavailable: %s", error)
                pause = _IDLE_SECONDS
            except Exception:
                _log.exception("Asking for jobs failed, and will be tried again")
                pause = _IDLE_SECONDS
            self._woken.wait(pause)
        jobs.stop()

    def _request_due(self, jobs: Jobs) -> float:
        """Ask for the jobs that are due, and return the seconds until the next look."""
        with self._database.read() as connection:
            due_times = networks.due_times(connection)
        now = time.time()
        if due := [name for name, due_at in due_times.items() if due_at <= now]:
            jobs.request(due)
        return min([_IDLE_SECONDS, *(at - now for at in due_times.values() if at > now)])


class LocalJobs:
    """Jobs on threads of this process, which must be the only one that plans."""

    def __init__(self, run: Callable[[str], None], count: int, on_end: Callable[[], None]) -> None:
        self._run, self._count, self._on_end = run, count, on_end
        self._running: set[str] = set()
        self._started: dict[str, float] = {}

    def request(self, networks: Sequence[str]) -> None:
        # In turns, so that neither a backlog nor a job that keeps failing can keep a thread.
        self._started = {name: self._started.get(name, 0.0) for name in networks}
        for name in sorted(networks, key=self._started.__getitem__):
            if name not in self._running and len(self._running) < self._count:
                self._started[name] = time.monotonic()
                self._running.add(name)
                threading.Thread(target=self._job, args=(name,), daemon=True).start()

    def stop(self) -> None:
        """Abandon the running jobs: the next start makes the same plans."""

    def _job(self, name: str) -> None:
        try:
            self._run(name)
        finally:
            self._running.discard(name)
            self._on_end()
