"""The configuration of an nginx without Lua, with the places in it."""

import logging
from collections import defaultdict

from rollcache.agent.caches.nginx import config
from rollcache.agent.caches.nginx.config import Rendered, Setup
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.places import PlaceList, Places, askable
from rollcache.agent.caches.nginx.sweeping import sweep
from rollcache.agent.settings import Settings
from rollcache.slots import slot_of
from rollcache.spelling import Purged

_LONGEST_WORD = 4000  # nginx reads its configuration through a buffer of 4,096 bytes
# A map's key must fit the default map_hash_bucket_size, which only one agent could change.
_BUCKETS, _TAIL_BYTES = 1000, 16
_log = logging.getLogger(__name__)


class MapsDialect:
    has_lua = False
    abilities: list[str] = []  # a front needs Lua, to take a peer's Age into account
    look_up_seconds = 25.0

    def __init__(self, settings: Settings) -> None:
        self._settings, self._layout = settings, Layout(settings)

    def render(self, setup: Setup, places: Places | None) -> Rendered:
        entries = _map_entries(places.all() if places else ())
        fields = {"places": entries, "buckets": _BUCKETS, "tail_bytes": _TAIL_BYTES}
        return config.render(__package__, self._settings, setup, fields)

    def begin(self, places: Places) -> None:
        if self._layout.places_file.exists():  # the Lua hid purged entries that are still there
            stamps = places.orders.stamps
            sweep(self._layout.reactive, Purged(stamps.contents(), stamps.prefixes()))
            self._layout.places_file.unlink()
        _log.warning(
            "nginx has no Lua module, so each change of the plan reloads it. With Debian's "
            "libnginx-mod-http-lua it needs no reloads, holds millions of places, and gives "
            "answers their Age"
        )

    def is_behind(self, places: Places) -> bool:
        return False

    def is_intact(self, places: Places) -> bool:
        return True

    def tell(self, places: Places, *, routes: bool) -> bool:
        return places.has_changed or places.orders.routes.has_unpublished

    def tidy(self, places: Places) -> None:
        """The configuration never has more than the newest places."""


def _map_entries(places: PlaceList) -> list[tuple[str, str]]:
    shared: dict[bytes, list[str]] = defaultdict(list)
    for content, place in askable(places):
        tail = content.encode()[-_TAIL_BYTES:].lower()
        entries = shared[b"%d %s" % (slot_of(content, _BUCKETS), tail)]
        entries.append(f"{content} {place}")
        if len(config.value(" ".join(entries)).encode()) > _LONGEST_WORD:
            entries.pop()  # the origin serves it
    return [(key.decode(errors="surrogateescape"), " ".join(e)) for key, e in shared.items()]
