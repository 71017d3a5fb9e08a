"""nginx with Lua, which reads the places from a file and so needs no reload."""

from itertools import chain
from pathlib import Path

from rollcache.agent.caches.nginx import config, lua_code
from rollcache.agent.caches.nginx.config import Rendered, Setup
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.places import Places
from rollcache.agent.caches.nginx.places_file import PlacesFile
from rollcache.agent.settings import Settings
from rollcache.documents.stations import FRONT


class LuaDialect:
    has_lua = True
    abilities = [FRONT]
    modules: tuple[str, ...] = ("slice", "sub")
    look_up_seconds = 5.0

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._file = PlacesFile(Layout(settings).places_file)
        self._facts_written: dict[str, str] = {}

    def render(self, setup: Setup, places: Places | None) -> Rendered:
        settings, layout = self._settings, Layout(self._settings)
        name, code = lua_code.program(layout.prefix)
        servers = [settings.origin, *setup.peers.values()]
        fields = {
            "generation": Path(name).stem.replace("-", "_"),
            "lookup_file": layout.config / "lookup.conf",
            "lua_gateway": layout.lua_gateway,
            "lua_files": [lua_code.literal(at / name) for at in (layout.config, layout.store)],
            "lua_settings": lua_code.settings_table(settings, setup),
            "proxy_file": layout.config / "proxy.conf",
            "uses_tls": settings.follow_redirects or any(s.scheme == "https" for s in servers),
        }
        files, revision = config.render(__package__, settings, setup, fields)
        return Rendered({name: code} | files, revision)

    def begin(self, places: Places) -> None:
        self._facts_written = {}

    def is_behind(self, places: Places) -> bool:
        return places.facts != self._facts_written

    def is_intact(self, places: Places) -> bool:
        return self._file.belongs_to(places.orders.epoch)

    def tell(self, places: Places, *, routes: bool) -> bool:
        orders = places.orders
        if self.is_intact(places):
            self._append(places, routes=routes)
        else:
            self._file.rewrite(orders.epoch, places.all(), places.facts)
            orders.routes.mark_published()
        self._facts_written = places.facts
        return False

    def tidy(self, places: Places) -> None:
        if self._file.is_bloated:
            self._file.rewrite(places.orders.epoch, places.all(), places.facts)

    def _append(self, places: Places, *, routes: bool) -> None:
        written = self._facts_written
        facts = {name: text for name, text in places.facts.items() if text != written.get(name)}
        if purges := "mark" in facts:
            places.note(places.orders.routes.unpublished_stamps())
        durably = routes and places.orders.routes.has_unpublished
        rerouted = places.rerouted() if durably else ()
        self._file.append(chain(places.changed(), rerouted), facts, durably=durably or purges)
