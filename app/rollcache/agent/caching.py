"""HTTP's rules for a shared cache (RFC 9111): what may be stored, and for how long."""

import re
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz

# Clients get these from a copy as the origin sent them, and Last-Modified.
SERVED_HEADERS = (
    "access-control-allow-origin",
    "access-control-expose-headers",
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-security-policy",
    "content-type",
    "etag",
    "expires",
    "vary",
    "x-content-type-options",
)
_DIRECTIVE = re.compile(r'([\w-]+)(?:\s*=\s*("[^"]*"|[^,\s]*))?')
_HEURISTIC_SHARE = 0.1  # of the time since the last change, as section 4.2.2 suggests
_LONGEST_LIFETIME = 2**31
_STALE_RETRY_SECONDS = 60

Headers = Mapping[str, str]  # with names in lower case


def why_uncacheable(headers: Headers, now: float) -> str | None:
    directives = _directives(headers)
    # nginx serves a copy without asking anyone, which no-cache forbids.
    for directive in ("private", "no-store", "no-cache"):
        if directive in directives:
            return f"the answer is marked {directive}"
    if "set-cookie" in headers:
        return "the answer sets a cookie"
    if set(headers.get("vary", "").lower().replace(",", " ").split()) - {"accept-encoding"}:
        return f"the answer varies by {headers['vary']}"
    if _stated_lifetime(headers, now) == 0:
        return "the answer expires at once"
    return None


def fresh_until(headers: Headers, now: float, period_seconds: int) -> float:
    lifetime = _stated_lifetime(headers, now)
    if lifetime is not None:
        left = lifetime - _seconds(headers.get("age", ""))
        # A cache before the origin may hand out stale copies. Asking it again at once is no use.
        return now + (left if left > 0 else min(lifetime, period_seconds, _STALE_RETRY_SECONDS))
    modified = last_modified(headers)
    if modified is None or modified > now:
        return now + period_seconds
    return now + min((now - modified) * _HEURISTIC_SHARE, period_seconds)


def may_serve_stale(headers: Headers) -> bool:
    return not _directives(headers).keys() & {"must-revalidate", "proxy-revalidate", "s-maxage"}


def worth_keeping(headers: Headers) -> dict[str, str]:
    kept = {name: headers[name] for name in (*SERVED_HEADERS, "last-modified") if name in headers}
    if "max-age" in _directives(headers):
        kept.pop("expires", None)  # overruled, and each change of it would cost a reload
    return kept


def conditions(headers: Headers) -> dict[str, str]:
    """The request headers that ask whether a copy is still right."""
    asked_by = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
    return {asked_by[name]: headers[name] for name in asked_by if name in headers}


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


def _seconds(text: str) -> int:
    return min(int(text[:20]), _LONGEST_LIFETIME) if text.isascii() and text.isdigit() else 0


def _time(text: str) -> float | None:
    try:
        parts = parsedate_tz(text)
        return mktime_tz(parts) if parts else None
    except (ValueError, OverflowError):
        return None
