"""The time as the agent sees it. Tests pass a clock that they can move."""

import time


class Clock:
    def time(self) -> float:
        """Seconds since 1970. The system may correct this in either direction."""
        return time.time()

    def monotonic(self) -> float:
        """Seconds since some moment, for measuring how long things take."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
