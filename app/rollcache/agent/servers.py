"""The address of an origin or a peer."""

import re
from dataclasses import dataclass
from typing import Self

import httpx2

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
