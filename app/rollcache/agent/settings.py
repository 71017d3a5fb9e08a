"""What the operator tells the agent."""

import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import httpx2

from rollcache.agent import CHECK_RATE, GATEWAY_PORT
from rollcache.agent.ids import ContentIds, names_pattern
from rollcache.documents.fields import quoted
from rollcache.logs.log_format import LogFormat
from rollcache.problems import InputError

# Strict, because each part goes into nginx's configuration as it is.
_URL = re.compile(
    r"(?P<scheme>https?)://(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?P<prefix>(?:/[\w.~%+=,-]+)*)/?",
    re.ASCII | re.IGNORECASE,
)
_DEFAULT_PORTS = {"http": 80, "https": 443}
_HEADER = re.compile(r"([\w!#%&'*+.^`|~-]+):[ \t]*([ -~]*?)[ \t]*", re.ASCII)
_SET_BY_THE_STATION = re.compile(
    "accept-encoding|connection|content-length|cookie|if-.*|keep-alive|origin|range|te"
    "|transfer-encoding|upgrade|x-rollcache-.*"
)
_LONGEST_PATTERN = 500  # which stands seven times in one word
_LONGEST_TEXT = 2000  # of a word in nginx's configuration, before its escapes


@dataclass(frozen=True)
class Server:
    """The origin or a peer. A content's URL there is `prefix` and then its id."""

    scheme: str
    host: str  # an IPv6 address keeps its brackets
    port: int
    prefix: str

    @classmethod
    def at(cls, url: str) -> Self | None:
        if not (match := _URL.fullmatch(url)):
            return None
        try:
            httpx2.URL(url).host.encode("idna")
        except (httpx2.InvalidURL, UnicodeError):
            return None
        scheme = match["scheme"].lower()
        port = int(match["port"] or _DEFAULT_PORTS[scheme])
        return cls(scheme, match["host"], port, match["prefix"]) if 0 < port < 2**16 else None

    @property
    def is_address(self) -> bool:
        return self.host.startswith("[") or self.host.replace(".", "").isdigit()

    @property
    def authority(self) -> str:
        return self.host if self.port == _DEFAULT_PORTS[self.scheme] else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        return f"{self.scheme}://{self.authority}{self.prefix}"


def origin_at(url: str) -> Server:
    if origin := Server.at(url):
        return origin
    shown = quoted(re.sub(r"//.*@", "//…@", url))
    raise InputError(
        f"--origin: {shown} is not a URL such as https://media.example.com, "
        "with no user name and no query"
    )


def header_of(text: str) -> tuple[str, str]:
    """The name and the value in `Name: value`. No message shows the value, which may be a key."""
    if not (match := _HEADER.fullmatch(text)) or not match[2]:
        raise InputError('--origin-header: write it as "Name: value", in printable ASCII')
    name, value = match[1].title(), match[2]
    if _SET_BY_THE_STATION.fullmatch(name.lower()):
        raise InputError(f"--origin-header: {name} belongs to each request, and cannot be set")
    if name == "Host" and not ((host := Server.at(f"http://{value}")) and not host.prefix):
        raise InputError(f"--origin-header: {quoted(value)} is not a host's name")
    if len(text) + 20 * text.count("$") > _LONGEST_TEXT:
        raise InputError(f"--origin-header: {name} is longer than {_LONGEST_TEXT:,} characters")
    return name, value


def authorities_in(path: Path) -> Path:
    """The absolute path of a file that has been found to hold certificates."""
    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        cause = (
            "it has no certificate in PEM" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise InputError(f"--ca-file: {path}: {cause}") from error
    return path.absolute()


def name_globs(flag: str, globs: list[str]) -> tuple[str, ...]:
    """The patterns of a flag that matches names of parameters or cookies."""
    for glob in globs:
        try:
            re.compile(names_pattern((glob,)))
        except re.error as error:
            raise InputError(f"{flag}: {quoted(glob)} has a {error.msg}") from error
        if not re.fullmatch(r"[!-~]+", glob) or set(glob) & set("&;="):
            raise InputError(f"{flag}: {quoted(glob)} is not a pattern for a name, such as 'utm_*'")
    if len(repr(names_pattern(tuple(globs)))) > _LONGEST_PATTERN:
        raise InputError(f"{flag}: the patterns are too long for nginx. Join some with *")
    return tuple(globs)


@dataclass(frozen=True)
class Settings:
    network: str
    station: str
    origin: Server
    store: Path
    state: Path
    access_log: Path
    nginx_dir: Path | None = None  # without it, nginx is left alone
    nginx_command: tuple[str, ...] = ("nginx",)
    ignore_cookies: bool = False
    fetches: int = 4  # at once
    fetch_rate: int | None = None  # bytes a second, over all fetches
    check_rate: int = CHECK_RATE  # bytes a second, at which copies are read again
    origin_headers: tuple[tuple[str, str], ...] = ()
    ignore_query: tuple[str, ...] = ()
    ignore_cookie: tuple[str, ...] = ()
    follow_redirects: bool = False
    ca_file: Path | None = None
    gateway_port: int = GATEWAY_PORT  # the agent listens on the next one
    log_format: LogFormat | None = None  # without it, each line's is detected

    @property
    def headers_for_origin(self) -> dict[str, str]:
        headers: dict[str, str] = {}
        for name, value in self.origin_headers:
            headers[name] = f"{headers[name]}, {value}" if name in headers else value
        return {"Host": self.origin.authority} | headers

    @property
    def origin_authorities(self) -> list[str]:
        """The names under which a redirect may lead back to the origin."""
        return list(dict.fromkeys((self.origin.authority, self.headers_for_origin["Host"])))

    @property
    def ids(self) -> ContentIds:
        return ContentIds(self.origin.prefix, self.ignore_query)
