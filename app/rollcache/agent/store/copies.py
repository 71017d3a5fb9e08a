"""A planned copy's record."""

import secrets
from collections.abc import Mapping
from hashlib import sha256
from typing import BinaryIO, NamedTuple, Protocol, Self

from pydantic import BaseModel, ConfigDict, Field

from rollcache.agent import caching

GZIP = "gzip"
RECORDS_PATH = "/.rollcache-copies/"  # under which peers find the records
# Unlike a content that a peer lacks, a record is looked for after the listener's access rules.
PROBE_TARGET = f"{RECORDS_PATH}00/{'0' * 30}-{'0' * 8}.json"


class Form(BaseModel):
    """One of the origin's answers for a content."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True, validate_by_name=True)

    size: int
    headers: dict[str, str]
    checksum: int | None = None  # the body's CRC-32. If unknown, the next check records it.


class Held(NamedTuple):
    """The little that is kept of each copy in memory."""

    name: str
    size: int  # of both forms
    fresh_until: float
    handed_over: bool
    has_gzip: bool
    may_be_stale: bool

    @property
    def encodings(self) -> tuple[str, ...]:
        return ("", GZIP) if self.has_gzip else ("",)


class Copy(Form):
    """The record in NAME.json. The bytes are in NAME and NAME.gzip until a cache takes them."""

    content: str
    name: str  # new with each download, so that new bytes are never served under an old ETag
    fresh_until: float  # 0 forces a revalidation, even where the cache does the usual ones
    gzip: Form | None = None
    made: float | None = None  # when the origin gave or confirmed it
    handed_over: bool = Field(default=False, alias="in_nginx")  # as the stored format calls it

    @property
    def held(self) -> Held:
        size = self.size + (self.gzip.size if self.gzip else 0)
        # This is part of the stored key, which has always gone by Cache-Control alone.
        stale = caching.may_serve_stale({"cache-control": self.headers.get("cache-control", "")})
        return Held(self.name, size, self.fresh_until, self.handed_over, bool(self.gzip), stale)

    @property
    def forms(self) -> dict[str, Form]:
        """Its forms, by encoding."""
        return {"": self, GZIP: self.gzip} if self.gzip else {"": self}

    def with_form(self, encoding: str, form: Form) -> Self:
        fields = {name: getattr(form, name) for name in Form.model_fields}
        return self.model_copy(update={"gzip": form} if encoding else fields)

    def plain_file(self, encoding: str) -> str:
        return f"{self.name}.{encoding}" if encoding else self.name


class Bodies(Protocol):
    """Where the bytes of the copies are once a cache has taken them over."""

    def has(self, copy: Copy, *, closely: bool) -> bool:
        """Whether each form is there and long enough. Looking `closely` opens the files."""

    def open(self, copy: Copy, encoding: str) -> BinaryIO:
        """A file at the start of the body. FileNotFoundError if it is gone or was just replaced."""

    def delete(self, content: str, held: Held) -> None: ...

    def keep_only(self, copies: Mapping[str, Held]) -> None: ...


def new_name(content: str, ending: str | None = None) -> str:
    """A copy's name, which comes from a digest and never from the id itself."""
    digest = sha256(content.encode()).hexdigest()
    return f"{digest[:2]}/{digest[2:32]}-{ending or secrets.token_hex(4)}"
