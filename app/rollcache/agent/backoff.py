"""How long to wait before trying again."""

import logging
import random

from rollcache.problems import ControllerError

_FIRST_SECONDS = 0.5
_LONGEST_SECONDS = 60
_LONGEST_RETRY_AFTER_SECONDS = 3600
_log = logging.getLogger(__name__)


class Backoff:
    """Pauses that double with each failure, at random so that stations do not return together."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._ceiling = _FIRST_SECONDS

    def after(self, error: Exception, period_seconds: float = _LONGEST_SECONDS) -> float:
        """Log the error, and return the seconds to wait."""
        pause = random.uniform(self._ceiling / 2, self._ceiling)
        self._ceiling = min(2 * self._ceiling, _LONGEST_SECONDS, period_seconds)
        asked = error.retry_after if isinstance(error, ControllerError) else None
        pause += min(asked or 0, _LONGEST_RETRY_AFTER_SECONDS)
        _log.warning("Trying again in %.1f s: %s", pause, error)
        return pause
