"""Read the layouts that no format string describes, as their fields move or are padded."""

import re
from dataclasses import replace
from http import HTTPStatus

from rollcache.logs.escapes import decoded, unescaped
from rollcache.logs.named_formats import pairs_in
from rollcache.logs.names import fields_of
from rollcache.logs.request import Doubt
from rollcache.logs.values import (
    COMMON_TIME,
    COMPACT_TIME,
    HTTP_TIME,
    ISO_TIME,
    Fields,
    split_request,
)

HOST = r"(?:[A-Za-z0-9_-]{1,63}\.){1,9}[A-Za-z][A-Za-z0-9-]{1,62}|localhost"
_HOST = re.compile(rf"({HOST})(?::[0-9]+)?".encode())
# A field after the combined format's last. This is polars' syntax too.
LATER_HOST = rf'[ \t](?:v?host=|sn=)?"?({HOST})(?::[0-9]+)?"?(?:[ \t\r\n\x00]|$)'
_LATER_HOST = re.compile(LATER_HOST.encode())
# The time and the request hold the line together: formats add fields before and after them.
_COMMON = re.compile(
    rb'\[(\d\d/\w{3}/\d{4}:[^\]]{8,30})\] "((?:[^"\\]|\\.)*+)" (\d{3}|-) (\d++|-)'
    # Words such as a cache status, a duration or an address may stand before a second number.
    rb'(?:(?:(?: : \d{3}| "[A-Z_]++"| \d*+[^\s\d"][^\s"]*+){1,4}+(?= \d))? (\d++|-)(?= |$)| |$)'
)
_SQUID = re.compile(rb"(\d+\.\d+) +-?\d+ \S+ \w+/(\d{1,3}) (\d+) (\S+) (\S+) \S+ +\w+/")
_STATUSES = frozenset(b"%d" % status for status in (*HTTPStatus, 444, 499))
_TIME = re.compile(f"{COMMON_TIME}|{ISO_TIME}|{HTTP_TIME}".encode())
_NUMERIC_TIME = re.compile(
    rf"(?<![\w./-])(?:[12]\d{{9}}(?:\.\d{{3,6}}|\d{{3}})|{COMPACT_TIME})(?![\w./-])".encode()
)
_REQUEST = re.compile(
    rb"(?<![\w/-])(GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|PURGE)"
    rb'(?:"? "?((?:/|https?://)(?:[^\s"\\]|\\.){0,8192}+)"? "?HTTP/[\d.]++'
    rb'|"? ?([ \t|,;]) ?"?((?:[\w.-]++"? ?\3 ?"?){0,2})'  # perhaps a scheme and a host
    rb'((?:/|https?://)(?:(?!\3)[^\s"\\]|\\.){0,8192}+)'
    rb'(?:"? ?\3 ?"?HTTP/[\d.]++)?)'
)
_DELIMITER = re.compile(rb'"? ?([\t|,;])')
_WORD = re.compile(rb'"[^"]*+"|\S++')


class LooseFormats:
    """The reader of one log, whose earlier lines show what follows a status."""

    def __init__(self) -> None:
        self._may_be_upstream_status = True

    def common(self, line: bytes) -> Fields | None:
        """The common and combined formats of nginx and Apache, with a virtual host or without."""
        if not (match := _COMMON.search(line)):
            return None
        time, request, *numbers = match.groups()
        status, sent, doubts = self._status_and_bytes(*numbers)
        before = line[: match.start()].rsplit(None, 4)
        # Apache puts a virtual host before the client, and lighttpd after it.
        place = -4 if len(before) > 3 else -2
        host = _HOST.fullmatch(before[place]) if len(before) >= 3 else None
        host = host or _LATER_HOST.search(b"".join(line.split(b'"', 6)[6:]))
        method, url = split_request(unescaped(request))
        if url.startswith((f"{method} /", "ANY /")):  # API Gateway's route has its own method
            url, doubts = url.partition(" ")[2], (*doubts, Doubt.ROUTE)
        name = decoded(host[1]) if host else ""
        return Fields(decoded(time), method, url, status, sent, host=name, doubts=doubts)

    def guessed(self, line: bytes) -> Fields | None:
        """A line with a time, a request, a status and then a number, which stands for the bytes."""
        if not (request := _REQUEST.search(line)):
            return None
        before, after = line[: request.start()], line[request.end() :]
        rest = before + b"\n" + after
        if not (time := _TIME.search(rest) or _NUMERIC_TIME.search(rest)):
            return None
        delimiter = _DELIMITER.match(after)
        ahead, behind = (
            _words(side, delimiter[1] if delimiter else None)
            for side in (before.removesuffix(b'"'), after.removeprefix(b'"'))
        )
        # A bare path may have its query in the next field, so its status must follow at once.
        near = behind if b"HTTP/" in request[0] else behind[:1]
        fields = self._by_place(ahead, near, behind) or fields_of(pairs_in(before + after))
        if not fields.status:
            return None
        words = [*_words(request[4] or b"", request[3]), *ahead, *behind]
        host = next(filter(None, map(_HOST.fullmatch, words)), None)
        return replace(
            fields,
            time=decoded(time[0]),
            method=decoded(request[1]),
            url=unescaped(request[2] or request[5]),
            host=decoded(host[1]) if host else fields.host,
            doubts=(Doubt.LAYOUT,),
        )

    def _by_place(
        self, ahead: list[bytes], near: list[bytes], behind: list[bytes]
    ) -> Fields | None:
        """The status and the bytes, among the words before and after a request."""
        for words, candidates in ((behind, near), (ahead + behind, ahead)):
            places = (place for place, word in enumerate(candidates) if word in _STATUSES)
            if (place := next(places, None)) is None:
                continue
            following = words[place + 1 :]
            numbers = [word for word in following if word.isdigit()]
            if following[:1] == [b"-"] and not b"".join(following[1:2]).isdigit():
                numbers = [b"-"]  # Apache's way to write no bytes
            if not numbers:
                return None
            status, sent, _ = self._status_and_bytes(words[place], *numbers[:2])
            return Fields("", "", "", status, sent)
        return None

    def _status_and_bytes(
        self, status: bytes, first: bytes, second: bytes | None = None
    ) -> tuple[str, str, tuple[Doubt, ...]]:
        """Two numbers after a status are the bytes and a duration, or a status and the bytes."""
        if second is None or (second == b"-" and first != status):
            return decoded(status), decoded(first), ()
        # An upstream agrees, is not asked, confirms a stale copy, or sends all for a range.
        upstream = first in (status, b"-", b"200", b"206", b"304") or (
            first in _STATUSES and (status != b"200" or first >= b"500")
        )
        self._may_be_upstream_status &= upstream
        if not self._may_be_upstream_status:
            return decoded(status), decoded(first), (Doubt.TWO_NUMBERS,)
        status = first if status == b"-" else status
        return decoded(status), decoded(second), (Doubt.UPSTREAM_STATUS,)


def squid_fields(line: bytes) -> Fields | None:
    if not (match := _SQUID.match(line)):
        return None
    time, status, sent, method, url = map(decoded, match.groups())
    # Squid drops a query by default, and leaves its question mark.
    return Fields(time, method, url.removesuffix("?"), status, sent)


def _words(text: bytes, delimiter: bytes | None) -> list[bytes]:
    words = text.split(delimiter) if delimiter else _WORD.findall(text)
    return [bare for word in words if (bare := word.strip(b' "[]'))]
