"""What the operator tells the agent."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import httpx2

from rollcache.documents.fields import quoted
from rollcache.problems import InputError

# Strict, because each part goes into nginx's configuration as it is.
_URL = re.compile(
    r"(?P<scheme>https?)://(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?P<prefix>(?:/[\w.~%+=,-]+)*)/?",
    re.ASCII | re.IGNORECASE,
)
_DEFAULT_PORTS = {"http": 80, "https": 443}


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

    @property
    def reactive_cache(self) -> Path:
        return self.store / "reactive"
