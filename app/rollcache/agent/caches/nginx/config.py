"""The text of nginx's configuration. Ids and headers are only ever data in it."""

import re
import resource
import ssl
import string
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from importlib.resources import files
from ipaddress import ip_address
from pathlib import Path

import jinja2

from rollcache.agent.caches.nginx.addresses import Found
from rollcache.agent.caches.nginx.adoption import HOMED
from rollcache.agent.caches.nginx.entries import SLICE_BYTES
from rollcache.agent.caches.nginx.places import COPY_KINDS, askable, peer_name
from rollcache.agent.caching import CORS_HEADERS, SHARED_VARY
from rollcache.agent.ids import STEP_UP, ignored_query_pattern, other_cookie_pattern
from rollcache.agent.settings import Server, Settings
from rollcache.agent.store.copies import RECORDS_PATH
from rollcache.documents.stations import Assignment
from rollcache.problems import InputError
from rollcache.slots import slot_of

SIGNATURE = b"# Written by rollcache agent"  # begins each file
FILES = ("main.conf", "http.conf", "clients.conf", "peers.conf", "lookup.conf")
IN_MAIN = frozenset(("pcre_jit", "worker_rlimit_nofile"))
# Version 0.1 set this for the operator's maps too, so it stays in the files that have it.
CARRIED_OVER = frozenset(("map_hash_bucket_size",))
_REVISION = "REVISION-OF-THESE-FILES"
_LONGEST_WORD = 4000  # nginx reads its configuration through a buffer of 4,096 bytes
# A map's key must fit the default map_hash_bucket_size, which only one site could change.
_BUCKETS, _TAIL_BYTES = 1000, 16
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
        """Whether ranges pass the reactive cache by, as it would lose each slice at once."""
        own = self.assignment
        return bool(own and own.adopts) and self.reactive_space < _FEWEST_SLICES * SLICE_BYTES


def render(
    settings: Settings, setup: Setup, places: Iterable[tuple[str, str]] = ()
) -> tuple[dict[str, bytes], str]:
    """The files by name, and the revision that nginx tells once it has loaded them.

    `places` has each content's place, for an nginx without Lua.
    """
    assert settings.nginx_dir
    site = "rc" + sha256(bytes(settings.nginx_dir)).hexdigest()[:5]  # two may share an nginx
    fields = _of_settings(settings, site) | _of_setup(setup) | {"places": _map_entries(places)}
    texts = {name: _templates(site).get_template(name).render(fields) for name in FILES}
    own = "".join(texts.values()).encode(errors="surrogateescape")
    operators = b"".join(map(Path.read_bytes, sorted(settings.nginx_dir.glob("headers*.conf"))))
    revision = sha256(own + operators).hexdigest()[:16]
    return {
        name: text.replace(_REVISION, revision).encode(errors="surrogateescape")
        for name, text in texts.items()
    }, revision


def _of_settings(settings: Settings, site: str) -> dict[str, object]:
    assert settings.nginx_dir
    origin, headers = settings.origin, settings.headers_for_origin
    cookie = f"${site}_cookie" if settings.ignore_cookie else "$http_cookie"
    urls = [f"{origin.scheme}://{authority}" for authority in settings.origin_authorities]
    return {
        "access_log": settings.access_log,
        "authorities": lambda: _authorities(settings),
        "content": f"${site}_content" if settings.ignore_query else "$request_uri",
        "credentials": "$http_authorization" + ("" if settings.ignore_cookies else cookie),
        "copy_kinds": COPY_KINDS,
        "cors_cache": settings.cors_cache,
        "cors_headers": CORS_HEADERS,
        "events_log": settings.events_log,
        "follow_redirects": settings.follow_redirects,
        "gateway": settings.gateway,
        "headers_files": _path(settings.nginx_dir)[:-1] + '/headers*.conf"',
        "hits": ("HIT", "STALE", "UPDATING", "REVALIDATED"),
        "homed_method": HOMED,
        "hosts": _hosts() if settings.follow_redirects else {},
        "ignored_query": ignored_query_pattern(settings.ignore_query),
        "lookup_file": settings.nginx_dir / "lookup.conf",
        "open_files": min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 2**19),
        "origin": origin,
        "origin_headers": headers,
        "origin_pattern": f"^({'|'.join(map(re.escape, urls))})([/?]|$)",
        "origin_urls": [url + origin.prefix for url in urls],
        "other_cookie": other_cookie_pattern(settings.ignore_cookie),
        "peers_file": settings.nginx_dir / "peers.conf",
        "places_file": settings.places_file,
        "planned_cache": settings.planned_cache,
        "reactive_cache": settings.reactive_cache,
        "records_path": RECORDS_PATH,
        "resolvers": _resolvers() if settings.follow_redirects else [],
        "revision": _REVISION,
        "room_file": settings.room_file,
        "shared_vary": "|".join(SHARED_VARY),
        "slice_bytes": SLICE_BYTES,
        "step_up": STEP_UP,
        "store": settings.store,
        "buckets": _BUCKETS,
        "tail_bytes": _TAIL_BYTES,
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
        # Only the Lua takes a peer's Age into account.
        "front": own.front if own and space and peers and setup.lua else 0,
        "min_uses": own.min_uses if own else 1,
        "homes": homes if any(homes) else [],
        "lua": setup.lua,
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


def _map_entries(places: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    shared: dict[bytes, list[str]] = defaultdict(list)
    for content, place in askable(places):
        tail = content.encode()[-_TAIL_BYTES:].lower()
        entries = shared[b"%d %s" % (slot_of(content, _BUCKETS), tail)]
        entries.append(f"{content} {place}")
        if len(_value(" ".join(entries)).encode()) > _LONGEST_WORD:
            entries.pop()  # the origin serves it
    return [(key.decode(errors="surrogateescape"), " ".join(e)) for key, e in shared.items()]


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
def _templates(site: str) -> jinja2.Environment:
    def source(name: str) -> str:
        folder = "lua" if name.endswith(".lua") else "templates"
        text = files(__package__).joinpath(folder, name).read_text().replace("rc_", f"{site}_")
        return f"{{% raw %}}{text}{{% endraw %}}" if folder == "lua" else text

    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"word": _word, "path": _path, "lua_string": _lua_string}
    templates.filters["value"] = lambda text: _value(text, site)
    return templates


def _word(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _value(text: str, site: str = "rc00000") -> str:
    """A word in a place where nginx expands variables."""
    return _word(text).replace("$", f"${{{site}_dollar}}")


def _path(path: Path) -> str:
    if odd := re.search(r"[$*?[\x00-\x1f]", str(path)):
        raise InputError(f"nginx cannot be given the path {str(path)!r}, which has a {odd[0]!r}")
    return _word(str(path))


def _lua_string(path: Path) -> str:
    plain = (string.ascii_letters + string.digits + "/._-").encode()
    return '"' + "".join(chr(b) if b in plain else f"\\{b:03}" for b in bytes(path)) + '"'
