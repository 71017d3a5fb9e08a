"""Find the peers that cannot be asked. The cache turns to the origin for them, and tells nobody."""

import threading
from collections.abc import Callable
from contextlib import closing

import httpx2

from rollcache.agent.asking import REFUSALS, Asker
from rollcache.agent.servers import Server
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import PROBE_TARGET
from rollcache.documents.fields import quoted
from rollcache.documents.stations import Assignment, Peer

_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 2, 30


def keep_probing(
    settings: Settings,
    assignment: Callable[[], Assignment],
    tell: Callable[[str | None], None],
    stop: threading.Event,
) -> None:
    """Tell of the peers that have failed twice in a row, which a restart of theirs does not do."""
    failed: set[str] = set()
    with closing(Asker(settings.ca_file)) as asker:
        while not stop.wait(_pause(assignment())):
            near = (peer for peer in assignment().peers if peer.cost is not None)
            faults = {peer.id: fault for peer in near if (fault := _fault_of(asker, peer))}
            lasting = (f"{quoted(id)} {fault}" for id, fault in faults.items() if id in failed)
            tell(f"the origin stands in, as {text}" if (text := "; ".join(lasting)) else None)
            failed = set(faults)


def _pause(own: Assignment) -> float:
    return min(max(own.period_seconds / 2, _SHORTEST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)


def _fault_of(asker: Asker, peer: Peer) -> str | None:
    if not (server := Server.at(peer.url or "")) or server.prefix:
        return "needs a url with no path"
    asker.renew_connections()
    try:
        with asker.peer(server, PROBE_TARGET, {}) as response:
            status = response.status_code
    except httpx2.HTTPError as error:
        return f"cannot be reached at {server.url}: {str(error) or type(error).__name__}"
    return f"answers {status} at {server.url}" if status in REFUSALS else None
