"""Read the values of the headers that caching depends on, as strictly as `fields.lua` does."""

import re
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import lru_cache

_LONGEST_SECONDS = 2**31
_CLOCK = r"\d\d:\d\d:\d\d"
_DATE = re.compile(
    rf"(\w{{3}}, \d\d \w{{3}} \d{{4}}|\w+day, \d\d-\w{{3}}-\d\d) {_CLOCK} GMT"
    rf"|\w{{3}} \w{{3}} [ \d]\d {_CLOCK} \d{{4}}",
    re.IGNORECASE,
)
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_ITEM = (
    rf"(?:-?\d{{1,12}}\.\d{{1,3}}|-?\d{{1,15}}|{_QUOTED}"
    r"|[A-Za-z*][\w!#$%&'*+.^`|~:/-]*|:[A-Za-z0-9+/=]*:|\?[01])"
)
_KEY = "[a-z*][a-z0-9_.*-]*"
_PARAMETERS = f"(?:; *{_KEY}(?:={_ITEM})?)*"
_MEMBER = re.compile(
    rf"({_KEY})(?:=({_ITEM}|\((?: *{_ITEM}{_PARAMETERS})*+ *\)))?{_PARAMETERS}"
    r"(?:[ \t]*,[ \t]*(?!$)|$)",
    re.ASCII,
)
_TIMED = ("max-age", "s-maxage", "stale-if-error", "stale-while-revalidate")


def seconds(text: str) -> int | None:
    """None if the text is anything but digits."""
    if not (text.isascii() and text.isdigit()):
        return None
    return min(int(text.lstrip("0")[:20] or 0), _LONGEST_SECONDS)


def time(text: str) -> float | None:
    """The time in one of HTTP's three formats of a date (RFC 9110, 5.6.7)."""
    if not _DATE.fullmatch(text):
        return None
    try:
        return parsedate_to_datetime(text).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def names(text: str) -> set[str]:
    return set(text.lower().replace(",", " ").split())


@lru_cache  # a start reads every copy's
def directives(text: str) -> Mapping[str, str]:
    """Those of a Cache-Control. Of two with one name the first counts, and none is in quotes."""
    found: dict[str, str] = {}
    for part in re.findall(f"(?:{_QUOTED}|[^,;])+", text):
        if match := re.match(r'([^\s=]+)(?:="(.*)"$|=(.*))?', part.strip()):
            found.setdefault(match[1].lower(), match[2] or match[3] or "")
    return found


def targeted(text: str) -> Mapping[str, str] | None:
    """Those of a CDN-Cache-Control, or None if it is empty or no valid dictionary (RFC 9213)."""
    members, at = {}, 0
    while member := _MEMBER.match(text, at):
        members[member[1]], at = member[2] or "", member.end()
    found = {name: value for name, value in members.items() if value != "?0"}
    is_valid = 0 < at == len(text) and all(seconds(found.get(n, "0")) is not None for n in _TIMED)
    return found if is_valid else None
