"""Look names up with the system's resolver, which nginx asks only when it loads its files."""

import logging
import socket
from functools import cache

from rollcache.agent.settings import Server
from rollcache.documents.stations import Assignment

Found = tuple[str, ...]  # IP addresses with ports

_log = logging.getLogger(__name__)


class Addresses:
    """The addresses of the servers that have been asked for. Another thread may refresh them."""

    def __init__(self) -> None:
        self.changed = False
        self._found: dict[Server, Found] = {}

    def of(self, origin: Server, own: Assignment) -> tuple[Found, dict[str, Found]]:
        """The origin's addresses, and those of each peer that nginx can ask.

        A peer's name that nginx could not resolve would fail its whole configuration.
        """
        self.changed = False
        urls = {peer.id: peer.url for peer in own.peers if peer.url and peer.cost is not None}
        servers = {id: at for id, url in urls.items() if (at := Server.at(url)) and not at.prefix}
        known = self._found
        self._found = found = {
            server: known[server] if server in known else look_up(server)
            for server in (origin, *servers.values())
        }
        peers = {id: found[server] for id, server in servers.items() if found[server]}
        for id in urls.keys() - peers.keys():
            _warn_once(urls[id])
        return found[origin], peers

    def refresh(self) -> None:
        """Look each name up again. One that gets no answer keeps its addresses."""
        for server, old in list(self._found.items()):
            if (new := look_up(server)) and new != old:
                self._found[server], self.changed = new, True


def look_up(server: Server) -> Found:
    try:
        found = socket.getaddrinfo(server.host.strip("[]"), server.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return ()
    hosts = {f"[{at[0]}]" if family == socket.AF_INET6 else at[0] for family, *_, at in found}
    return tuple(sorted(f"{host}:{server.port}" for host in hosts))


@cache
def _warn_once(url: str) -> None:
    _log.warning("nginx will not ask %r: it needs a URL with no path, and the host's address", url)
