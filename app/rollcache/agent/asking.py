"""The agent's requests to the origin and to peers, and the rest of an answer that breaks off."""

import math
import re
import ssl
import string
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from urllib.parse import quote, urljoin, urlsplit

import httpx2

from rollcache import __version__
from rollcache.agent import caching
from rollcache.agent.origin import Origin
from rollcache.agent.servers import Server
from rollcache.logs.request import AGENT

REFUSALS = (400, 401, 403)
_PEER_PATIENCE = httpx2.Timeout(5, connect=2)
_ORIGIN_PATIENCE = httpx2.Timeout(20, connect=10)
_REDIRECTS = (302, 303, 307)
_MOST_REDIRECTS = 4
_REDIRECTED, _START = "rollcache_redirects", "rollcache_start"  # in an answer's extensions
_CONNECTION_SECONDS = 15  # after which a name is looked up again, however busy its connection is
_RESUME_PAUSES = (0, 0.5, 2)  # seconds, before each try since the last bytes came

# Sends a request with these headers.
Ask = Callable[[dict[str, str]], AbstractContextManager[httpx2.Response]]


class FetchError(Exception):
    """A fetch that failed. With `final`, the origin's word is that no copy may stay."""

    def __init__(self, reason: str, *, final: bool = False, uncacheable: bool = False) -> None:
        super().__init__(reason)
        self.final = final or uncacheable
        self.uncacheable = uncacheable


class ChangedError(FetchError):
    """The file changed between two parts of a download."""


class Asker:
    """For any thread, which ends each request before its next. It sends no cookie."""

    def __init__(self, peers_ca_file: Path | None) -> None:
        self._peers_ca_file, self._agent = peers_ca_file, AGENT + __version__
        self._tls: dict[tuple[Path | None, float], ssl.SSLContext] = {}
        # By thread: one for each CA file, and when the thread began to use them.
        self._transports: dict[int, tuple[dict[Path | None, httpx2.HTTPTransport], float]] = {}

    def close(self) -> None:
        for transports, _ in self._transports.values():
            for transport in transports.values():
                transport.close()

    def renew_connections(self) -> None:
        """Close this thread's connections if they are old. It must have no request open."""
        transports, since = self._transports.get(threading.get_ident(), ({}, -math.inf))
        if time.monotonic() - since > _CONNECTION_SECONDS:
            for transport in transports.values():
                transport.close()
            self._transports[threading.get_ident()] = {}, time.monotonic()

    def peer(
        self, peer: Server, target: str, headers: dict[str, str]
    ) -> AbstractContextManager[httpx2.Response]:
        headers = {"X-Rollcache-Peer": "store"} | headers
        target = peer.prefix + target
        return closing(self._get(peer.url, target, headers, _PEER_PATIENCE, self._peers_ca_file))

    @contextmanager
    def origin(
        self, origin: Origin, path: str, link: str | None, headers: dict[str, str]
    ) -> Iterator[httpx2.Response]:
        """Ask by the content's path, and if that is refused by a client's link."""
        response = self._follow(origin, path, headers)
        if response.status_code in REFUSALS and link:
            response.close()
            response = self._follow(origin, link, headers)
        with closing(response):
            yield response

    def _follow(self, origin: Origin, target: str, headers: dict[str, str]) -> httpx2.Response:
        """The origin's answer, after its redirects if the operator wants them followed."""
        home = url = f"{origin.server.scheme}://{origin.server.authority}"
        target, redirects = origin.ids.target(target), list[dict[str, str]]()
        for _ in range(_MOST_REDIRECTS + 1):
            own = origin.own_headers if url == home else {}
            response = self._get(url, target, headers | own, _ORIGIN_PATIENCE, origin.ca_file)
            if not (origin.follow_redirects and response.status_code in _REDIRECTS):
                response.extensions[_REDIRECTED] = redirects
                return response
            response.close()
            redirects.append(headers_of(response))
            try:
                to = urlsplit(urljoin(url + target, response.headers.get("Location", "")))
            except ValueError:
                break
            if not Server.at(url := f"{to.scheme}://{to.netloc}"):
                break
            if to.scheme == origin.server.scheme and to.netloc in origin.authorities:
                url = home
            target = (to.path or "/") + (f"?{to.query}" if to.query else "")
        raise FetchError("the origin's redirects lead nowhere", final=True)

    def _get(
        self,
        url: str,
        target: str,
        headers: dict[str, str],
        patience: httpx2.Timeout,
        ca_file: Path | None,
    ) -> httpx2.Response:
        headers = {"User-Agent": self._agent, "Accept-Encoding": "identity", **headers}
        request = httpx2.Request(
            "GET",
            url,
            headers={name.encode(): value.encode("latin-1") for name, value in headers.items()},
            # The id is the request's target as it stands. As part of a URL it would be normalised.
            extensions={
                "target": quote(target, safe=string.punctuation).encode(),
                "timeout": patience.as_dict(),
            },
        )
        transports = self._transports[threading.get_ident()][0]
        if ca_file not in transports:
            transports[ca_file] = httpx2.HTTPTransport(verify=self._tls_for(ca_file))
        response = transports[ca_file].handle_request(request)
        response.request = request
        return response

    def _tls_for(self, ca_file: Path | None) -> ssl.SSLContext:
        """Loading authorities takes a while, so it is done again only if their file has changed."""
        try:
            key = ca_file, ca_file.stat().st_mtime if ca_file else 0
            if key not in self._tls:
                own = ca_file and ssl.create_default_context(cafile=ca_file)
                self._tls[key] = own or httpx2.create_ssl_context()
        except OSError as error:
            raise httpx2.ConnectError(f"cannot read {ca_file}: {error}") from error
        return self._tls[key]


def headers_of(response: httpx2.Response) -> dict[str, str]:
    response.headers.encoding = "latin-1"  # which keeps every byte
    return dict(response.headers.items())


def lifetime_cap(response: httpx2.Response, now: float, period_seconds: int) -> float:
    """The seconds for which the redirects to this answer allow it to be kept in their place."""
    caps = [math.inf]
    for headers in response.extensions.get(_REDIRECTED, ()):
        if (ban := caching.forbids_sharing(headers)) == "no-cache":
            caps.append(0)
        elif (left := caching.seconds_left(headers, now)) is not None:
            caps.append(left)
        elif ban:  # as for a signed link, whose target the operator wants kept anyway
            caps.append(period_seconds)
    return min(caps)


@contextmanager
def resuming(
    ask: Ask, headers: dict[str, str], old: caching.Headers, start: int
) -> Iterator[httpx2.Response]:
    """A 200 whose body begins at `start` if the file is the `old` one, or else any whole answer."""
    condition = {"Range": f"bytes={start}-", "If-Range": caching.strong_validator(old) or ""}
    with ask(headers | condition) as response:
        new, size = headers_of(response), int(old["content-length"])
        if response.status_code not in (206, 416):
            yield response
            return
        rest = {
            "content-range": f"bytes {start}-{size - 1}/{size}",
            "content-length": str(size - start),
        }
        if _is_same(old, new) and rest.items() <= new.items() and "transfer-encoding" not in new:
            # A 206 need not repeat what describes the file.
            for name in old.keys() - new.keys() - {"date"}:
                response.headers[name] = old[name]
            response.headers["content-length"] = str(size)
            response.status_code, response.extensions[_START] = 200, start
            yield response
            return
    with ask(headers) as response:
        yield response


def start_of(response: httpx2.Response) -> int:
    """Where in the file the answer's body begins."""
    return int(response.extensions.get(_START, 0))


def whole_body(
    response: httpx2.Response, ask: Ask, cancelled: threading.Event, *, patient: bool
) -> Generator[bytes, None, None]:
    """The answer's body. After a break the rest is asked for, and if `patient` after a stall."""
    validator, got = caching.strong_validator(headers_of(response)), start_of(response)
    pauses: Iterator[float] = iter(())
    chunks = response.iter_raw()
    while True:
        try:
            for chunk in chunks:
                got, pauses = got + len(chunk), iter(_RESUME_PAUSES)
                yield chunk
        except httpx2.TransportError as error:
            stalled = isinstance(error, httpx2.TimeoutException) and not patient
            pause = next(pauses, None)
            if not validator or stalled or pause is None or cancelled.wait(pause):
                raise
            chunks = _rest(response, ask, got, validator)
        else:
            return


def _rest(first: httpx2.Response, ask: Ask, start: int, validator: str) -> Iterator[bytes]:
    encoding = first.request.headers["Accept-Encoding"]
    asked = {"Accept-Encoding": encoding, "Range": f"bytes={start}-", "If-Range": validator}
    with ask(asked) as response:
        old, new = headers_of(first), headers_of(response)
        if response.status_code >= 500:
            raise httpx2.ReadError(f"the answer broke off, and its rest got {response.status_code}")
        if response.status_code in (200, 206, 416) and not _is_same(old, new):
            raise ChangedError("the file changed during its download")
        span = re.fullmatch(rf"bytes {start}-(\d+)/(\d+)", new.get("content-range", ""))
        if response.status_code != 206 or not span or old.get("content-length", span[2]) != span[2]:
            raise FetchError(f"the answer broke off after {start:,} bytes, and cannot be resumed")
        for chunk in response.iter_raw():
            start += len(chunk)
            yield chunk
        if start != int(span[2]):
            raise httpx2.ReadError("the rest of the answer has the wrong length")


def _is_same(old: caching.Headers, new: caching.Headers) -> bool:
    """Whether two answers are of one file. Not every server heeds If-Range."""
    compared = (*caching.validators(old), "content-encoding")
    return all(old.get(name) == new.get(name) for name in compared)
