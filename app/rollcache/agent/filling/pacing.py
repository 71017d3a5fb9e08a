"""Keep all downloads together below the fetch rate, and within what clients leave of the uplink."""

import math
import threading
from collections.abc import Callable

from rollcache.agent.clock import Clock
from rollcache.documents.stations import PAYLOAD_SHARE

_LOOK_SECONDS = 0.1  # between two looks at what clients have brought in
_SHORTEST_PAUSE_SECONDS = 0.001
_LONGEST_DEBT_SECONDS = 5  # for which a burst of clients' misses can hold downloads back


class Pace:
    """For any thread. An allowance that goes unused is lost, so no burst follows a pause.

    `inflow` is a running count of the bytes that have entered the station for clients and peers.
    """

    def __init__(
        self,
        clock: Clock,
        rate: int | None,
        uplink: Callable[[], int | None] = lambda: None,
        inflow: Callable[[], int | None] = lambda: None,
    ) -> None:
        self._clock, self._rate, self._uplink, self._inflow = clock, rate, uplink, inflow
        self._lock = threading.Lock()
        self._received = self._allowed = self._clients_debt = 0.0  # in bytes
        self._as_of = self._looked_at = clock.monotonic()
        self._seen: int | None = None

    def wait(self, size: int, cancelled: threading.Event) -> None:
        """Until the limits allow for these bytes, and for all that came before them."""
        if not (self._rate or self._uplink()):
            return
        with self._lock:
            self._advance()
            self._received += size
            turn = self._received
        while not cancelled.is_set():
            with self._lock:
                self._advance()
                if self._allowed >= turn:
                    return
                pause = (turn - self._allowed) / min(self._rate or math.inf, self._link())
            self._clock.sleep(min(max(pause, _SHORTEST_PAUSE_SECONDS), _LOOK_SECONDS))

    def _link(self) -> float:
        return PAYLOAD_SHARE * (self._uplink() or math.inf)

    def _advance(self) -> None:
        """Add the allowance of the time that has passed."""
        now, link = self._clock.monotonic(), self._link()
        seconds, self._as_of = now - self._as_of, now
        gain = self._rate * seconds if self._rate else math.inf
        if link < math.inf:
            left = link * seconds - self._clients_debt - self._new_inflow(now)
            self._clients_debt = min(max(-left, 0), link * _LONGEST_DEBT_SECONDS)
            gain = min(gain, max(left, 0))
        self._allowed = min(self._allowed + gain, self._received)

    def _new_inflow(self, now: float) -> int:
        if now - self._looked_at < _LOOK_SECONDS:
            return 0
        before, self._seen, self._looked_at = self._seen, self._inflow(), now
        # The count starts again with nginx.
        return 0 if before is None or self._seen is None else max(self._seen - before, 0)
