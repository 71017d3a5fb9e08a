"""What is left of a fill, and how long that should take."""

import threading
from collections.abc import Iterable

from rollcache.agent.clock import Clock
from rollcache.agent.filling.jobs import Job
from rollcache.documents.conditions import Fill


class Progress:
    """The sizes of the contents that are wanted and not yet held. Any thread may ask for `fill`."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._missing: dict[str, int] = {}
        self._jobs: list[Job] = []
        self._left = self._done = 0
        self._began: float | None = None

    def expect(self, content: str, size: int) -> None:
        with self._lock:
            self._left += size - self._missing.get(content, 0)
            self._missing[content] = size

    def strike(self, content: str, *, fetched: bool = False) -> None:
        with self._lock:
            size = self._missing.pop(content, 0)
            self._left -= size
            self._done += size * fetched
            if not self._missing:
                self._began, self._done = None, 0

    def clear(self) -> None:
        with self._lock:
            self._missing, self._left = {}, 0

    def note_running(self, jobs: Iterable[Job]) -> None:
        with self._lock:
            self._jobs = [job for job in jobs if job.content in self._missing]
            if self._jobs and self._began is None:
                self._began = self._clock.monotonic()

    def fill(self) -> Fill | None:
        with self._lock:
            if not self._missing:
                return None
            partly = sum(min(j.received, self._missing.get(j.content, 0)) for j in self._jobs)
            left, done = self._left - partly, self._done + partly
            spent = (
                self._clock.monotonic() - self._began if self._began is not None and done else None
            )
            seconds = None if spent is None else round(left * spent / done, 1)
            return Fill(contents_left=len(self._missing), bytes_left=left, seconds_left=seconds)
