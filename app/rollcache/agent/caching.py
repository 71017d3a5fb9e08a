"""HTTP's rules for a shared cache (RFC 9111 and RFC 9213): what may be stored, and for how long.

`freshness.lua` has the same rules for the answers that pass through nginx.
"""

import re
from collections.abc import Mapping

from rollcache.agent import fields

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
    "accept-ranges|age|connection|content-length|content-range|keep-alive|proxy-.*|server|te"
    "|trailer|transfer-encoding|upgrade|x-accel-.*|x-pad|x-rollcache-.*"
)
_ASKED_BY = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_OWN_MEMBER = re.compile(r"\s*(1\.1 rollcache|rollcache\s*(;.*)?)\s*")  # of Via and Cache-Status
# Audio, video and playlists, whose lifetime nginx can guess without a Last-Modified.
_MEDIA_TYPE = re.compile(r"^(audio|video)/|mpegurl|(dash|sstr)\+xml", re.IGNORECASE)
_MEDIA_PATH = re.compile(
    r"[^?]*(\.(aac|f4m|m3u8?|m4[asv]|mp4|mpd|ts|webm)|/manifest)($|\?)", re.IGNORECASE
)
_HEURISTIC_SHARE = 0.1  # of the time since the last change, as section 4.2.2 suggests
_STALE_RETRY_SECONDS = 60

Headers = Mapping[str, str]  # with names in lower case


def forbids_sharing(headers: Headers) -> str | None:
    """The mark that forbids serving the answer to another client unchecked, if any."""
    directives = _directives(headers)
    surrogate = fields.directives(headers.get("surrogate-control", ""))
    marks = [name for name in ("private", "no-store", "no-cache") if name in directives]
    marks += [name for name in ("private", "no-store", "no-store-remote") if name in surrogate]
    if headers.get("x-accel-expires") == "0":
        marks.append("X-Accel-Expires: 0")
    pragma = fields.directives(headers.get("pragma", ""))
    if "no-cache" in pragma and _stated_lifetime(headers, 0) is None:
        marks.append("Pragma: no-cache")
    return marks[0] if marks else None


def why_uncacheable(headers: Headers, content: str, now: float, *, as_file: bool) -> str | None:
    """Why no copy may be made of the answer, if so. A plain file serves fewer kinds."""
    if mark := forbids_sharing(headers):
        return f"the answer is marked {mark}"
    if "set-cookie" in headers:
        return "the answer sets a cookie"
    allowed = SHARED_VARY[:1] if as_file else SHARED_VARY
    if fields.names(headers.get("vary", "")).difference(allowed):
        return f"the answer varies by {headers['vary']}"
    lifetime = _stated_lifetime(headers, now, made=0 if as_file else now - age(headers))
    if lifetime == 0:
        return "the answer expires at once"
    is_media = _MEDIA_TYPE.search(headers.get("content-type", "")) or _MEDIA_PATH.match(content)
    if lifetime is None and not (as_file or is_media or validators(headers)):
        return "the answer has no lifetime, ETag or Last-Modified"
    return None


def fresh_until(headers: Headers, now: float, period_seconds: int) -> float:
    lifetime = _stated_lifetime(headers, now)
    if lifetime is None:
        return now + _guessed_lifetime(headers, now, period_seconds)
    left = lifetime - age(headers)
    # A cache before the origin may hand out stale copies. Asking it again at once is no use.
    return now + (left if left > 0 else min(lifetime, period_seconds, _STALE_RETRY_SECONDS))


def seconds_left(headers: Headers, now: float) -> float | None:
    """What is left of the lifetime that the answer states, if it states one."""
    lifetime = _stated_lifetime(headers, now)
    return None if lifetime is None else max(lifetime - age(headers), 0)


def capped(headers: Headers, seconds: float, now: float, period_seconds: int) -> dict[str, str]:
    """The headers with no longer a life than a redirect to the answer has left, for clients too."""
    left = seconds_left(headers, now)
    left = _guessed_lifetime(headers, now, period_seconds) if left is None else left
    if left <= seconds or forbids_sharing(headers):
        return dict(headers)
    control = [f"max-age={int(seconds)}"]
    control += [name for name in ("public", "no-transform") if name in _directives(headers)]
    control += [] if may_serve_stale(headers) else ["must-revalidate"]
    kept = {n: v for n, v in headers.items() if n not in ("age", "cdn-cache-control", "expires")}
    # If only CDN-Cache-Control lets us keep it, clients are still told that they may not.
    name = "cdn-cache-control" if forbids_sharing(kept) else "cache-control"
    return kept | {name: ", ".join(control)}


def may_serve_stale(headers: Headers) -> bool:
    return not _directives(headers).keys() & {"must-revalidate", "proxy-revalidate", "s-maxage"}


def is_public(headers: Headers) -> bool:
    return "public" in fields.directives(headers.get("cache-control", ""))


def with_standard_lifetime(headers: Headers) -> dict[str, str]:
    """The headers with a positive X-Accel-Expires as a CDN-Cache-Control, which reaches peers."""
    lifetime = headers.get("x-accel-expires", "")
    control = headers.get("cache-control", "").lower()
    restricted = re.search("max-?age|private|no-|revalidate", control)
    if restricted or "expires" in headers or not re.fullmatch("[1-9][0-9]*", lifetime):
        return dict(headers)
    return {"cdn-cache-control": f"max-age={lifetime}", **headers}


def with_lifetime(headers: Headers, seconds: int) -> dict[str, str]:
    """The headers as if they stated this lifetime. What is not for all to see stays so."""
    marks = [name for name in ("private", "no-store") if name in _directives(headers)]
    return {**headers, "cdn-cache-control": ", ".join([f"max-age={seconds}", *marks])}


def worth_keeping(headers: Headers) -> dict[str, str]:
    """The end-to-end headers, without what stations have added to them."""
    hop = fields.names(headers.get("connection", ""))
    kept = {n: value for n, value in headers.items() if not (n in hop or _NOT_KEPT.fullmatch(n))}
    for name in ("cache-status", "via"):
        members = (one for one in kept.pop(name, "").split(",") if not _OWN_MEMBER.fullmatch(one))
        if others := ",".join(members).strip():
            kept[name] = others
    return kept


def age(headers: Headers) -> int:
    """The first of a list counts, and one that is no number is ignored (section 5.1)."""
    return fields.seconds(re.split("[, \t]", headers.get("age", ""))[0]) or 0


def validators(headers: Headers) -> dict[str, str]:
    return {name: headers[name] for name in _ASKED_BY if name in headers}


def strong_validator(headers: Headers) -> str | None:
    """What proves that two parts are of one file (RFC 9110, 13.1.5), if the answer has that."""
    if "etag" in headers:
        return None if headers["etag"].startswith("W/") else headers["etag"]
    modified, sent = last_modified(headers), fields.time(headers.get("date", ""))
    settled = modified is not None and sent is not None and sent > modified
    return headers["last-modified"] if settled and "content-encoding" not in headers else None


def conditions(headers: Headers) -> dict[str, str]:
    """The request headers that ask whether a copy is still right."""
    return {_ASKED_BY[name]: value for name, value in validators(headers).items()}


def last_modified(headers: Headers) -> float | None:
    return fields.time(headers.get("last-modified", ""))


def _stated_lifetime(headers: Headers, now: float, made: float = 0) -> float | None:
    """A value that cannot be read counts as 0. Expires counts from no earlier than `made`."""
    directives = _directives(headers)
    for name in ("s-maxage", "max-age"):
        if name in directives:
            return fields.seconds(directives[name]) or 0
    if "expires" not in headers or _targeted(headers) is not None:
        return None
    sent, expires = fields.time(headers.get("date", "")), fields.time(headers["expires"]) or 0
    return max(expires - max(now if sent is None else sent, made), 0)


def _guessed_lifetime(headers: Headers, now: float, period_seconds: int) -> float:
    modified = last_modified(headers)
    if modified is None or modified > now:
        return period_seconds
    return min((now - modified) * _HEURISTIC_SHARE, period_seconds)


def _directives(headers: Headers) -> Mapping[str, str]:
    """The directives that bind this cache."""
    targeted = _targeted(headers)
    return fields.directives(headers.get("cache-control", "")) if targeted is None else targeted


def _targeted(headers: Headers) -> Mapping[str, str] | None:
    return fields.targeted(headers.get("cdn-cache-control", ""))
