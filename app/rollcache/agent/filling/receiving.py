"""Turn an answer into a copy in the store, if its headers allow one, and count its bytes."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

import httpx2

from rollcache.agent import caching
from rollcache.agent.asking import (
    Ask,
    ChangedError,
    FetchError,
    headers_of,
    lifetime_cap,
    start_of,
    whole_body,
)
from rollcache.agent.clock import Clock
from rollcache.agent.filling.jobs import Job
from rollcache.agent.filling.pacing import Pace
from rollcache.agent.origin import Origin
from rollcache.agent.origins import Origins
from rollcache.agent.store.copies import GZIP, Copy, Form, new_name
from rollcache.agent.store.download import Download
from rollcache.agent.store.partials import Partial
from rollcache.agent.store.store import NoRoomError, Store

OWN = "reactive"  # the source that is no download
_SLOWEST_PEER = 64_000  # bytes a second, once its patience is used up
_PEER_GRACE_SECONDS = 5


class StatusError(FetchError):
    """The answer is not the file."""


def locate(origins: Origins, content: str) -> tuple[Origin, str]:
    origin, path = origins.split(content)
    if not origin:
        raise FetchError("this station has no origin for its host", final=True)
    return origin, path


class Receiver:
    def __init__(
        self, store: Store, origins: Origins, clock: Clock, pace: Pace, *, serves_clients: bool
    ) -> None:
        self._store, self._origins, self._clock, self._pace = store, origins, clock, pace
        self._serves_clients = serves_clients
        self._lock = threading.Lock()
        self._received: Counter[str] = Counter()
        self._entered: Counter[str] = Counter()

    def take_received(self) -> tuple[Counter[str], Counter[str]]:
        """The bytes since the last call, as a report's `fetched` and its `entered` count them."""
        with self._lock:
            taken = self._received, self._entered
            self._received, self._entered = Counter(), Counter()
        return taken

    def copy(self, job: Job, response: httpx2.Response, ask: Ask, source: str) -> Copy:
        """Download the answer. If it is compressed, also get the plain one for other clients."""
        name, packed = new_name(job.content), None
        form = self._download(job, response, ask, name, source, resumable=source != OWN)
        if self._serves_clients and form.headers.get("content-encoding") == GZIP:
            path, first = self._store.root / name, form
            try:
                with ask({}) as response:
                    if response.headers.get("Content-Encoding") != GZIP:
                        path.rename(f"{path}.{GZIP}")
                        packed, form = first, self._download(job, response, ask, name, source)
            except BaseException:
                self._store.discard(name, first.size)
                raise
        times = self._times(job, self._headers(job, response, {}))
        copy = Copy(**dict(form), content=job.content, name=name, gzip=packed, **times)
        job.real_size = copy.held.size
        return copy

    def renewed(self, job: Job, response: httpx2.Response, stale: Copy) -> Copy:
        """The copy with the lifetime of the answer that has confirmed it."""
        if is_bare := response.status_code == 304:
            response.read()  # so that the connection can be used again
        headers = self._storable(job, response, stale.headers if is_bare else {})
        kept = {} if stale.handed_over else {"headers": caching.worth_keeping(headers)}
        return stale.model_copy(update=kept | self._times(job, headers))

    def _download(
        self,
        job: Job,
        response: httpx2.Response,
        ask: Ask,
        name: str,
        source: str,
        *,
        resumable: bool = False,
    ) -> Form:
        if (status := response.status_code) != 200:
            passing = status >= 500 or status == 408
            raise StatusError(f"the origin answered {status}", final=not passing)
        headers = self._storable(job, response, {})
        chunked = "transfer-encoding" in headers
        length = None if chunked or "content-length" not in headers else headers["content-length"]
        job.real_size = None if length is None else int(length.partition(",")[0])
        kept = caching.worth_keeping(headers)
        part = self._partial_for(job, start_of(response), kept if resumable else {}, source)
        download = Download(self._store, name, job.real_size or 0, part)
        try:
            if part and download.checksum != part.checksum:
                raise ChangedError("the part that was downloaded before is damaged")
            with closing(
                whole_body(response, ask, job.cancelled, patient=source != "peer")
            ) as body:
                for chunk in self._paced(job, body, source):
                    download.write(chunk)
                    job.received = download.size
            # httpx2 notices a body that is cut short, unless the connection's end is its end.
            unframed = length is None and not chunked and "content-encoding" not in headers
            if unframed and download.size < (job.planned_size or 0):
                raise FetchError(f"the answer ended after {download.size:,} bytes")
            download.finish(caching.last_modified(headers), durably=not self._serves_clients)
        except BaseException as error:
            if isinstance(error, NoRoomError):
                job.real_size = max(download.size, job.planned_size or 0)
            job.partial = download.abandon(for_now=not isinstance(error, ChangedError))
            raise
        return Form(size=download.size, headers=kept, checksum=download.checksum)

    def _partial_for(
        self, job: Job, start: int, kept: dict[str, str], source: str
    ) -> Partial | None:
        """The job's own if the answer continues it, or else a new one if the answer allows."""
        old, job.partial = job.partial, None
        if old and start:
            return old.model_copy(update={"source": source}) if source == "peer" else old
        if old:
            old.discard(self._store)
        if not (job.real_size and caching.strong_validator(kept)):
            return None
        return Partial(
            content=job.content,
            generation=job.generation,
            source=source,
            headers=kept,
            whole_size=job.real_size,
        )

    def _headers(self, job: Job, response: httpx2.Response, old: caching.Headers) -> dict[str, str]:
        """The answer's headers as a shared cache reads them, on top of those that a 304 renews."""
        headers = {name: value for name, value in old.items() if name != "date"}
        headers |= caching.with_standard_lifetime(headers_of(response))
        cookies = response.headers.get_list("set-cookie")
        origin, _ = locate(self._origins, job.content)
        if caching.is_public(headers) and all(map(origin.ignores, cookies)):
            headers.pop("set-cookie", None)
        times = self._clock.time(), job.period_seconds
        return caching.capped(headers, lifetime_cap(response, *times), *times)

    def _ruled(self, job: Job, headers: caching.Headers) -> caching.Headers:
        """The headers that the station goes by. Clients get the origin's own."""
        origin, path = locate(self._origins, job.content)
        rule = origin.rule_for(path)
        return caching.with_lifetime(headers, rule.lifetime or 0) if rule else headers

    def _storable(
        self, job: Job, response: httpx2.Response, old: caching.Headers
    ) -> dict[str, str]:
        headers, now = self._headers(job, response, old), self._clock.time()
        ruled, as_file = self._ruled(job, headers), not self._serves_clients
        if reason := caching.why_uncacheable(ruled, job.content, now, as_file=as_file):
            raise FetchError(reason, uncacheable=True)
        return headers

    def _times(self, job: Job, headers: caching.Headers) -> dict[str, float]:
        now = self._clock.time()
        until = caching.fresh_until(self._ruled(job, headers), now, job.period_seconds)
        return {"made": now - caching.age(headers), "fresh_until": until}

    def _paced(self, job: Job, body: Iterator[bytes], source: str) -> Iterator[bytes]:
        """The body, no faster than the rate allows. A peer that trickles is given up."""
        credit, asked = float(_PEER_GRACE_SECONDS), self._clock.monotonic()
        for chunk in body:
            credit += len(chunk) / _SLOWEST_PEER - (self._clock.monotonic() - asked)
            with self._lock:
                if source != OWN:
                    self._received[source] += len(chunk)
                if job.sender:
                    self._entered[job.sender] += len(chunk)
            if source == "peer" and credit < 0:
                raise httpx2.ReadTimeout("it is too slow")
            if not (source == OWN and job.adoptable.is_whole):
                self._pace.wait(len(chunk), job.cancelled)
            if job.cancelled.is_set():
                raise FetchError("cancelled")
            yield chunk
            asked = self._clock.monotonic()
