"""The configuration of an nginx without Lua, with the places in it."""

import logging

from rollcache.agent.caches.nginx import config
from rollcache.agent.caches.nginx.config import Rendered, Setup
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.places import Places
from rollcache.agent.caches.nginx.sweeping import sweep
from rollcache.agent.caches.nginx_maps.fields import fields_of
from rollcache.agent.settings import Settings
from rollcache.spelling import Purged

_log = logging.getLogger(__name__)


class MapsDialect:
    has_lua = False
    abilities: list[str] = []  # a front needs Lua, to take a peer's Age into account
    modules: tuple[str, ...] = ("auth_request", "slice")
    look_up_seconds = 25.0

    def __init__(self, settings: Settings) -> None:
        self._settings, self._layout = settings, Layout(settings)

    def render(self, setup: Setup, places: Places | None) -> Rendered:
        fields = fields_of(self._settings, setup, places.all() if places else ())
        return config.render(__package__, self._settings, setup, fields)

    def begin(self, places: Places) -> None:
        if self._layout.places_file.exists():  # the Lua hid purged entries that are still there
            stamps = places.orders.stamps
            sweep(self._layout.reactive, Purged(stamps.contents(), stamps.prefixes()))
            self._layout.places_file.unlink()
        _log.warning(
            "nginx has no Lua module, so each change of the plan reloads it. With Debian's "
            "libnginx-mod-http-lua it needs no reloads, holds millions of places, and follows "
            "all of HTTP's rules for caches"
        )

    def is_behind(self, places: Places) -> bool:
        return False

    def is_intact(self, places: Places) -> bool:
        return True

    def tell(self, places: Places, *, routes: bool) -> bool:
        return places.has_changed or places.orders.routes.has_unpublished

    def tidy(self, places: Places) -> None:
        """The configuration never has more than the newest places."""
