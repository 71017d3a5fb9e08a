"""What one line of an access log says, or why it is of no use."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Literal

from rollcache.documents.fields import MAX_CONTENT_ID_BYTES

AGENT = "rollcache-agent/"  # begins the User-Agent of an agent's fetches
Tier = Literal["local", "peer", "reactive", "origin"]


@dataclass(frozen=True, slots=True)
class Request:
    time: datetime  # in UTC
    method: str
    content: str  # the path and query, as the client sent them
    status: int
    bytes_sent: int  # of the body, unless the format only knows it with the headers
    size: int | None = None  # of the whole file, where the line states it
    tier: Tier | None = None
    host: str | None = None
    private: bool = False  # it had credentials, so no copy could have served it
    from_agent: bool = False


class Skip(StrEnum):
    """Why a line is not demand."""

    COMMENT = "blank, or a comment"
    UNKNOWN_FORMAT = "in no known format, or cut short"
    BAD_TIME = "no readable time"
    BAD_REQUEST = "no method, URL or status"
    NO_BYTES = "a 206 that does not say how much was sent"
    LONG_ID = f"a URL of more than {MAX_CONTENT_ID_BYTES:,} bytes"
    METHOD = "not a GET"
    STATUS = "a status other than 200, 206 or 304"
    AGENT = "an agent's own fetch"
    PRIVATE = "a request with credentials, which only the origin can answer"
