"""The text of nginx's configuration. Ids and headers are only ever data in it."""

import re
import resource
import ssl
import string
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from importlib import resources
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

import jinja2

from rollcache.agent.caches import HOMED
from rollcache.agent.caches.nginx.addresses import Found
from rollcache.agent.caches.nginx.keys import COPY_KINDS, SLICE_BYTES, peer_name
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caching import CORS_HEADERS, SHARED_VARY
from rollcache.agent.ids import STEP_UP, names_pattern, other_cookie_pattern
from rollcache.agent.settings import Server, Settings
from rollcache.agent.store.copies import RECORDS_PATH
from rollcache.documents.stations import Assignment
from rollcache.problems import InputError

SIGNATURE = b"# Written by rollcache agent"  # begins each file
FILES = ("main.conf", "http.conf", "clients.conf", "peers.conf", "lookup.conf")
IN_MAIN = frozenset(("pcre_jit", "worker_rlimit_nofile"))
# Version 0.1 set this for the operator's maps too, so it stays in the files that have it.
CARRIED_OVER = frozenset(("map_hash_bucket_size",))
_REVISION = "REVISION-OF-THESE-FILES"
_KEYS_PER_MEGABYTE = 8000
_BYTES_PER_COPY = 250_000
_HOSTS_KEPT = 256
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
    origin_addresses: Found = ()

    @property
    def reactive_space(self) -> int:
        own = self.assignment
        return own.capacity - own.planned_capacity if own else 0

    @property
    def is_cramped(self) -> bool:
        """Range requests bypass a cache smaller than eight slices."""
        own = self.assignment
        return bool(own and own.adopts) and self.reactive_space < _FEWEST_SLICES * SLICE_BYTES


class Rendered(NamedTuple):
    files: dict[str, bytes]
    revision: str  # which nginx tells once it has loaded them


def render(
    package: str, settings: Settings, setup: Setup, more: Mapping[str, object] = {}
) -> Rendered:
    """The files from the templates in `package`, which may use `more` than the usual fields."""
    layout = Layout(settings)
    fields = {**_of_settings(settings, layout), **_of_setup(setup), **more}
    templates = _templates(package, layout.prefix)
    texts = {name: templates.get_template(name).render(fields) for name in FILES}
    own = "".join(texts.values()).encode(errors="surrogateescape")
    operators = b"".join(map(Path.read_bytes, sorted(layout.config.glob("headers*.conf"))))
    revision = sha256(own + operators).hexdigest()[:16]
    files = {name: text.replace(_REVISION, revision) for name, text in texts.items()}
    encoded = {name: text.encode(errors="surrogateescape") for name, text in files.items()}
    return Rendered(encoded, revision)


def _of_settings(settings: Settings, layout: Layout) -> dict[str, object]:
    site = layout.prefix
    origin, headers = settings.origin, settings.headers_for_origin
    cookie = f"${site}_cookie" if settings.ignore_cookie else "$http_cookie"
    urls = [f"{origin.scheme}://{authority}" for authority in settings.origin_authorities]
    return {
        "access_log": settings.access_log,
        "authorities": lambda: _authorities(settings),
        "content": f"${site}_content" if settings.ignore_query else "$request_uri",
        "credentials": "$http_authorization" + ("" if settings.ignore_cookies else cookie),
        "copy_kinds": COPY_KINDS,
        "cors_cache": layout.cors,
        "cors_headers": CORS_HEADERS,
        "events_log": layout.events_log,
        "follow_redirects": settings.follow_redirects,
        "gateway": layout.gateway,
        "headers_files": _path(layout.config)[:-1] + '/headers*.conf"',
        "hits": ("HIT", "STALE", "UPDATING", "REVALIDATED"),
        "homed_method": HOMED,
        "hosts": _hosts() if settings.follow_redirects else {},
        "ignored_query": _ignored_query_pattern(settings.ignore_query),
        "lookup_file": layout.config / "lookup.conf",
        "open_files": min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 2**19),
        "origin": origin,
        "origin_headers": headers,
        "origin_pattern": f"^({'|'.join(map(re.escape, urls))})([/?]|$)",
        "origin_urls": [url + origin.prefix for url in urls],
        "other_cookie": other_cookie_pattern(settings.ignore_cookie),
        "peers_file": layout.config / "peers.conf",
        "places_file": layout.places_file,
        "planned_cache": layout.planned,
        "reactive_cache": layout.reactive,
        "records_path": RECORDS_PATH,
        "resolvers": _resolvers() if settings.follow_redirects else [],
        "revision": _REVISION,
        "room_file": layout.room_file,
        "shared_vary": "|".join(SHARED_VARY),
        "slice_bytes": SLICE_BYTES,
        "step_up": STEP_UP,
        "store": settings.store,
    }


def _of_setup(setup: Setup) -> dict[str, object]:
    own, space = setup.assignment, setup.reactive_space
    peers = [
        {"name": peer_name(peer.id), "addresses": found, "server": Server.at(peer.url or "")}
        for peer in (own.peers if own else ())
        if (found := setup.addresses.get(peer.id))
    ]
    homes = [peer_name(at) if at in setup.addresses else "" for at in (own.homes if own else ())]
    capacity = own.capacity if own else 0  # which sizes the zones, so that a new split keeps them
    return {
        "adopts": bool(own and own.adopts),
        "epoch": setup.epoch,
        "front": own.front if own and space and peers else 0,
        "min_uses": own.min_uses if own else 1,
        "homes": homes if any(homes) else [],
        "origin_addresses": setup.origin_addresses,
        "left_out": setup.left_out,
        "peers": peers,
        "period_seconds": own.period_seconds if own else 1,
        # An evicted copy's keys stay until nginx restarts. Memory that is never used is free.
        "planned_megabytes": 256 + _megabytes(capacity, _BYTES_PER_COPY),
        "purge_mark": own.purge_mark if own else 0,
        "reactive_megabytes": min(1 + _megabytes(capacity, 4000), 1024),
        "reactive_space": space,
        "cramped": setup.is_cramped,
        "secret": setup.secret,
    }


def _megabytes(space: int, bytes_per_key: int) -> int:
    return min(space // bytes_per_key // _KEYS_PER_MEGABYTE, 4096)


def _ignored_query_pattern(ignored: tuple[str, ...]) -> str:
    """`ContentIds.of` for nginx. The groups have the path and up to eight runs of what is kept."""
    if not ignored:
        return ""
    run = f"(?>(|.*?&)(?:(?:{names_pattern(ignored)})(?:=[^&]*+)?(?:&|$))+)"
    few = "(?!(?:[^&]*+&){200})"  # PCRE's stack grows with each parameter
    return f"^{few}([^?]*[?]){run}{6 * (run + '?')}(.*)$"


def _authorities(settings: Settings) -> Path:
    if not (found := settings.ca_file or ssl.get_default_verify_paths().cafile):
        raise InputError("nginx needs certificates to verify servers with: give --ca-file")
    return Path(found).absolute()


def _words_of(path: str) -> list[list[str]]:
    with suppress(OSError):
        lines = Path(path).read_text(errors="replace").splitlines()
        return [words for line in lines if (words := line.partition("#")[0].split())]
    return []


def _address(text: str) -> str | None:
    try:
        return f"[{text}]" if ip_address(text).version == 6 and "%" not in text else text
    except ValueError:
        return None


def _resolvers() -> list[str]:
    named = (words[-1] for words in _words_of("/etc/resolv.conf") if words[0] == "nameserver")
    return [at for at in map(_address, named) if at and "%" not in at] or ["127.0.0.1"]


def _hosts() -> dict[str, str]:
    """The hosts file's addresses, by the pattern of each name."""
    hosts: dict[str, str] = {}
    for first, *names in _words_of("/etc/hosts")[:_HOSTS_KEPT]:
        if (address := _address(first)) and "%" not in address:
            hosts = dict.fromkeys(map(re.escape, names), address) | hosts
    return hosts


@cache
def _templates(package: str, site: str) -> jinja2.Environment:
    def source(name: str) -> str:
        folder = "lua" if name.endswith(".lua") else "templates"
        text = (
            resources.files(package).joinpath(folder, name).read_text().replace("rc_", f"{site}_")
        )
        return f"{{% raw %}}{text}{{% endraw %}}" if folder == "lua" else text

    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"word": _word, "path": _path, "lua_string": _lua_string}
    templates.filters["value"] = lambda text: value(text, site)
    return templates


def _word(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def value(text: str, site: str = "rc00000") -> str:
    """A word in a place where nginx expands variables."""
    return _word(text).replace("$", f"${{{site}_dollar}}")


def _path(path: Path) -> str:
    if odd := re.search(r"[$*?[\x00-\x1f]", str(path)):
        raise InputError(f"nginx cannot be given the path {str(path)!r}, which has a {odd[0]!r}")
    return _word(str(path))


def _lua_string(path: Path) -> str:
    plain = (string.ascii_letters + string.digits + "/._-").encode()
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03}" for b in bytes(path)) + '"'
