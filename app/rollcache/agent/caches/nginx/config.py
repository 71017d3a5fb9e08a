"""The text of nginx's configuration. Ids and headers are only ever data in it."""

import re
import resource
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from rollcache.agent.caches import HOMED
from rollcache.agent.caches.nginx import system
from rollcache.agent.caches.nginx.addresses import Found
from rollcache.agent.caches.nginx.keys import SLICE_BYTES, peer_name
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.servers import Server
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import RECORDS_PATH
from rollcache.documents.stations import Assignment
from rollcache.problems import InputError

SIGNATURE = b"# Written by rollcache agent"  # begins each file
FILES = ("main.conf", "http.conf", "clients.conf", "peers.conf", "lookup.conf", "proxy.conf")
IN_MAIN = frozenset(("pcre_jit", "worker_rlimit_nofile"))
# Version 0.1 set this for the operator's maps too, so it stays in the files that have it.
CARRIED_OVER = frozenset(("map_hash_bucket_size",))
_REVISION = "REVISION-OF-THESE-FILES"
_KEYS_PER_MEGABYTE = 8000
_BYTES_PER_COPY = 250_000
_FEWEST_SLICES = 8


@dataclass(frozen=True)
class Setup:
    """What the configuration depends on, besides the settings. By default the origin serves all."""

    secret: str
    lua: bool = False
    left_out: frozenset[str] = IN_MAIN | CARRIED_OVER  # of the directives that nginx allows once
    assignment: Assignment | None = None
    epoch: str = ""
    addresses: Mapping[str, Found] = field(default_factory=dict)  # of each usable peer
    origin_addresses: Mapping[Server, Found] = field(default_factory=dict)
    origins_reading: int = 0  # how often the origins have been read

    @property
    def reactive_space(self) -> int:
        own = self.assignment
        return own.capacity - own.planned_capacity if own else 0

    @property
    def is_cramped(self) -> bool:
        """Range requests bypass a cache smaller than eight slices."""
        return self.adopts and self.reactive_space < _FEWEST_SLICES * SLICE_BYTES

    @property
    def adopts(self) -> bool:
        return bool(self.assignment and self.assignment.adopts)

    @property
    def peers(self) -> dict[str, Server]:
        """The peers that nginx can ask, by id."""
        peers = self.assignment.peers if self.assignment else ()
        servers = ((p.id, Server.at(p.url or "")) for p in peers if p.id in self.addresses)
        return {id: server for id, server in servers if server}

    @property
    def homes(self) -> list[str]:
        """The name of each slot's home, or "" if that is no peer. Empty if none is."""
        homes = self.assignment.homes if self.assignment else ()
        names = [peer_name(home) if home in self.addresses else "" for home in homes]
        return names if any(names) else []


class Rendered(NamedTuple):
    files: dict[str, bytes]
    revision: str  # which nginx tells once it has loaded them


def render(
    package: str, settings: Settings, setup: Setup, more: Mapping[str, object] = {}
) -> Rendered:
    """The files from the templates in `package`, which may use `more` than the usual fields."""
    layout = Layout(settings)
    fields = {**_fields(settings, layout, setup), **more}
    templates = _templates(package, layout.prefix)
    names = (
        name for name in FILES if resources.files(package).joinpath("templates", name).is_file()
    )
    texts = {name: templates.get_template(name).render(fields) for name in names}
    own = "".join(texts.values()).encode(errors="surrogateescape")
    ca_files = {one.ca_file for one in settings.origins.listed if one.ca_file}
    operators = filter(Path.is_file, sorted({*layout.config.glob("headers*.conf"), *ca_files}))
    revision = sha256(own + b"".join(map(Path.read_bytes, operators))).hexdigest()[:16]
    files = {name: text.replace(_REVISION, revision) for name, text in texts.items()}
    encoded = {name: text.encode(errors="surrogateescape") for name, text in files.items()}
    return Rendered(encoded, revision)


def _fields(settings: Settings, layout: Layout, setup: Setup) -> dict[str, object]:
    own = setup.assignment
    capacity = own.capacity if own else 0  # which sizes the zones, so that a new split keeps them
    follows_redirects = any(origin.follow_redirects for origin in settings.origins.listed)
    return {
        "access_log": settings.access_log,
        "adopts": setup.adopts,
        "authorities": lambda: system.authorities(settings.ca_file),
        "events_log": layout.events_log,
        "follow_redirects": follows_redirects,
        "gateway": layout.gateway,
        "headers_files": _path(layout.config)[:-1] + '/headers*.conf"',
        "homed_method": HOMED,
        "left_out": setup.left_out,
        "open_files": min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 2**19),
        "peers_file": layout.config / "peers.conf",
        "planned_cache": layout.planned,
        # An evicted copy's keys stay until nginx restarts. Memory that is never used is free.
        "planned_megabytes": 256 + _megabytes(capacity, _BYTES_PER_COPY),
        "reactive_cache": layout.reactive,
        "reactive_megabytes": min(1 + _megabytes(capacity, 4000), 1024),
        "reactive_space": setup.reactive_space,
        "records_path": RECORDS_PATH,
        "resolvers": system.resolvers() if follows_redirects else [],
        "revision": _REVISION,
        "room_file": layout.room_file,
        "secret": setup.secret,
        "slice_bytes": SLICE_BYTES,
        "store": settings.store,
    }


def _megabytes(space: int, bytes_per_key: int) -> int:
    return min(space // bytes_per_key // _KEYS_PER_MEGABYTE, 4096)


@cache
def _templates(package: str, prefix: str) -> jinja2.Environment:
    def source(name: str) -> str:
        text = resources.files(package).joinpath("templates", name).read_text()
        return text.replace("rc_", f"{prefix}_")

    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"word": _word, "path": _path}
    templates.filters["value"] = lambda text: value(text, prefix)
    return templates


def _word(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def value(text: str, prefix: str = "rc00000") -> str:
    """A word in a place where nginx expands variables."""
    return _word(text).replace("$", f"${{{prefix}_dollar}}")


def _path(path: Path) -> str:
    if odd := re.search(r"[$*?[\x00-\x1f]", str(path)):
        raise InputError(f"nginx cannot be given the path {str(path)!r}, which has a {odd[0]!r}")
    return _word(str(path))
