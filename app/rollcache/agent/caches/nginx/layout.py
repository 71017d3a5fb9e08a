"""Where a station's nginx keeps its files, and where it listens for the agent."""

from hashlib import sha256

from rollcache.agent.caches.nginx.planned import PlannedZone
from rollcache.agent.servers import Server
from rollcache.agent.settings import Settings


class Layout:
    def __init__(self, settings: Settings) -> None:
        assert settings.nginx_dir
        self.config = settings.nginx_dir
        self.store = store = settings.store
        self.planned = PlannedZone(store).folder
        self.reactive = store / "reactive"
        self.cors = store / "cors"
        self.set_aside = store / "rollcache-adopting"
        self.temp = store / "temp"
        self.room_file = self.temp / "room"  # so that it vanishes with that folder
        self.places_file = store / "places"
        self.events_log = store / "events.log"
        self.upgrade_mark = store / "entries-checked"  # no earlier version's entry is private
        # Several agents may share one nginx, so each has its own names and loopback address.
        draws = sha256(bytes(self.config)).digest()
        self.prefix = "rc" + draws.hex()[:5]
        subnet, port = f"127.{1 + draws[0] % 254}.{1 + draws[1] % 254}", settings.gateway_port
        self.gateway = Server("http", f"{subnet}.{1 + draws[2] % 254}", port, "")
        # The Lua's caches ask here, so that during a reload no older kind of gateway answers them.
        self.lua_gateway = f"{subnet}.{1 + (draws[2] + 1) % 254}:{port}"
