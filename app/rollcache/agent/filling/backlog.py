"""The fetches that are still to be made, and whose turn it is."""

import heapq
import random
import time
from collections import deque
from collections.abc import Iterable

_LONGEST_JITTER_SECONDS = 30
_LEAST_PATIENCE_SECONDS = 10
_SLOWEST_FILL = 1_000_000  # bytes a second, that a peer is given to fetch a content
_SHORTEST_PAUSE_SECONDS = 0.1


class Backlog:
    """Contents to add, to hand over and to revalidate. It may list one twice, or in vain."""

    def __init__(self) -> None:
        self.to_hand_over: deque[str] = deque()
        self.stale: deque[str] = deque()
        self._missing: deque[str] = deque()
        self._deferred: list[tuple[float, str]] = []
        self._expiries: list[tuple[float, str]] = []
        self._adds_from = self._waiting_since = self._patience = 0.0

    @property
    def has_adds(self) -> bool:
        return bool(self._missing or self._deferred)

    def begin(self, period_seconds: int, *, jitter: bool, hurried: bool) -> None:
        """A plan has come. Every station hears of it at the same moment, hence the jitter."""
        longest = min(period_seconds / 20, _LONGEST_JITTER_SECONDS)
        if jitter:
            self._adds_from = time.monotonic() + random.uniform(0, longest)
        self._patience = max(0 if hurried else period_seconds / 4, _LEAST_PATIENCE_SECONDS)
        if not self._deferred:
            self.note_progress()

    def clear(self) -> None:
        for queue in (self.to_hand_over, self.stale, self._missing, self._expiries):
            queue.clear()

    def add_first(self, contents: Iterable[str]) -> None:
        self._missing.extendleft(reversed(list(contents)))

    def next_add(self) -> str | None:
        now = time.monotonic()
        if self._deferred and self._deferred[0][0] <= now:
            return heapq.heappop(self._deferred)[1]
        return self._missing.popleft() if self._missing and now >= self._adds_from else None

    def may_wait(self, size: int) -> bool:
        """Whether to go on waiting for a peer that should be fetching a content of this size."""
        return time.monotonic() - self._waiting_since < self._patience + size / _SLOWEST_FILL

    def defer(self, content: str) -> None:
        """Ask its peer again later. Many waiting contents must not flood the peer."""
        now = time.monotonic()
        pause = max((now - self._waiting_since) / 4, len(self._deferred) / 100)
        heapq.heappush(self._deferred, (now + max(pause, _SHORTEST_PAUSE_SECONDS), content))

    def note_progress(self) -> None:
        """A peer has delivered, so the others that we wait for get their time anew."""
        self._waiting_since = time.monotonic()

    def expect_expiry(self, content: str, at: float) -> None:
        heapq.heappush(self._expiries, (at, content))

    def queue_expired(self) -> None:
        while self._expiries and self._expiries[0][0] <= time.time():
            self.stale.append(heapq.heappop(self._expiries)[1])
