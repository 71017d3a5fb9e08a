"""nginx with Lua, which reads the places from a file and so needs no reload."""

from itertools import chain
from pathlib import Path

from rollcache.agent.caches.nginx import config, lua_code, system
from rollcache.agent.caches.nginx.config import Rendered, Setup
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.places import Places
from rollcache.agent.caches.nginx.places_file import PlacesFile
from rollcache.agent.settings import Settings
from rollcache.documents.stations import FRONT, PARENT, UPLINK


class LuaDialect:
    has_lua = True
    abilities = [FRONT, PARENT, UPLINK]
    modules: tuple[str, ...] = ("slice", "sub")
    look_up_seconds = 5.0

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._file = PlacesFile(Layout(settings).places_file)
        self._facts_written: dict[str, str] = {}

    def render(self, setup: Setup, places: Places | None) -> Rendered:
        settings, layout = self._settings, Layout(self._settings)
        name, code = lua_code.program(layout.prefix)
        listed = settings.origins.listed
        origins_name, origins = lua_code.origins_file(settings, setup, listed)
        tunnels = {lua_code.tunnel_name(settings, origin): origin.ca_file for origin in listed}
        direct = [origin for origin in listed if not lua_code.tunnel_name(settings, origin)]
        servers = [*(origin.server for origin in direct), *setup.peers.values()]
        uses_tls = any(server.scheme == "https" for server in servers)
        fields = {
            "generation": Path(name).stem.replace("-", "_"),
            "has_hosts": settings.origins.have_hosts,
            "lookup_file": layout.config / "lookup.conf",
            "lua_gateway": layout.lua_gateway,
            "lua_files": [lua_code.literal(at / name) for at in (layout.config, layout.store)],
            "lua_headers": lua_code.headers_table(listed),
            "lua_settings": lua_code.settings_table(settings, setup, origins_name),
            "proxy_file": layout.config / "proxy.conf",
            "tunnels": {at: system.authorities(file) for at, file in tunnels.items() if at},
            "uses_tls": uses_tls or any(origin.follow_redirects for origin in direct),
        }
        files, revision = config.render(__package__, settings, setup, fields)
        return Rendered({name: code, origins_name: origins} | files, revision)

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
