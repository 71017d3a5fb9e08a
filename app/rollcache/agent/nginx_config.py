"""The text of nginx's configuration. Ids and headers are only ever data in its maps."""

import re
import ssl
import string
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from hashlib import md5
from importlib.resources import files
from pathlib import Path

from rollcache.agent.caching import SERVED_HEADERS
from rollcache.agent.orders import Orders
from rollcache.agent.settings import Server, Settings
from rollcache.agent.store import Copy
from rollcache.problems import InputError

# A `..` in a path, however it is spelled. Servers differ on where it leads, as they do on whether
# `%2F` is a slash, so none is sent to an origin whose URL has a path that it could lead out of.
STEP_UP = r"(?i)^[^?]*(/|\\|%2f|%5c)(\.|%2e){2}($|[/\\?#;]|%2f|%5c)"
SIGNATURE = b"# Written by rollcache agent"  # begins each file
FILES = ("http.conf", "clients.conf", "peers.conf")
_LONGEST_WORD = 4000  # nginx reads its configuration through a buffer of 4,096 bytes
_LONGEST_TEXT = 3900  # which leaves room for a copy's name and a peer
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_BYTES_PER_KEY_MEGABYTE = 8000 * 32_000  # a megabyte holds 8,000 keys, here of 32 kB files


class _Template(string.Template):
    delimiter = "%"


def can_hold(text: str) -> bool:
    """Whether an id or a header fits into a map."""
    return _length(_value(text)) <= _LONGEST_TEXT


def reactive_space(orders: Orders | None) -> int:
    return orders.assignment.capacity - orders.assignment.planned_capacity if orders else 0


def reactive_entry(settings: Settings, orders: Orders, content: str) -> Path:
    """Where nginx keeps the content, by `proxy_cache_key` and `levels`."""
    key = f"{orders.epoch} {orders.purged_at.get(content, '')} {content}"
    name = md5(key.encode(), usedforsecurity=False).hexdigest()
    return settings.reactive_cache / name[-2:] / name


def render(
    settings: Settings, orders: Orders | None, copies: Iterable[Copy], addresses: Mapping[str, str]
) -> dict[str, bytes]:
    """The files by name. `addresses` has the IP address and port of each station that has one.

    Without orders, every request goes to the origin.
    """
    assert settings.nginx_dir
    copies = sorted(copies, key=lambda copy: copy.name)
    routes = orders.routes if orders else {}
    peers = sorted(addresses.keys() & routes.values())
    upstreams = {peer: f"peer{number}" for number, peer in enumerate(peers)}
    contents = _contents(copies, {c: upstreams[p] for c, p in routes.items() if p in upstreams})
    purged_at = orders.purged_at if orders and reactive_space(orders) else {}
    purges = _purges(purged_at)
    homes = _homes(orders, addresses)
    last_resort = "@rollcache_reactive" if reactive_space(orders) else "@rollcache_origin"
    fields = _fixed_fields(settings) | {
        "hash_size": max(2**14, 2 * len(contents), 2 * len(copies), 2 * len(purges)),
        "contents": "\n".join(contents),
        "purges": "\n".join(purges),
        "headers": "\n".join(_header_map(name, copies) for name in SERVED_HEADERS),
        "own_address": addresses.get(settings.station, "none").translate(
            {ord(special): f"\\\\{special}" for special in ".[]"}
        ),
        "after_peer": "@rollcache_home" if homes else last_resort,
        "last_resort": last_resort,
    }
    for part in ("serve_copy", "ask_peer", "ask_origin"):
        fields[part] = _filled(part, fields).strip()
    fields["home"] = _filled("home", fields) if homes else ""
    blocks = [_upstream(upstreams[peer], [addresses[peer]]) for peer in peers]
    own_fetches = _filled("origin", fields)
    if homes:
        blocks.append(_upstream("homes", homes, "    hash $request_uri consistent;\n"))
    if orders and (space := reactive_space(orders)):
        blocks.append(_cache_path(settings, space))
        timing = {"epoch": orders.epoch, "period_seconds": orders.assignment.period_seconds}
        own_fetches += _filled("reactive", fields | timing)
    fields |= {"upstreams": "\n".join(blocks), "own_fetches": own_fetches.rstrip()}
    return {
        name: _filled(name.removesuffix(".conf"), fields).encode(errors="surrogateescape")
        for name in FILES
    }


def _fixed_fields(settings: Settings) -> dict[str, object]:
    assert settings.nginx_dir
    origin = settings.origin
    guard = f"    if ($request_uri ~ {_word(STEP_UP)}) {{\n        return 400;\n    }}\n"
    return {
        "store": _path(settings.store),
        "access_log": _path(settings.access_log),
        "operators_headers": _path(settings.nginx_dir)[:-1] + '/headers*.conf"',
        "credentials": "$http_authorization" + ("" if settings.ignore_cookies else "$http_cookie"),
        "add_headers": "\n".join(
            f"    add_header {name.title().replace('Etag', 'ETag')} {_variable(name)};"
            for name in SERVED_HEADERS
        ),
        "origin_address": f"{origin.host}:{origin.port}",
        "origin_authority": origin.authority,
        "origin_guard": guard if origin.prefix else "",
        "origin_prefix": origin.prefix,
        "origin_scheme": origin.scheme,
        "origin_tls": _tls(origin) if origin.scheme == "https" else "",
        "origin_url": origin.url,
    }


def _tls(origin: Server) -> str:
    if not (authorities := ssl.get_default_verify_paths().cafile):
        raise InputError("nginx needs certificates to verify the origin: set SSL_CERT_FILE")
    directives = (
        f"name {origin.host}",
        "server_name on",
        "protocols TLSv1.2 TLSv1.3",
        "verify on",
        "verify_depth 5",
        f"trusted_certificate {_path(Path(authorities).absolute())}",
    )
    return "".join(f"\n    proxy_ssl_{directive};" for directive in directives)


def _contents(copies: Iterable[Copy], routes: Mapping[str, str]) -> list[str]:
    names = {copy.content: copy.name for copy in copies}
    variants: dict[str, list[str]] = defaultdict(list)
    for content in (*names, *sorted(routes.keys() - names.keys())):
        if _is_request(content):
            # A copy has no route, so that a route's end costs no reload.
            place = names.get(content) or f"|{routes[content]}"
            found = variants[content.translate(_ASCII_LOWER)]
            found.append(f"{content} {place}")
            if len(found) > 1 and _length(_value(" ".join(found))) > _LONGEST_WORD:
                found.pop()  # the origin serves it
    return [f"    {_word(key)} {_value(' '.join(found))};" for key, found in variants.items()]


def _purges(purged_at: Mapping[str, float]) -> list[str]:
    """Ids that differ only in case share the newest purge, which costs one of them a miss."""
    in_order = sorted(purged_at.items(), key=lambda purge: purge[1])
    newest = {c.translate(_ASCII_LOWER): at for c, at in in_order if _is_request(c)}
    return [f"    {_word(key)} {at};" for key, at in newest.items()]


def _is_request(content: str) -> bool:
    # The slash also keeps a key from being one of map's own words, or a pattern.
    return content.startswith("/") and " " not in content and can_hold(content)


def _header_map(name: str, copies: list[Copy]) -> str:
    values = {copy.name: copy.headers.get(name, "") for copy in copies}
    usual = Counter(values.values()).most_common(1)[0][0] if values else ""
    entries = {"default": usual} | {f"/{n}": value for n, value in values.items() if value != usual}
    lines = "".join(f"    {key} {_header(value)};\n" for key, value in entries.items())
    return f"map $rollcache_copy {_variable(name)} {{\n{lines}}}"


def _variable(header: str) -> str:
    # Longer names would need a larger variables_hash_bucket_size.
    return "$rollcache_h_" + header.removeprefix("access-control-").replace("-", "_")


def _homes(orders: Orders | None, addresses: Mapping[str, str]) -> list[str]:
    if not (orders and reactive_space(orders) and orders.assignment.reactive.mode == "hashed"):
        return []
    own = orders.assignment.id
    near = [peer.id for peer in orders.assignment.peers if peer.cost is not None]
    if not addresses.keys() & near:
        return []
    return sorted({addresses[station] for station in (own, *near) if station in addresses})


def _upstream(name: str, addresses: list[str], method: str = "") -> str:
    servers = "".join(f"    server {at} max_fails=3 fail_timeout=5s;\n" for at in addresses)
    if len(addresses) == 1:  # nginx never rests a server that has no fellow
        servers += f"    server {addresses[0]} down;\n"
    return f"upstream rollcache_{name} {{\n{method}{servers}    keepalive 8;\n}}"


def _cache_path(settings: Settings, space: int) -> str:
    megabytes = min(space // _BYTES_PER_KEY_MEGABYTE + 1, 512)
    return (
        f"proxy_cache_path {_path(settings.reactive_cache)} levels=2 "
        f"keys_zone=rollcache:{megabytes}m max_size={space} inactive=7d;"
    )


def _filled(template: str, fields: Mapping[str, object]) -> str:
    text = files("rollcache.agent").joinpath("templates", f"{template}.conf").read_text()
    return _Template(text).substitute(fields)


def _word(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _value(text: str) -> str:
    """A word in a place where nginx expands variables."""
    return _word(text).replace("$", "${rollcache_dollar}")


def _header(value: str) -> str:
    return _value(value.encode("latin-1").decode(errors="surrogateescape"))


def _path(path: Path) -> str:
    if odd := re.search(r"[$*?[\x00-\x1f]", str(path)):
        raise InputError(f"nginx cannot be given the path {str(path)!r}, which has a {odd[0]!r}")
    return _word(str(path))


def _length(word: str) -> int:
    return len(word.encode(errors="surrogateescape"))
