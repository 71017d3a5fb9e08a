"""HTTP's rules for a shared cache (RFC 9111): what may be stored, and for how long."""

import re
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz

# A station keeps a form for each encoding, and asks the origin for each client's CORS headers.
SHARED_VARY = (
    "accept-encoding",
    "access-control-request-headers",
    "access-control-request-method",
    "origin",
)
CORS_HEADERS = (
    "Access-Control-Allow-Credentials",
    "Access-Control-Allow-Headers",
    "Access-Control-Allow-Methods",
    "Access-Control-Allow-Origin",
    "Access-Control-Expose-Headers",
    "Access-Control-Max-Age",
    "Cross-Origin-Resource-Policy",
    "Timing-Allow-Origin",
    "Vary",
)
# These tell of one connection or one transfer, and not of the content (section 3.1).
_NOT_KEPT = re.compile(
    "accept-ranges|age|connection|content-length|content-range|date|keep-alive|proxy-.*|server|te"
    "|trailer|transfer-encoding|upgrade|x-accel-.*|x-pad|x-rollcache-.*"
)
_ASKED_BY = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_DIRECTIVE = re.compile(r'([\w-]+)(?:\s*=\s*("[^"]*"|[^,\s]*))?')
_HEURISTIC_SHARE = 0.1  # of the time since the last change, as section 4.2.2 suggests
_LONGEST_LIFETIME = 2**31
_STALE_RETRY_SECONDS = 60

Headers = Mapping[str, str]  # with names in lower case


def forbids_sharing(headers: Headers) -> str | None:
    """The directive that forbids serving the answer to another client unchecked, if any."""
    directives = _directives(headers)
    return next((name for name in ("private", "no-store", "no-cache") if name in directives), None)


def why_uncacheable(headers: Headers, now: float, *, as_file: bool) -> str | None:
    """Why no copy may be made of the answer, if so. A plain file serves fewer kinds."""
    if directive := forbids_sharing(headers):
        return f"the answer is marked {directive}"
    if "set-cookie" in headers:
        return "the answer sets a cookie"
    if _names(headers.get("vary", "")).difference(SHARED_VARY[:1] if as_file else SHARED_VARY):
        return f"the answer varies by {headers['vary']}"
    if _stated_lifetime(headers, now) == 0:
        return "the answer expires at once"
    return None


def fresh_until(headers: Headers, now: float, period_seconds: int) -> float:
    lifetime = _stated_lifetime(headers, now)
    if lifetime is not None:
        left = lifetime - age(headers)
        # A cache before the origin may hand out stale copies. Asking it again at once is no use.
        return now + (left if left > 0 else min(lifetime, period_seconds, _STALE_RETRY_SECONDS))
    modified = last_modified(headers)
    if modified is None or modified > now:
        return now + period_seconds
    return now + min((now - modified) * _HEURISTIC_SHARE, period_seconds)


def may_serve_stale(headers: Headers) -> bool:
    return not _directives(headers).keys() & {"must-revalidate", "proxy-revalidate", "s-maxage"}


def worth_keeping(headers: Headers) -> dict[str, str]:
    """The end-to-end headers."""
    hop = _names(headers.get("connection", ""))
    return {n: value for n, value in headers.items() if not (n in hop or _NOT_KEPT.fullmatch(n))}


def age(headers: Headers) -> int:
    return _seconds(headers.get("age", ""))


def validators(headers: Headers) -> dict[str, str]:
    return {name: headers[name] for name in _ASKED_BY if name in headers}


def strong_validator(headers: Headers) -> str | None:
    """What proves that two parts are of one file (RFC 9110, 13.1.5), if the answer has that."""
    if "etag" in headers:
        return None if headers["etag"].startswith("W/") else headers["etag"]
    modified, sent = last_modified(headers), _time(headers.get("date", ""))
    settled = modified is not None and sent is not None and sent > modified
    return headers["last-modified"] if settled and "content-encoding" not in headers else None


def conditions(headers: Headers) -> dict[str, str]:
    """The request headers that ask whether a copy is still right."""
    return {_ASKED_BY[name]: value for name, value in validators(headers).items()}


def last_modified(headers: Headers) -> float | None:
    return _time(headers.get("last-modified", ""))


def _stated_lifetime(headers: Headers, now: float) -> float | None:
    directives = _directives(headers)
    for name in ("s-maxage", "max-age"):
        if name in directives:
            return _seconds(directives[name])
    if "expires" not in headers:
        return None
    sent = _time(headers.get("date", ""))
    expires = _time(headers["expires"]) or 0  # one that is no date lies in the past
    return max(expires - (now if sent is None else sent), 0)


def _directives(headers: Headers) -> dict[str, str]:
    found = _DIRECTIVE.findall(headers.get("cache-control", "").lower())
    return {name: value.strip('"') for name, value in found}


def _names(text: str) -> set[str]:
    return set(text.lower().replace(",", " ").split())


def _seconds(text: str) -> int:
    return min(int(text[:20]), _LONGEST_LIFETIME) if text.isascii() and text.isdigit() else 0


def _time(text: str) -> float | None:
    try:
        parts = parsedate_tz(text)
        return mktime_tz(parts) if parts else None
    except (ValueError, OverflowError):
        return None
