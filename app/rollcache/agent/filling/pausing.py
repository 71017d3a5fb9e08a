"""Leave an origin alone for as long as it asks (RFC 9110, 10.2.3, and RFC 6585)."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import httpx2

from rollcache.agent import fields
from rollcache.agent.asking import Ask, FetchError
from rollcache.agent.clock import Clock

_SHORTEST_SECONDS, _LONGEST_SECONDS = 1, 3600
_LONGEST_GUESS_SECONDS = 60
_log = logging.getLogger(__name__)


class BusyError(FetchError):
    """The origin wants no request `until` that monotonic time. `asked` if this one was sent."""

    def __init__(self, reason: str, until: float, *, asked: bool) -> None:
        super().__init__(reason)
        self.until, self.asked = until, asked


class OriginPause:
    """Holds back every thread's requests after a 429, or a 503 with Retry-After."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._reason, self._until = "", 0.0
        self._guess = _SHORTEST_SECONDS  # doubles with each pause, until the origin relents

    @contextmanager
    def ask(self, ask: Ask, headers: dict[str, str]) -> Iterator[httpx2.Response]:
        if self._clock.monotonic() < self._until:
            raise BusyError(self._reason, self._until, asked=False)
        with ask(headers) as response:
            status, stated = response.status_code, self._retry_after(response.headers)
            if status == 429 or (status == 503 and stated is not None):
                self._begin(status, stated)
                raise BusyError(self._reason, self._until, asked=True)
            self._guess = _SHORTEST_SECONDS
            yield response

    def _begin(self, status: int, stated: float | None) -> None:
        with self._lock:
            now = self._clock.monotonic()
            if now < self._until and stated is None:
                return
            seconds = min(max(stated or self._guess, _SHORTEST_SECONDS), _LONGEST_SECONDS)
            reason = f"the origin answered {status}, so downloads from it pause for {seconds:.0f} s"
            if now >= self._until:
                self._guess = min(2 * self._guess, _LONGEST_GUESS_SECONDS)
                _log.warning(reason.capitalize())
            if now + seconds > self._until:
                self._reason, self._until = reason, now + seconds

    def _retry_after(self, headers: httpx2.Headers) -> float | None:
        """In seconds. A date counts by the origin's clock."""
        text = headers.get("retry-after", "")
        if (at := fields.time(text)) is None:
            return fields.seconds(text)
        return max(at - (fields.time(headers.get("date", "")) or self._clock.time()), 0)
