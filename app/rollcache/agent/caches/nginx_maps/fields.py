"""What only the templates without Lua need to know."""

import re
from collections import defaultdict

from rollcache.agent.caches.nginx import config, system
from rollcache.agent.caches.nginx.config import Setup
from rollcache.agent.caches.nginx.keys import COPY_KINDS, peer_name
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.places import PlaceList, askable
from rollcache.agent.caching import CORS_HEADERS, SHARED_VARY
from rollcache.agent.ids import STEP_UP, names_pattern, other_cookie_pattern
from rollcache.agent.settings import Settings
from rollcache.slots import slot_of

_LONGEST_WORD = 4000  # nginx reads its configuration through a buffer of 4,096 bytes
# A map's key must fit the default map_hash_bucket_size, which only one agent could change.
_BUCKETS, _TAIL_BYTES = 1000, 16


def fields_of(settings: Settings, setup: Setup, places: PlaceList) -> dict[str, object]:
    layout, own, (only,) = Layout(settings), setup.assignment, settings.origins.listed
    origin = only.server
    cookie = f"${layout.prefix}_cookie" if only.ignore_cookie else "$http_cookie"
    urls = [f"{origin.scheme}://{authority}" for authority in only.authorities]
    hosts = system.hosts() if only.follow_redirects else {}
    return {
        "buckets": _BUCKETS,
        "content": f"${layout.prefix}_content" if only.ignore_query else "$request_uri",
        "copy_kinds": COPY_KINDS,
        "cors_cache": layout.cors,
        "cors_headers": CORS_HEADERS,
        "cramped": setup.is_cramped,
        "credentials": "$http_authorization" + ("" if only.ignore_cookies else cookie),
        "epoch": setup.epoch,
        "hits": ("HIT", "STALE", "UPDATING", "REVALIDATED"),
        "homes": setup.homes,
        "hosts": {re.escape(name): address for name, address in hosts.items()},
        "ignored_query": _ignored_query_pattern(only.ignore_query),
        "min_uses": own.min_uses if own else 1,
        "origin": origin,
        "origin_addresses": setup.origin_addresses.get(origin, ()),
        "origin_headers": only.own_headers,
        "origin_pattern": f"^({'|'.join(map(re.escape, urls))})([/?]|$)",
        "origin_urls": [url + origin.prefix for url in urls],
        "other_cookie": other_cookie_pattern(only.ignore_cookie),
        "peers": [
            {"name": peer_name(id), "addresses": setup.addresses[id], "server": server}
            for id, server in setup.peers.items()
        ],
        "period_seconds": own.period_seconds if own else 1,
        "places": _map_entries(places),
        "purge_mark": own.purge_mark if own else 0,
        "shared_vary": "|".join(SHARED_VARY),
        "step_up": STEP_UP,
        "tail_bytes": _TAIL_BYTES,
    }


def _ignored_query_pattern(ignored: tuple[str, ...]) -> str:
    """`ContentIds.of` for nginx. The groups have the path and up to eight runs of what is kept."""
    if not ignored:
        return ""
    run = f"(?>(|.*?&)(?:(?:{names_pattern(ignored)})(?:=[^&]*+)?(?:&|$))+)"
    few = "(?!(?:[^&]*+&){200})"  # PCRE's stack grows with each parameter
    return f"^{few}([^?]*[?]){run}{6 * (run + '?')}(.*)$"


def _map_entries(places: PlaceList) -> list[tuple[str, str]]:
    shared: dict[bytes, list[str]] = defaultdict(list)
    for content, place in askable(places):
        tail = content.encode()[-_TAIL_BYTES:].lower()
        entries = shared[b"%d %s" % (slot_of(content, _BUCKETS), tail)]
        entries.append(f"{content} {place}")
        if len(config.value(" ".join(entries)).encode()) > _LONGEST_WORD:
            entries.pop()  # the origin serves it
    return [(key.decode(errors="surrogateescape"), " ".join(e)) for key, e in shared.items()]
