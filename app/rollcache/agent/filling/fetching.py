"""Download a content from the first source that has it, or ask the origin if a copy is right."""

import logging
import re
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial

import httpx2
from pydantic import ValidationError

from rollcache.agent import caching
from rollcache.agent.asking import (
    REFUSALS,
    Ask,
    Asker,
    ChangedError,
    FetchError,
    headers_of,
    resuming,
)
from rollcache.agent.clock import Clock
from rollcache.agent.filling.jobs import Job
from rollcache.agent.filling.pacing import Pace
from rollcache.agent.filling.pausing import BusyError, OriginPause
from rollcache.agent.filling.receiving import OWN, Receiver, StatusError, locate
from rollcache.agent.servers import Server
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import GZIP, RECORDS_PATH, Copy, Form, new_name
from rollcache.agent.store.store import NoRoomError, Store
from rollcache.documents.fields import quoted

_PEER_REST_SECONDS = 30  # after it failed to answer, so that it does not hold up every add
_A_BYTE = {"Range": "bytes=0-0"}
_AS_A_CHILD = {"X-Rollcache-Peer": "home", "X-Rollcache-Askers": "agent"}
_log = logging.getLogger(__name__)


class NotYetError(FetchError):
    """The peer that fetches the content for the network does not have it yet."""


class Fetcher:
    """Downloads and revalidates copies, for any thread.

    A cache that serves clients can keep more kinds of answers than a plain file, and gzip forms.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings,
        clock: Clock,
        *,
        serves_clients: bool,
        pace: Pace | None = None,
    ) -> None:
        self._store, self._origins, self._clock = store, settings.origins, clock
        pace = pace or Pace(clock, settings.fetch_rate)
        self._receiver = Receiver(store, self._origins, clock, pace, serves_clients=serves_clients)
        self._serves_clients = serves_clients
        self._first = {"Accept-Encoding": GZIP} if self._serves_clients else {}
        self._asker = Asker(settings.ca_file)
        self._pauses: dict[Server, OriginPause] = defaultdict(partial(OriginPause, clock))
        self._lock = threading.Lock()
        self._resting_until: dict[Server, float] = {}

    def close(self) -> None:
        self._asker.close()

    def take_received(self) -> tuple[Counter[str], Counter[str]]:
        return self._receiver.take_received()

    def fetch(self, job: Job) -> Copy:
        """A copy that the caller must keep or discard, or the stale one with a new lifetime."""
        self._check_id(job.content)
        self._asker.renew_connections()
        try:
            if copy := self._adopt(job):
                return copy
            for peer in job.peers:
                if copy := self._from_peer(job, peer):
                    job.from_peer = True
                    return copy
            if job.waits and not self._is_resting(job.peers[0]):
                raise NotYetError("its peer has yet to fetch it")
            if job.parent and (copy := self._from_parent(job, job.parent)):
                return copy
            try:
                return self._from_origin(job)
            except ChangedError:
                return self._from_origin(job)
        except NoRoomError as error:
            raise FetchError(str(error)) from error
        except OSError as error:
            raise FetchError(f"cannot write to the store: {error.strerror}") from error
        except httpx2.HTTPError as error:
            raise FetchError(f"the origin failed: {_cause(error)}") from error

    def _check_id(self, content: str) -> None:
        origin, path = locate(self._origins, content)
        if not origin.ids.is_path(path):
            raise FetchError(f"{quoted(content)} is not a path at the origin", uncacheable=True)
        if (rule := origin.rule_for(path)) and not rule.lifetime:
            raise FetchError(f"the rule for {quoted(rule.path)} allows no copy", uncacheable=True)
        asked = origin.ids.of(path.replace(" ", "%20"))
        if self._serves_clients and asked != path:
            raise FetchError(f"clients' requests for it have the id {quoted(asked)}", final=True)

    @contextmanager
    def _ask_peer(
        self, peer: Server, content: str, headers: dict[str, str]
    ) -> Iterator[httpx2.Response]:
        """As sources.lua does it. A peer with `--origin` takes any path for its own origin's."""
        origin, path = locate(self._origins, content)
        is_named = bool(self._origins.mark(origin))
        role = headers.get("X-Rollcache-Peer", "store") + (" named" if is_named else "")
        headers = headers | {"X-Rollcache-Peer": role, "X-Rollcache-Target": origin.name}
        with self._asker.peer(peer, path, headers) as response:
            if is_named and response.headers.get("X-Rollcache-Origin") != origin.name:
                raise FetchError("the peer does not have this origin")
            yield response

    def _is_resting(self, peer: Server) -> bool:
        return self._clock.monotonic() < self._resting_until.get(peer, 0)

    def _adopt(self, job: Job) -> Copy | None:
        job.sender = None
        if response := job.adoptable.read():
            with suppress(FetchError):  # only the origin's word counts
                copy = self._receiver.copy(job, response, lambda _: nullcontext(response), OWN)
                if self._is_sound(job, copy, None, ""):
                    return copy
        server = job.adoptable.server
        return self._from_peer(job, server, own=True) if server else None

    def _from_peer(self, job: Job, peer: Server, *, own: bool = False) -> Copy | None:
        more = {} if job.purge_mark is None else {"X-Rollcache-Purged": str(job.purge_mark)}
        if own:
            more |= job.adoptable.headers
        ask: Ask = lambda headers: self._ask_peer(peer, job.content, headers | more)  # noqa: E731
        with suppress(FetchError):  # only the origin's word counts
            return self._from_station(job, peer, ask, own=own)
        return None

    def _from_parent(self, job: Job, parent: Server) -> Copy | None:
        more = _AS_A_CHILD | {"X-Rollcache-Purged": str(job.newest_purge)}

        @contextmanager
        def ask(headers: dict[str, str]) -> Iterator[httpx2.Response]:
            with self._ask_peer(parent, job.content, headers | more) as response:
                # Without that header, an error is the parent's own.
                if response.is_error and "X-Rollcache-Cache" not in response.headers:
                    raise FetchError("the parent refuses")
                if response.status_code in REFUSALS and job.link:
                    raise FetchError("the origin wants a client's link")
                yield response

        try:
            return self._from_station(job, parent, partial(self._pause_for(job).ask, ask))
        except (BusyError, StatusError):
            raise
        except FetchError:
            return None

    def _from_station(self, job: Job, peer: Server, ask: Ask, *, own: bool = False) -> Copy | None:
        if self._is_resting(peer):
            return None
        job.sender = None if own else "peer"
        try:
            with self._first_answer(job, ask, "peer") as response:
                # A peer whose copy has gone passes the origin's answer on.
                missed = response.headers.get("X-Rollcache-Cache") in ("MISS", "EXPIRED")
                copy = self._receiver.copy(
                    job, response, ask, "origin" if missed else OWN if own else "peer"
                )
        except httpx2.HTTPError as error:
            _log.warning("The peer at %s failed: %s", peer.url, _cause(error))
            self._resting_until[peer] = self._clock.monotonic() + _PEER_REST_SECONDS
            return None
        tag = response.headers.get("X-Rollcache-Copy", "")
        if not self._is_sound(job, copy, None if own else peer, tag):
            return None
        if (self._serves_clients and "age" in response.headers) or not caching.conditions(
            copy.headers
        ):
            return copy
        return copy.model_copy(update={"fresh_until": 0})  # so that the origin confirms it

    def _is_sound(self, job: Job, copy: Copy, peer: Server | None, tag: str) -> bool:
        """Discard the copy, unless it passes. Without a `peer`, it is from the reactive cache."""
        if not peer and job.peers:  # a front may have the bytes from that one
            peer, tag = job.peers[0], self._tag_at(job.peers[0], job.content)
        if peer and not self._matches_record(copy, peer, tag):
            self._store.discard(copy.name, copy.held.size)
            return False
        return True

    def _tag_at(self, peer: Server, content: str) -> str:
        """What the peer calls its copy, or nothing if it has none or does not answer."""
        if not self._is_resting(peer):
            asking = self._ask_peer(peer, content, _A_BYTE)
            with suppress(httpx2.HTTPError, FetchError), asking as response:
                return response.headers.get("X-Rollcache-Copy") or ""
        return ""

    def _matches_record(self, copy: Copy, peer: Server, tag: str) -> bool:
        """Whether the bytes are those that the peer once got. The first release does not tell."""
        if not re.fullmatch("[cm][0-9a-f]{8}", tag):
            return True
        if not (theirs := self._forms_at(peer, copy.content, tag)):  # it may just have evicted it
            return False
        forms = copy.forms.items()
        if all(e in theirs and theirs[e].checksum in (None, form.checksum) for e, form in forms):
            return True
        _log.warning("The copy of %s from %s is not sound", quoted(copy.content), peer.url)
        return False

    def _forms_at(self, peer: Server, content: str, tag: str) -> dict[str, Form]:
        """What the peer's record says. Only one of us may have a host in the content's name."""
        origin, path = locate(self._origins, content)
        for name in dict.fromkeys((content, origin.name + path, path)):
            target = f"{RECORDS_PATH}{new_name(name, tag[1:])}.json"
            asking = self._asker.peer(peer, target, {})
            with suppress(httpx2.HTTPError, ValidationError), asking as response:
                return Copy.model_validate_json(response.read()).forms
        return {}

    def _from_origin(self, job: Job) -> Copy:
        if job.cancelled.is_set():
            raise FetchError("cancelled")
        job.sender = "origin"
        stale, (origin, path) = job.stale, locate(self._origins, job.content)
        ask = partial(self._pause_for(job).ask, partial(self._asker.origin, origin, path, job.link))
        conditions = caching.conditions(stale.headers) if stale else {}
        with ask(conditions) if conditions else self._first_answer(job, ask, "origin") as response:
            status, headers = response.status_code, headers_of(response)
            if stale and conditions and _confirms(status, headers, stale):
                return self._receiver.renewed(job, response, stale)
            if stale and status == 200:
                self._store.remove(job.content)
            return self._receiver.copy(job, response, ask, "origin")

    def _pause_for(self, job: Job) -> OriginPause:
        with self._lock:
            return self._pauses[locate(self._origins, job.content)[0].server]

    def _first_answer(
        self, job: Job, ask: Ask, source: str
    ) -> AbstractContextManager[httpx2.Response]:
        # Only a copy that a peer completes is checked against that peer's checksum.
        if (part := job.partial) and part.source in (source, "origin"):
            headers = part.headers | {"content-length": str(part.whole_size)}
            return resuming(ask, self._first, headers, part.size)
        return ask(self._first)


def _confirms(status: int, headers: caching.Headers, stale: Copy) -> bool:
    """Some origins ignore conditions, and send the same file again."""
    same = caching.conditions(headers) == caching.conditions(stale.headers)
    return status == 304 or (
        status == 200 and same and headers.get("content-length") == str(stale.size)
    )


def _cause(error: httpx2.HTTPError) -> str:
    return str(error) or type(error).__name__
