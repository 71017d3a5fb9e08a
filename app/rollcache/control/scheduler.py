"""Starts a network's planning job when the network is due."""

import logging
import threading
import time
from collections.abc import Callable

from rollcache_db import networks
from rollcache_db.database import Database, UnavailableError

_log = logging.getLogger(__name__)
_JOBS_AT_ONCE = 4
_IDLE_SECONDS = 1.0


class Scheduler:
    """One job at a time per network. What is due is in the database, so a restart loses nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._woken = threading.Event()
        self._stopped = threading.Event()
        self._running: set[str] = set()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopped.set()
        self.wake()

    def run(self, job: Callable[[str], None]) -> None:
        while not self._stopped.is_set():
            self._woken.clear()
            try:
                pause = self._start_due(job)
            except UnavailableError as error:
                _log.warning("The database is unavailable: %s", error)
                pause = _IDLE_SECONDS
            self._woken.wait(pause)

    def _start_due(self, job: Callable[[str], None]) -> float:
        """Returns the time until the next network is due."""
        with self._database.read() as connection:
            due_times = networks.due_times(connection)
        for name, due_at in due_times.items():
            if due_at > time.time():
                return min(due_at - time.time(), _IDLE_SECONDS)
            if name not in self._running and len(self._running) < _JOBS_AT_ONCE:
                self._running.add(name)
                # A stop does not wait for a job: the next start makes the same plan.
                threading.Thread(target=self._run_job, args=(job, name), daemon=True).start()
        return _IDLE_SECONDS

    def _run_job(self, job: Callable[[str], None], name: str) -> None:
        try:
            job(name)
        except Exception:
            _log.exception("The job for %r failed, and will be tried again", name)
            self._stopped.wait(_IDLE_SECONDS)
        finally:
            self._running.discard(name)
            self.wake()
