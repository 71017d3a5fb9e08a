"""The fetches that are still to be made, and whose turn it is."""

import heapq
import random
from collections import deque
from collections.abc import Iterable

from rollcache.agent.clock import Clock

_LONGEST_JITTER_SECONDS = 30
_LEAST_PATIENCE_SECONDS = 10
_SLOWEST_FILL = 1_000_000  # bytes a second, that a peer is given to fetch a content
_SHORTEST_PAUSE_SECONDS = 0.1


class Backlog:
    """Contents to add, to hand over and to revalidate. Entries may be duplicated or obsolete."""

    def __init__(self, clock: Clock, *, run_once: bool) -> None:
        self._clock, self._run_once = clock, run_once
        self.to_hand_over: deque[str] = deque()
        self.stale: deque[str] = deque()
        self._missing: deque[str] = deque()
        self._deferred: list[tuple[float, str]] = []
        self._expiries: list[tuple[float, str]] = []
        self._adds_from = self._waiting_since = self._patience = 0.0
        self._refused_since: float | None = None

    @property
    def has_adds(self) -> bool:
        return bool(self._missing or self._deferred)

    def begin(self, period_seconds: int, *, jitter: bool) -> None:
        """A plan has come. Every station hears of it at the same moment, hence the jitter."""
        longest = min(period_seconds / 20, _LONGEST_JITTER_SECONDS)
        if jitter:
            self._adds_from = self._clock.monotonic() + random.uniform(0, longest)
        # A single run waits only briefly for its peers.
        self._patience = max(0 if self._run_once else period_seconds / 4, _LEAST_PATIENCE_SECONDS)
        if not self._deferred:
            self.note_progress(by_peer=True)

    def clear(self) -> None:
        for queue in (self.to_hand_over, self.stale, self._missing, self._expiries):
            queue.clear()

    def add_first(self, contents: Iterable[str]) -> None:
        self._missing.extendleft(reversed(list(contents)))

    def next_add(self) -> str | None:
        now = self._clock.monotonic()
        if self._deferred and self._deferred[0][0] <= now:
            return heapq.heappop(self._deferred)[1]
        return self._missing.popleft() if self._missing and now >= self._adds_from else None

    def may_wait(self, size: int) -> bool:
        """Whether to go on waiting for a peer that should be fetching a content of this size."""
        return self._clock.monotonic() - self._waiting_since < self._patience + size / _SLOWEST_FILL

    def defer(self, content: str) -> None:
        """Ask its peer again later. Many waiting contents must not flood the peer."""
        now = self._clock.monotonic()
        pause = max((now - self._waiting_since) / 4, len(self._deferred) / 100)
        heapq.heappush(self._deferred, (now + max(pause, _SHORTEST_PAUSE_SECONDS), content))

    def defer_until(self, content: str, until: float) -> bool:
        """Try it again after the origin's pause. False if the plan should not wait that long."""
        if self._refused_since is None:
            self._refused_since = self._clock.monotonic()
        if until - self._refused_since > self._patience:
            return False
        heapq.heappush(self._deferred, (until, content))
        return True

    def note_progress(self, *, by_peer: bool) -> None:
        """A copy has come, so restart the patience with the origin, and perhaps with peers."""
        self._refused_since = None
        if by_peer:
            self._waiting_since = self._clock.monotonic()

    def expect_expiry(self, content: str, at: float) -> None:
        heapq.heappush(self._expiries, (at, content))

    def queue_expired(self) -> None:
        expired: dict[str, None] = {}
        while self._expiries and self._expiries[0][0] <= self._clock.time():
            expired[heapq.heappop(self._expiries)[1]] = None
        self.stale.extend(expired)
