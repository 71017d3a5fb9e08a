"""A typed client of the controller's HTTP API, for replays and stations' agents."""

import gzip
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Self, TypeVar
from urllib.parse import quote
from urllib.request import getproxies, proxy_bypass

import httpx2
from pydantic import BaseModel, RootModel, ValidationError
from socksio import SOCKSError

from rollcache.documents.announcements import Announcement, Announcements
from rollcache.documents.conditions import Condition
from rollcache.documents.fields import MAX_BATCH, describe_errors, quoted, spelled
from rollcache.documents.network import Network, NetworkList
from rollcache.documents.plans import Plan
from rollcache.documents.rules import (
    Ban,
    BanPage,
    Bans,
    Pin,
    PinPage,
    Pins,
    Purge,
    PurgePage,
    PurgeProgress,
    Purges,
)
from rollcache.documents.stations import Ack, Actions, Assignment, Receipt, Report
from rollcache.documents.status import Status
from rollcache.documents.tokens import NewToken, TokenList
from rollcache.problems import Code, ControllerError, InputError

_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_ANNOUNCEMENTS_PER_CALL = 2000  # within the limit on a body, however long each is
_GZIP_FROM_BYTES = 64 * 1024
_RULES_PER_PAGE = 1000
_TRIES_AT_A_CHANGE = 20
_Answer = TypeVar("_Answer", bound=BaseModel)
_Page = TypeVar("_Page", BanPage, PinPage)


class _Problem(BaseModel):
    code: str
    detail: str


class Client:
    """One controller. A call that does not succeed raises `ControllerError`.

    `wait` asks the controller to hold a call for that many seconds until there is a plan.
    `timeout` is the patience beyond that, in seconds.
    """

    def __init__(self, url: str, token: str | None = None, *, timeout: float = 60) -> None:
        base = _base_url(url)
        if token and not (token.isascii() and token.isprintable() and token == token.strip()):
            raise InputError("the token must be printable ASCII, with no space at either end")
        self._name = f"the controller at {base.copy_with(userinfo=b'')}"
        self._timeout = timeout
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        local, secure = base.host in _LOOPBACK, base.scheme == "https"
        try:
            # A proxy cannot reach our loopback, and a transport of our own uses none.
            direct = httpx2.HTTPTransport(trust_env=secure) if local else None
            self._http = httpx2.Client(base_url=base, headers=headers, transport=direct)
        except OSError as error:
            raise InputError(f"cannot read the certificates in SSL_CERT_FILE: {error}") from error
        except (ValueError, httpx2.InvalidURL):  # Its message could hold the proxy's password.
            raise InputError(
                "ALL_PROXY, HTTP_PROXY and HTTPS_PROXY must be http://, https://, socks5:// or "
                "socks5h:// URLs, and NO_PROXY a list of hosts"
            ) from None
        proxied = {base.scheme, "all"} & getproxies().keys() and not proxy_bypass(base.host)
        self._way = " through the environment's proxy" if proxied and not local else ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def ready(self) -> bool:
        """Whether the controller can be reached, and can plan."""
        try:
            self._call("GET", "/readyz")
        except ControllerError:
            return False
        return True

    def put_network(self, network: str, document: Network) -> None:
        """Create the network, or replace its document from the next plan on."""
        self._call("PUT", _path(network), document)

    def network(self, network: str) -> Network:
        """The network's document, with its defaults filled in."""
        return self._read(Network, self._call("GET", _path(network)))

    def replace_network(self, network: str, document: Network) -> Network | None:
        """Like `put_network`, but returns the document that it replaced, if there was one."""
        for _ in _tries(network):
            read = None
            with suppressing(Code.NETWORK_NOT_FOUND):
                read = self._call("GET", _path(network))
            replaced = self._read(Network, read) if read else None
            if self._put_unless_changed(network, document, read):
                break
        return replaced

    def drain(self, network: str, station: str, *, draining: bool = True) -> None:
        """Take the station out of service, or bring it back, and change nothing else."""
        for _ in _tries(network):
            read = self._call("GET", _path(network))
            ids = [one.id for one in self._read(Network, read).stations]
            if station not in ids:
                raise InputError(f"the network {quoted(network)} has no station {quoted(station)}")
            document = read.json()  # with any fields that a later release has added
            document["stations"][ids.index(station)]["draining"] = draining
            if self._put_unless_changed(network, RootModel[Any](document), read):
                return

    def delete_network(self, network: str) -> None:
        """Delete the network and its history."""
        self._call("DELETE", _path(network))

    def new_token(self, network: str, station: str) -> NewToken:
        """A token that opens the station's own routes. Its other tokens stay valid."""
        path = _path(network, "stations", station, "tokens")
        return self._read(NewToken, self._call("POST", path))

    def tokens(self, network: str, station: str) -> TokenList:
        path = _path(network, "stations", station, "tokens")
        return self._read(TokenList, self._call("GET", path))

    def revoke_token(self, network: str, station: str, token_id: str) -> None:
        self._call("DELETE", _path(network, "stations", station, "tokens", token_id))

    def pin(self, network: str, pins: Sequence[Pin]) -> None:
        """Make plans hold contents. All of the pins are stored, or none."""
        self._call("POST", _path(network, "pins"), Pins(pins=list(pins)))

    def pins(self, network: str) -> list[Pin]:
        return [pin for page in self._pages(PinPage, _path(network, "pins")) for pin in page.pins]

    def unpin(self, network: str, content: str) -> None:
        self._call("DELETE", _path(network, "pins"), content=content)

    def ban(self, network: str, bans: Sequence[Ban]) -> None:
        """Keep contents out of plans. All of the bans are stored, or none."""
        self._call("POST", _path(network, "bans"), Bans(bans=list(bans)))

    def bans(self, network: str) -> list[Ban]:
        return [ban for page in self._pages(BanPage, _path(network, "bans")) for ban in page.bans]

    def unban(self, network: str, content: str) -> None:
        self._call("DELETE", _path(network, "bans"), content=content)

    def announce(self, network: str, announcements: Sequence[Announcement]) -> None:
        """Announce contents, in batches, each of which is stored whole or not at all."""
        for first in range(0, len(announcements), _ANNOUNCEMENTS_PER_CALL):
            batch = list(announcements[first : first + _ANNOUNCEMENTS_PER_CALL])
            self._call("POST", _path(network, "announcements"), Announcements(announcements=batch))

    def purge(
        self, network: str, contents: Sequence[str] = (), *, prefixes: Sequence[str] = ()
    ) -> list[int]:
        """Make every station drop its copies. In batches like `announce`, whose ids it returns."""
        items = [Purge(content=one) for one in contents] + [Purge(prefix=one) for one in prefixes]
        ids = []
        for first in range(0, len(items), MAX_BATCH):
            batch = Purges(purges=items[first : first + MAX_BATCH])
            place = self._call("POST", _path(network, "purges"), batch).headers.get("Location")
            if place:  # The first release gives none.
                ids.append(int(place.rpartition("/")[2]))
        return ids

    def purge_progress(self, network: str, purge: int, *, wait: float = 0) -> PurgeProgress:
        """Which stations have carried a batch out: once all have, or after `wait`."""
        path = _path(network, "purges", str(purge))
        return self._read(PurgeProgress, self._call("GET", path, wait=wait))

    def purges(self, network: str, *, before: int | None = None) -> PurgePage:
        """The newest batches of purges, or those before an id."""
        return self._read(PurgePage, self._call("GET", _path(network, "purges"), before=before))

    def assignment(
        self, network: str, station: str, *, contents: bool = True, hosted: bool = False
    ) -> Assignment:
        """What a station needs to run. Without `contents`, that list is left empty."""
        path = _path(network, "stations", station)
        response = self._call("GET", path, contents=_unless_wanted(contents), ids=_ids(hosted))
        return self._read(Assignment, response)

    def report(
        self,
        network: str,
        station: str,
        report: Report,
        *,
        since: int | None = None,
        wait: float = 0,
        actions: bool = True,
    ) -> Receipt:
        """Store a report. Without `actions`, the receipt has `planned` in their place."""
        path = _path(network, "stations", station, "reports")
        response = self._call(
            "POST", path, report, since=since, wait=wait, actions=_unless_wanted(actions)
        )
        return self._read(Receipt, response)

    def stored_report(self, network: str, station: str, start: datetime) -> Report:
        """The station's report for the period that begins at `start`."""
        path = _path(network, "stations", station, "reports", spelled(start))
        return self._read(Report, self._call("GET", path))

    def trace(self, network: str) -> Iterator[bytes]:
        """The stored reports as CSV, in parts."""
        return self._parts(_path(network, "trace"))

    def close_period(self, network: str, start: datetime, *, wait: float = 0) -> Plan | None:
        """The period's plan, or None if it is not ready within `wait`."""
        response = self._call("POST", _path(network, "periods", spelled(start), "close"), wait=wait)
        return None if response.status_code == 202 else self._read(Plan, response)

    def actions(
        self, network: str, station: str, *, since: int | None = None, wait: float = 0
    ) -> Actions | None:
        """The way to the newest plan, or None if none is newer than `since` within `wait`."""
        path = _path(network, "stations", station, "actions")
        response = self._call("GET", path, since=since, wait=wait)
        return None if response.status_code == 204 else self._read(Actions, response)

    def action_parts(
        self,
        network: str,
        station: str,
        *,
        since: int | None = None,
        wait: float = 0,
        hosted: bool = False,
    ) -> Iterator[bytes]:
        """The JSON of `actions` with `routes=changes` and `fetches=shared`, in parts.

        There are no parts if no plan is newer than `since` within `wait`. A station with many
        origins asks for `hosted` ids.
        """
        path = _path(network, "stations", station, "actions")
        return self._parts(
            path, since=since, wait=wait, routes="changes", fetches="shared", ids=_ids(hosted)
        )

    def ack(self, network: str, station: str, ack: Ack) -> None:
        """Tell the controller how the station fared with a plan."""
        self._call("POST", _path(network, "stations", station, "acks"), ack)

    def tell_condition(self, network: str, station: str, condition: Condition) -> None:
        """Say what is in force at the station, and what is wrong there."""
        self._call("PUT", _path(network, "stations", station, "condition"), condition)

    def plan(self, network: str, version: int | None = None) -> Plan:
        """The plan with this version, or by default the newest."""
        path = _path(network, "plans", "latest" if version is None else str(version))
        return self._read(Plan, self._call("GET", path))

    def networks(self) -> NetworkList:
        return self._read(NetworkList, self._call("GET", "/v1/networks"))

    def status(self, network: str) -> Status:
        return self._read(Status, self._call("GET", _path(network, "status")))

    def _put_unless_changed(
        self, network: str, document: BaseModel, read: httpx2.Response | None
    ) -> bool:
        """Store the document, unless the network has changed since it was `read`, or was absent."""
        # The first release gives no tag.
        condition = {"If-Match": read.headers.get("ETag", "*")} if read else {"If-None-Match": "*"}
        with suppressing(Code.PRECONDITION_FAILED):
            self._call("PUT", _path(network), document, condition)
            return True
        return False

    def _pages(self, kind: type[_Page], path: str) -> Iterator[_Page]:
        after = None
        while True:
            page = self._read(kind, self._call("GET", path, after=after, limit=_RULES_PER_PAGE))
            yield page
            if (after := page.next_after) is None:
                return

    def _call(
        self,
        method: str,
        path: str,
        body: BaseModel | None = None,
        condition: dict[str, str] | None = None,
        /,
        *,
        wait: float = 0,
        **query: int | str | None,
    ) -> httpx2.Response:
        content = body.model_dump_json().encode() if body else None
        headers = {"Content-Type": "application/json"} if body else {}
        headers |= condition or {}
        if content and len(content) >= _GZIP_FROM_BYTES:
            content, headers["Content-Encoding"] = gzip.compress(content, compresslevel=1), "gzip"
        with self._reaching():
            response = self._http.request(
                method,
                path,
                params=_given(**query, wait=wait or None),
                content=content,
                headers=headers,
                timeout=self._timeout + wait,
            )
        if not response.is_success:
            raise self._refusal(response)
        return response

    def _parts(self, path: str, *, wait: float = 0, **query: int | str | None) -> Iterator[bytes]:
        params, timeout = _given(**query, wait=wait or None), self._timeout + wait
        with (
            self._reaching(),
            self._http.stream("GET", path, params=params, timeout=timeout) as response,
        ):
            if not response.is_success:
                response.read()
                raise self._refusal(response)
            yield from response.iter_bytes()

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except (httpx2.HTTPError, SOCKSError, UnicodeError) as error:  # The last is a bad name.
            cause = str(error) or type(error).__name__
            raise ControllerError(f"cannot reach {self._name}{self._way}: {cause}") from error

    def _refusal(self, response: httpx2.Response) -> ControllerError:
        status, asked = response.status_code, response.headers.get("Retry-After", "")
        pause = float(asked) if asked.isascii() and asked.isdigit() else None
        try:
            problem = _Problem.model_validate_json(response.content)
        except ValidationError:  # from a proxy, or from some other server
            message = f"{self._name} answered {status} {response.reason_phrase}"
            return ControllerError(message, status, None, pause)
        message = f"{self._name} answered {status} {problem.code}: {problem.detail}"
        return ControllerError(message, status, problem.code, pause)

    def _read(self, kind: type[_Answer], response: httpx2.Response) -> _Answer:
        try:
            # A later release may add fields, also to the network document.
            return kind.model_validate_json(response.content, extra="ignore")
        except ValidationError as error:
            cause = describe_errors(error.errors())
            message = f"{self._name} gave an answer that is not rollcache's: {cause}"
            raise ControllerError(message, response.status_code) from error


@contextmanager
def suppressing(code: Code) -> Iterator[None]:
    """Leave the block quietly if the controller refuses a call with this code."""
    try:
        yield
    except ControllerError as error:
        if error.code != code.value:
            raise


def _tries(network: str) -> Iterator[int]:
    """The tries at a change that others may overtake. Running out of them is an error."""
    yield from range(_TRIES_AT_A_CHANGE)
    raise ControllerError(f"the network {quoted(network)} keeps changing, or a proxy alters ETags")


def _given(**query: float | str | None) -> dict[str, float | str]:
    return {name: value for name, value in query.items() if value is not None}


def _unless_wanted(wanted: bool) -> str | None:
    return None if wanted else "omit"


def _ids(hosted: bool) -> str | None:
    return "hosted" if hosted else None


def _base_url(url: str) -> httpx2.URL:
    try:
        base = httpx2.URL(url)
        usable = base.scheme in ("http", "https") and base.host and not base.query
        if usable and 0 <= (base.port or 0) < 2**16:
            return base
    except (httpx2.InvalidURL, UnicodeError):
        pass
    raise InputError(f"{quoted(url)} is not a controller's URL, such as http://127.0.0.1:8000")


def _path(*segments: str) -> str:
    # Left as they are, the ids `.` and `..` would be steps in the path.
    encoded = (
        segment.replace(".", "%2E") if segment in (".", "..") else quote(segment, safe="")
        for segment in segments
    )
    try:
        return "/v1/networks/" + "/".join(encoded)
    except UnicodeError as error:
        raise InputError(f"a name is not UTF-8: {', '.join(map(quoted, segments))}") from error
