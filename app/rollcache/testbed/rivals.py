"""Plain nginx caches with the stations' space: on their own or in tiers, and pooled by hashing."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rollcache.agent.caches.nginx.keys import SLICE_BYTES
from rollcache.testbed.demand import STATIONS
from rollcache.testbed.processes import HOST, free_ports
from rollcache.testbed.trimming import trimming_nginx

PLAIN, TIERED, HASHED = "proxy_cache", "tiered proxy_cache", "hashed proxy_cache"
_CACHE = """\
    proxy_cache_path {name} keys_zone={name}:1m max_size={space} inactive=1d;
    server {{
        listen {host}:{port};
        location / {{
            proxy_pass {origin};
            proxy_cache {name};
            proxy_cache_lock on;
            slice {slice};
            proxy_cache_key $request_uri$slice_range;
            proxy_set_header Range $slice_range;
            proxy_http_version 1.1;
        }}
    }}
"""
_POOL = """\
    upstream pool {{
        hash $request_uri consistent;
        {servers}
    }}
    server {{
        listen {host}:{port};
        location / {{
            proxy_pass http://pool;
        }}
    }}
"""


@dataclass(frozen=True)
class Rivals:
    urls: dict[str, dict[str, str]]  # where clients go, by rival and station
    folders: dict[str, list[Path]]


@contextmanager
def plain_caches(folder: Path, origins: Mapping[str, str], space: int) -> Iterator[Rivals]:
    """Run the rivals. Each has a URL in `origins`, so that their bytes can be told apart."""
    single = TIERED if TIERED in origins else PLAIN
    pool, *free = free_ports(1 + 2 * len(STATIONS))
    ports = {rival: [free.pop() for _ in STATIONS] for rival in (single, HASHED)}
    parent, *children = ports.get(TIERED, [0])
    http = "".join(
        _CACHE.format(
            name=f"cache{port}",
            space=space,
            slice=SLICE_BYTES,
            host=HOST,
            port=port,
            origin=f"http://{HOST}:{parent}" if port in children else origins[rival],
        )
        for rival in ports
        for port in ports[rival]
    )
    servers = " ".join(f"server {HOST}:{port};" for port in ports[HASHED])
    http += _POOL.format(servers=servers, host=HOST, port=pool)
    rivals = Rivals(
        {
            single: {
                s: f"http://{HOST}:{at}" for s, at in zip(STATIONS, ports[single], strict=True)
            },
            HASHED: dict.fromkeys(STATIONS, f"http://{HOST}:{pool}"),
        },
        {rival: [folder / f"cache{port}" for port in ports[rival]] for rival in ports},
    )
    with trimming_nginx(folder, http):
        yield rivals
