"""Tell the controller how far the station has got, and what stands in its way."""

import logging

from rollcache.agent.caches import Cache
from rollcache.agent.clock import Clock
from rollcache.agent.disk import free_room
from rollcache.agent.filling.reconciler import Reconciler
from rollcache.agent.orders.orders import Orders
from rollcache.agent.settings import Settings
from rollcache.client import Client
from rollcache.documents.conditions import MAX_DETAIL, Condition, Trouble
from rollcache.documents.fields import quoted
from rollcache.problems import ControllerError

_FILL_SECONDS = 3  # between two conditions that differ only in the fill
_LONGEST_SILENCE_SECONDS = 60
_log = logging.getLogger(__name__)


class ConditionReporter:
    def __init__(
        self,
        settings: Settings,
        client: Client,
        orders: Orders,
        reconciler: Reconciler,
        cache: Cache,
        clock: Clock,
    ) -> None:
        self._settings, self._client, self._orders = settings, client, orders
        self._reconciler, self._cache, self._clock = reconciler, cache, clock
        self._troubles: dict[str, str | None] = {}
        self._told: object = None
        self._told_at = self._resting_until = 0.0

    def set_trouble(self, cause: str, detail: str | None) -> None:
        """None clears it. For any thread."""
        self._troubles[cause] = detail

    def tell(self) -> None:
        """Send the condition if it is news, or if the last one is getting old."""
        now, condition = self._clock.monotonic(), self._condition()
        period = self._orders.period_seconds()
        pause = min(period / 2, _FILL_SECONDS if condition.fill else _LONGEST_SILENCE_SECONDS)
        gist = condition.model_dump() | {"fill": bool(condition.fill)}
        if now < self._resting_until or (gist == self._told and now - self._told_at < pause):
            return
        try:
            self._client.tell_condition(self._settings.network, self._settings.station, condition)
        except ControllerError as error:  # the reports and the polls make it known
            _log.debug("Cannot tell the condition: %s", error)
            self._resting_until = self._clock.monotonic() + (
                error.retry_after or min(period / 2, 5)
            )
        else:
            self._told, self._told_at = gist, now

    def _condition(self) -> Condition:
        reconciler = self._reconciler
        troubles = {**self._cache.troubles, "disk": self._shortage(), **self._troubles}
        troubles["fetch"] = reconciler.trouble
        if hosts := ", ".join(map(quoted, sorted(self._settings.origins.lacking))):
            troubles["host"] = f"{self._settings.origins_file} lacks {hosts}, which plans name"
        return Condition(
            version_in_force=reconciler.version_in_force,
            purged_through=reconciler.purged_through,
            troubles=[
                Trouble(cause=cause, detail=_shortened(detail))
                for cause, detail in troubles.items()
                if detail
            ],
            fill=reconciler.progress.fill(),
            store_only=not self._cache.serves_clients,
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
