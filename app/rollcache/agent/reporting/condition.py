"""Tell the controller how far the station has got, and what stands in its way."""

import logging
import time

from rollcache.agent.disk import free_room
from rollcache.agent.filling.reconciler import Reconciler
from rollcache.agent.settings import Settings
from rollcache.client import Client
from rollcache.documents.conditions import MAX_DETAIL, Condition, Trouble
from rollcache.problems import ControllerError

_FILL_SECONDS = 3  # between two words that differ only in the fill
_LONGEST_SILENCE_SECONDS = 60
_log = logging.getLogger(__name__)


class Teller:
    def __init__(self, settings: Settings, client: Client, reconciler: Reconciler) -> None:
        self.troubles: dict[str, str | None] = {}  # by cause. Any thread may set or clear one.
        self._settings, self._client, self._reconciler = settings, client, reconciler
        self._told: object = None
        self._told_at = self._resting_until = 0.0

    def tell(self) -> None:
        """Send the condition if it is news, or if the last word is getting old."""
        now, condition = time.monotonic(), self._condition()
        period = self._reconciler.orders.assignment.period_seconds
        pause = min(period / 2, _FILL_SECONDS if condition.fill else _LONGEST_SILENCE_SECONDS)
        gist = condition.model_dump() | {"fill": bool(condition.fill)}
        if now < self._resting_until or (gist == self._told and now - self._told_at < pause):
            return
        try:
            self._client.tell_condition(self._settings.network, self._settings.station, condition)
        except ControllerError as error:  # the reports and the polls make it known
            _log.debug("Cannot tell the condition: %s", error)
            self._resting_until = time.monotonic() + (error.retry_after or min(period / 2, 5))
        else:
            self._told, self._told_at = gist, now

    def _condition(self) -> Condition:
        reconciler = self._reconciler
        nginx = reconciler.nginx.trouble if reconciler.nginx else None
        troubles = {"nginx": nginx, "disk": self._shortage(), **self.troubles}
        return Condition(
            version_in_force=reconciler.version_in_force,
            purged_through=reconciler.purged_through,
            troubles=[
                Trouble(cause=cause, detail=_shortened(detail))
                for cause, detail in troubles.items()
                if detail
            ],
            fill=reconciler.progress.fill(),
        )

    def _shortage(self) -> str | None:
        for folder in (self._settings.store, self._settings.state):
            try:
                if not free_room(folder):
                    return f"the disk of {folder} is full, or has no inodes left"
            except OSError as error:
                return f"{folder}: {error.strerror}"
        return None


def _shortened(detail: str) -> str:
    text, half = detail.encode(errors="replace").decode(), MAX_DETAIL // 2 - 1
    return text if len(text) <= MAX_DETAIL else f"{text[:half]}…{text[-half:]}"
