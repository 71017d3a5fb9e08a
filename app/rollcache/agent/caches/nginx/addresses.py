"""Look names up with the system's resolver, which nginx asks only when it loads its files."""

import logging
import socket
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from rollcache.agent.servers import Server
from rollcache.documents.stations import Assignment

Found = tuple[str, ...]  # IP addresses with ports

_AT_ONCE = 32  # look-ups
_log = logging.getLogger(__name__)


class Addresses:
    """The addresses of the servers that have been asked for. Another thread may refresh them."""

    def __init__(self) -> None:
        self.changed = False
        self._found: dict[Server, Found] = {}
        self._due: list[Server] = []

    def of(
        self, origins: Collection[Server], own: Assignment
    ) -> tuple[dict[Server, Found], dict[str, Found]]:
        """The origins' addresses, and those of each peer that nginx can ask.

        A peer's name that nginx could not resolve would fail its whole configuration.
        """
        self.changed = False
        urls = {peer.id: peer.url for peer in own.peers if peer.url and peer.cost is not None}
        servers = {id: at for id, url in urls.items() if (at := Server.at(url)) and not at.prefix}
        needed = {*origins, *servers.values()}
        known = self._found | look_up_all(needed - self._found.keys())
        self._found = found = {server: known[server] for server in needed}
        peers = {id: found[server] for id, server in servers.items() if found[server]}
        for id in urls.keys() - peers.keys():
            _warn_once(urls[id])
        return {origin: found[origin] for origin in origins}, peers

    def refresh(self) -> None:
        """Look the next few names up again. One that gets no answer keeps its addresses."""
        self._due = self._due or list(self._found)
        chosen, self._due = self._due[:_AT_ONCE], self._due[_AT_ONCE:]
        for server, new in look_up_all(chosen).items():
            if new and new != self._found.get(server, new):
                self._found[server], self.changed = new, True


def look_up_all(servers: Collection[Server]) -> dict[Server, Found]:
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return dict(zip(servers, pool.map(_look_up, servers), strict=True))


def _look_up(server: Server) -> Found:
    try:
        found = socket.getaddrinfo(server.host.strip("[]"), server.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return ()
    hosts = {f"[{at[0]}]" if family == socket.AF_INET6 else at[0] for family, *_, at in found}
    return tuple(sorted(f"{host}:{server.port}" for host in hosts))


@cache
def _warn_once(url: str) -> None:
    _log.warning("nginx will not ask %r: it needs a URL with no path, and the host's address", url)
