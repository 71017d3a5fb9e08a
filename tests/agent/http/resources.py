"""One URL of a test: what the origin answers for it, and what a station's client gets.

In a header, `{+60}` and `{-60}` stand for the date that many seconds from now, `{+60 %Y}` for
the same in another format, and `{etag}` for a tag that changes with the version.
"""

import re
import time
from dataclasses import dataclass

from tests.agent.http.wire import Message, exchange
from tests.agent.origin import body_of

FRESH = "Cache-Control: max-age=600"
BRIEF = "Cache-Control: max-age=1"
ETAG = "ETag: {etag}"
OLD_DATE = "Sun, 01 Mar 2020 08:00:00 GMT"
MODIFIED = f"Last-Modified: {OLD_DATE}"
# Seconds. It outlasts a lifetime of 1 s, which nginx rounds up, and a station's short memories.
LATER = 3.1
_DATE = re.compile(r"\{([+-]\d+)(?: ([^}]+))?\}")
_PARTS = 10  # of a body that is sent slowly


def dated(line):
    def spelled(match):
        return time.strftime(match[2] or "%a, %d %b %Y %T GMT", time.gmtime(now + int(match[1])))

    now = time.time()
    return _DATE.sub(spelled, line)


@dataclass(frozen=True)
class Reply:
    """What the origin sends. A line that is only a name takes that default header away."""

    lines: tuple[str, ...] = ()
    status: int = 200
    size: int = 100
    body: bytes | None = None  # by default the version's, of that size
    lines_of_304: tuple[str, ...] | None = None  # by default those of the 200
    ranges: bool = False
    conditions: bool = True
    before: bytes = b""  # interim answers
    delay: float = 0  # seconds before the answer
    duration: float = 0  # seconds that the body takes
    sent: int | None = None  # bytes of the body, before the connection closes


def reply(*lines, **details):
    return Reply(lines, **details)


class Resource:
    def __init__(self, stations, way, path):
        self.stations, self.way, self.path = stations, way, path
        self.port = stations.entrance(way).port
        self.version = 1
        self.requests = []  # that the origin got
        self.sent = 0  # bytes of bodies
        self.choose = lambda request: reply(status=404)  # None hangs up
        stations.origin.handlers[path] = self._respond

    def serve(self, *lines, **details):
        self.choose = lambda request: reply(*lines, **details)

    def body(self, size=100, version=None):
        label = f"version {version or self.version} of {self.path} ".encode()
        return (label + body_of(label.decode(), size))[:size]

    @property
    def etag(self):
        return f'"v{self.version}"'

    def ask(self, *lines, query="", **details):
        """The station's answer. Its `forwarded` are the requests that the origin got meanwhile."""
        before = len(self.requests)
        answer = exchange(self.port, self.path + query, *map(dated, lines), **details)
        answer.forwarded = self.requests[before:]
        return answer

    def assert_reused(self, *lines, **details):
        answer = self.ask(*lines, **details)
        assert not answer.forwarded, f"the origin was asked, and the client got {answer}"
        return answer

    def assert_not_reused(self, *lines, **details):
        """Change the file at the origin, and expect the change."""
        self.version += 1
        answer = self.ask(*lines, **details)
        assert answer.forwarded, f"the origin was not asked, and the client got {answer}"
        if answer.status != 204:
            assert answer.body.startswith(b"version %d " % self.version), (answer, answer.body)
        return answer

    def assert_never_reused(self, *lines):
        """Steps of a scenario: ask at once, and again later."""
        self.assert_not_reused(*lines)
        yield LATER
        self.assert_not_reused(*lines)
        self.assert_not_reused(*lines)

    def _respond(self, request, connection):
        self.requests.append(request)
        if not (chosen := self.choose(request)):
            return False
        time.sleep(chosen.delay)
        answer = self._shaped(request, chosen)
        body = b"" if request.method == "HEAD" else answer.body[: chosen.sent]
        connection.wfile.write(chosen.before * request.start.endswith("1.1") + answer.head)
        step = len(body) // (_PARTS if chosen.duration else 1) + 1
        for start in range(0, len(body), step):
            time.sleep(chosen.duration * len(body) / chosen.size / _PARTS)
            self.sent += len(part := body[start : start + step])
            connection.wfile.write(part)
        is_framed = answer["Content-Length"] or answer["Transfer-Encoding"]
        return chosen.sent is None and (is_framed or answer.status in (204, 304))

    def _shaped(self, request, chosen):
        """The answer that the request's conditions and range call for."""
        body = self.body(chosen.size) if chosen.body is None else chosen.body
        whole = self._answer(chosen.status, chosen.lines, body)
        if chosen.status != 200 or request.method not in ("GET", "HEAD"):
            return whole
        if chosen.conditions and _is_unchanged(request, whole):
            lines = chosen.lines if chosen.lines_of_304 is None else chosen.lines_of_304
            return self._answer(304, lines, b"")
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request["Range"] or "")
        is_same = request["If-Range"] in (None, whole["ETag"], whole["Last-Modified"])
        if not (chosen.ranges and asked and is_same):
            return whole
        first, last = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
        if first > last:
            return self._answer(416, [f"Content-Range: bytes */{len(body)}"], b"")
        part = f"Content-Range: bytes {first}-{last}/{len(body)}"
        return self._answer(206, [*chosen.lines, part], body[first : last + 1])

    def _answer(self, status, lines, body):
        defaults = ["Date: {+0}"]
        if status in (204, 304):
            body = b""
        else:
            defaults += ["Content-Type: application/octet-stream", f"Content-Length: {len(body)}"]
        named = {line.partition(":")[0].lower() for line in lines}
        kept = [line for line in defaults if line.partition(":")[0].lower() not in named]
        text = "\n".join(line for line in (*kept, *lines) if ":" in line)
        filled = dated(text).replace("{etag}", self.etag).split("\n")
        return Message(f"HTTP/1.1 {status} Status", filled, body)


def _is_unchanged(request, answer):
    if tags := request["If-None-Match"]:
        return answer["ETag"] is not None and answer["ETag"].removeprefix("W/") in tags
    return request["If-Modified-Since"] == (answer["Last-Modified"] or "")
