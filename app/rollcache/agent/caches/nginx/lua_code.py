"""The Lua that nginx runs: its modules as one file, and their settings as a table."""

import string
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from os import fsencode
from pathlib import Path

from rollcache.agent.caches.nginx import addresses, system
from rollcache.agent.caches.nginx.addresses import Found
from rollcache.agent.caches.nginx.config import Setup
from rollcache.agent.caches.nginx.keys import SLICE_BYTES, digest, peer_name
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.places import addresses_fact
from rollcache.agent.caching import CORS_HEADERS, SHARED_VARY
from rollcache.agent.ids import STEP_UP, names_pattern, other_cookie_pattern
from rollcache.agent.origin import Origin
from rollcache.agent.servers import Server
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import PROBE_TARGET

_SIGNATURE = "-- Written by rollcache agent, which overwrites any change.\n"
_NAME = "rollcache"  # in Via and Cache-Status
_PLAIN = frozenset((string.ascii_letters + string.digits + " /.,:_-").encode())
_LONGEST_STRING = 500  # in bytes, of which each may take four in nginx's buffer of 4,096


@cache
def program(prefix: str) -> tuple[str, bytes]:
    """All modules as one file, under this station's names. Its name changes with its code."""
    parts = [_SIGNATURE]
    for file in sorted(resources.files(__package__).joinpath("lua").iterdir(), key=str):
        name = file.name.removesuffix(".lua")
        parts.append(f"package.preload.rc_{name} = function()\n{file.read_text()}end\n")
    code = "\n".join([*parts, 'require("rc_answers")\n']).replace("rc_", f"{prefix}_")
    return f"station-{digest(code)[:8]}.lua", code.encode()


def origins_file(settings: Settings, setup: Setup, listed: Sequence[Origin]) -> tuple[str, bytes]:
    """The origins, as a file beside the program. It has no header, since anyone may read it."""
    found = dict(setup.origin_addresses)
    found |= addresses.look_up_all({origin.server for origin in listed} - found.keys())
    lines = (f"{literal(_origin(settings, one, found[one.server]))},\n" for one in listed)
    code = f"{_SIGNATURE}return {{\n{''.join(lines)}}}\n"
    return f"origins-{digest(code)[:8]}.lua", code.encode()


def headers_table(listed: Sequence[Origin]) -> str:
    """The operator's headers for each origin that has some."""
    return literal({origin.name: origin.own_headers for origin in listed if origin.headers})


def tunnel_name(settings: Settings, origin: Origin) -> str:
    """The gateway's location that has the origin's authorities, unless they are the peers' too."""
    uses_tls = origin.server.scheme == "https" or origin.follow_redirects
    differs = uses_tls and origin.ca_file != settings.ca_file
    return f"@tls_{digest(ascii(origin.ca_file))[:10]}" if differs else ""


def _origin(settings: Settings, origin: Origin, found: Found) -> dict[str, object]:
    ignored = names_pattern(origin.ignore_query)
    return _server(origin.server, found) | {
        "addresses_fact": addresses_fact(origin.server),
        "authorities": {name.lower(): True for name in origin.authorities},
        "authority": origin.server.authority,
        "follows_redirects": origin.follow_redirects,
        "hosts": origin.hosts,
        "ignored_query": bool(ignored) and f"^(?:{ignored})$",
        "ignores_cookies": origin.ignore_cookies,
        "mark": settings.origins.mark(origin),
        "name": origin.name,
        "other_cookie": other_cookie_pattern(origin.ignore_cookie) or False,
        "own_headers": {name.lower(): True for name in origin.own_headers},
        "prefix": origin.server.prefix,
        "rules": [
            {"pattern": rule.pattern, "lifetime": False if rule.lifetime is None else rule.lifetime}
            for rule in origin.rules
        ],
        "tunnel": tunnel_name(settings, origin) or False,
    }


def settings_table(settings: Settings, setup: Setup, origins_name: str) -> str:
    layout, own = Layout(settings), setup.assignment
    gateway = layout.gateway
    follows_redirects = any(origin.follow_redirects for origin in settings.origins.listed)
    table = {
        "agent": _server(gateway, [f"{gateway.host}:{gateway.port + 1}"]),
        "cors_headers": CORS_HEADERS,
        "cramped": setup.is_cramped,
        "epoch": setup.epoch,
        "front": own.front if own and setup.reactive_space and setup.peers else 0,
        "gateway": _server(gateway, [gateway.authority]),
        "has_reactive": setup.reactive_space > 0,
        "homes": [name or False for name in setup.homes],
        "hosts": system.hosts() if follows_redirects else {},
        "min_uses": own.min_uses if own else 1,
        "name": _NAME,
        "origins_files": [layout.config / origins_name, layout.store / origins_name],
        "parent": peer_name(own.parent) if own and own.parent in setup.peers else False,
        "peers": {
            peer_name(id): _server(at, setup.addresses[id]) for id, at in setup.peers.items()
        },
        "period": own.period_seconds if own else 1,
        "places": layout.places_file,
        "planned": layout.planned,
        "probe": PROBE_TARGET,
        "reactive": layout.reactive,
        "secret": setup.secret,
        "shared_vary": " ".join(SHARED_VARY),
        "slice": SLICE_BYTES,
        "station": peer_name(settings.station),
        "step_up": STEP_UP,
        "temp": layout.temp,
        "via": f"1.1 {_NAME}",
    }
    return (
        "{\n" + "".join(f"    {name} = {literal(value)},\n" for name, value in table.items()) + "}"
    )


def literal(value: object) -> str:
    """A Lua expression for this value, in which no text can be taken for code."""
    match value:
        case bool() | int():
            return str(value).lower()
        case str() | Path():
            data = fsencode(value)
            parts = (data[at : at + _LONGEST_STRING] for at in range(0, len(data), _LONGEST_STRING))
            return " .. ".join(map(_quoted, parts)) or '""'
        case Mapping():
            return "{" + ", ".join(f"[{literal(k)}] = {literal(v)}" for k, v in value.items()) + "}"
        case list() | tuple():
            # nginx looks for a brace or a quote in each 4,096 bytes of Lua.
            return "{" + ", ".join(literal(item) if item else 'not ""' for item in value) + "}"
    raise TypeError(f"no Lua stands for {value!r}")


def _quoted(data: bytes) -> str:
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03}" for byte in data) + '"'


def _server(server: Server, found: object) -> dict[str, object]:
    return {"scheme": server.scheme, "host": server.host, "addresses": found}
