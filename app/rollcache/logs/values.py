"""Make a request of a line's fields, so that a URL has the same id in every format."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import get_args

from rollcache.documents.fields import MAX_CONTENT_ID_BYTES, MAX_SIZE, time_at
from rollcache.logs.counting import PARTIAL
from rollcache.logs.ranges import body_and_reach
from rollcache.logs.request import Doubt, Request, Skip, Tier

# How a time looks among other text.
COMMON_TIME = r"\d\d?/[A-Za-z]{3}/\d{4}[: ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?: ?[+-]\d\d:?\d\d)?"
ISO_TIME = (
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9}|,\d{3}(?=Z|[+-]\d\d))?"
    r"(?:Z| ?[+-]\d\d:?\d\d|[+-]\d\d)?"
)
HTTP_TIME = r"[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} \d{4} \d\d:\d\d:\d\d GMT"
COMPACT_TIME = r"20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d(?:[0-5]\d)?"  # 20260301090000
_TIERS: dict[str, Tier] = {tier: tier for tier in get_args(Tier)}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_COMMON_TIME = re.compile(  # or that of HTTP's headers
    r"\[?(?:\w{3}, )?(\d\d?)[/ ]([A-Za-z]{3})[/ ](\d{4})[:T ]([\d:.]+) ?([+-][\d:]+|Z)?\]?"
)
_ANY_TIME = re.compile(
    rf"{COMMON_TIME}|{ISO_TIME}|\d{{4}}/\d\d/\d\d \d\d:\d\d:\d\d(?:\.\d{{1,9}})?"
    r"|(?:^|(?<=: \[))[12]\d{9}(?:\.\d{1,9}|\d{3})?(?![\w.])"
)
_SLASHED_DAY = re.compile(r"^(\d{4})/(\d\d)/(\d\d)")
_NAMED_ZONE = re.compile(r"(?<=[+-]\d{4}) [A-Z]{3,5}$| ?(UTC|GMT)$")  # as Go and SQL write times
_EPOCH_TIME = re.compile(r"\d{9,19}(\.\d*)?|\d\.\d+[eE]\+?(0?9|1[0-8])")
_COMPACT_TIME = re.compile(COMPACT_TIME)
_ABSOLUTE_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?@]*@)?([^/?]*)")
_WITHOUT_SCHEME = re.compile(
    r"((?:(?:[\w-]{1,63}\.){1,9}(?:[A-Za-z]{2,63}|xn--[\w-]+)|localhost"
    r"|\d{1,3}(?:\.\d{1,3}){3}|\[[\dA-Fa-f:]+\])(?::\d+)?)(?=/)"
)
# As a spreadsheet or a dashboard exports it: perhaps in groups of three, and with empty decimals.
_DRESSED_NUMBER = re.compile(r"([1-9]\d{0,2}(?:[,.'\u2019\s]\d{3})+|\d+)(?:[.,]0+)?")
_WITH_EXPONENT = re.compile(r"\d(?:\.\d+)?[eE]\+?\d\d?")
_PORT = re.compile(r"\.?(?::\d*)?$")  # and the dot that may end a host
# Spaces, control characters, and the stand-ins for bytes that are not UTF-8.
_UNPRINTABLE = re.compile(r"[\x00-\x20\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True, slots=True)
class Fields:
    """A line's text with the log's own escapes undone. What the line lacks is empty."""

    time: str
    method: str
    url: str
    status: str
    bytes_sent: str
    content_length: str = ""
    content_range: str = ""
    tier: str = ""
    host: str = ""
    private: str = ""
    file_size: str = ""  # of the stored object, whatever part of it was sent
    asked_range: str = ""
    aborted: bool = False
    from_edge: bool = False
    doubts: tuple[Doubt, ...] = ()


def request_of(fields: Fields, time: datetime, *, from_agent: bool) -> Request | Skip:
    status = whole(fields.status)
    if not fields.method or not fields.url or status is None:
        return Skip.BAD_REQUEST
    if fields.from_edge:
        return Skip.FROM_EDGE
    host, content = host_and_content(fields.url)
    if len(content.encode()) > MAX_CONTENT_ID_BYTES:
        return Skip.LONG_ID
    sent, length = whole(fields.bytes_sent), whole(fields.content_length)
    if status == PARTIAL and sent is None and length is None and fields.bytes_sent != "-":
        return Skip.NO_BYTES
    aborted = fields.aborted and (sent is not None or fields.bytes_sent == "-")
    # Some formats count the headers too, and no body is longer than its Content-Length.
    sent = min((count for count in (sent, length) if count is not None), default=0)
    reach = 0
    if status == PARTIAL:
        sent, reach = body_and_reach(fields.asked_range, fields.content_range, sent, length)
    size = {200: length, PARTIAL: whole(fields.content_range.partition("/")[2])}.get(status)
    if status in (200, PARTIAL):
        size = size or whole(fields.file_size)
    return Request(
        time=time,
        method=fields.method.upper(),
        content=content,
        status=status,
        bytes_sent=sent,
        size=size if size and size <= MAX_SIZE else None,
        tier=_TIERS.get(fields.tier),
        host=_PORT.sub("", _printable(host or fields.host).lower()) or None,
        private=fields.tier in _TIERS and fields.private == "1",  # only an agent's log has both
        from_agent=from_agent,
        aborted=aborted,
        reach=reach,
    )


def bare_name(name: str) -> str:
    """A field's name without its punctuation, or the type's letter that Log Analytics adds."""
    return re.sub(r"_[bds]$|[\W_]", "", name)


def split_request(line: str) -> tuple[str, str]:
    """The method and URL of `GET /a HTTP/1.1`."""
    method, _, rest = line.partition(" ")
    url, _, protocol = rest.rpartition(" ")
    return method, (url if protocol.startswith("HTTP/") else rest).strip(" ")


def with_query(path: str, query: str) -> str:
    query = query.removeprefix("?")
    return f"{path}?{query}" if path and query and "?" not in path else path


def time_among(words: str) -> str:
    """The first time in what a collector wrote before a line, or nothing."""
    found = _ANY_TIME.search(words)
    return found[0] if found else ""


@lru_cache(maxsize=256)  # neighbouring lines share their second
def time_of(text: str, zone: tzinfo) -> tuple[datetime, bool] | None:
    """The time in UTC, and whether it took `zone` for want of its own."""
    try:
        if _COMPACT_TIME.fullmatch(text):
            text = f"{text[:8]}T{text[8:]}"
        if _EPOCH_TIME.fullmatch(text):
            seconds = float(text)
            while seconds >= 1e11:  # milliseconds, microseconds or nanoseconds
                seconds /= 1000
            return time_at(seconds), False
        text = _NAMED_ZONE.sub(lambda zone: "Z" if zone[1] else "", text)
        if common := _COMMON_TIME.fullmatch(text):
            day, month, year, clock, offset = common.groups("")
            text = f"{year}-{_MONTHS.index(month.lower()) + 1:02}-{day:0>2}T{clock}{offset}"
        time = datetime.fromisoformat(_SLASHED_DAY.sub(r"\1-\2-\3", text))
        if not 1000 <= time.year < 9999:
            return None
        return time.replace(tzinfo=time.tzinfo or zone).astimezone(UTC), time.tzinfo is None
    except (ValueError, OverflowError):
        return None


def whole(text: str) -> int | None:
    """The number that the text spells, if it is whole and fits in 64 bits."""
    if not text.isdigit():
        if dressed := _DRESSED_NUMBER.fullmatch(text):
            text = "".join(filter(str.isdigit, dressed[1]))
        elif _WITH_EXPONENT.fullmatch(text):
            text = f"{float(text):f}".removesuffix(".000000")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def host_and_content(url: str) -> tuple[str, str]:
    host = ""
    if absolute := _ABSOLUTE_URL.match(url) or _WITHOUT_SCHEME.match(url):
        host, url = absolute[1], url[absolute.end() :]
    return host, _printable(url if url.startswith("/") else "/" + url)


def _printable(text: str) -> str:
    """The text with what an id cannot hold percent-encoded, which names the same file."""
    return _UNPRINTABLE.sub(_percent_encoded, text)


def _percent_encoded(match: re.Match[str]) -> str:
    stands_for_byte = "\udc80" <= match[0] <= "\udcff"
    data = match[0].encode(errors="surrogateescape" if stands_for_byte else "surrogatepass")
    return "".join(f"%{byte:02X}" for byte in data)
