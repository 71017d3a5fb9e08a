"""A planned copy: its record, and the files that have its bytes."""

import os
import secrets
from collections.abc import Iterator
from hashlib import sha256
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from rollcache.agent import caching
from rollcache.agent.caches.nginx import entries

PLANNED = "planned"  # nginx's zone for copies, in the store
GZIP = "gzip"
RECORDS_PATH = "/.rollcache-copies/"  # under which peers find the records


class Form(BaseModel):
    """One of the origin's answers for a content."""

    model_config = ConfigDict(frozen=True)

    size: int
    headers: dict[str, str]
    checksum: int | None = None  # the body's CRC-32. If unknown, the next check takes it down.


class Held(NamedTuple):
    """The little that is kept of each copy in memory."""

    name: str
    size: int  # of both forms
    fresh_until: float
    place: str  # as nginx looks it up

    @property
    def in_nginx(self) -> bool:
        return self.place[0] == "c"

    @property
    def has_gzip(self) -> bool:
        return self.place[1] == "z"


class Copy(Form):
    """The record in NAME.json. The bytes are in NAME and NAME.gzip until nginx takes them over."""

    content: str
    name: str  # new with each download, so that new bytes are never served under an old ETag
    fresh_until: float  # 0 asks for a revalidation, also where nginx sees to the usual ones
    gzip: Form | None = None
    made: float | None = None  # when the origin gave or confirmed it
    in_nginx: bool = False

    @property
    def tag(self) -> str:
        """What begins its keys in nginx: m if it must not be served stale, else c."""
        return ("c" if caching.may_serve_stale(self.headers) else "m") + self.name[-8:]

    @property
    def held(self) -> Held:
        kind = ("c" if self.in_nginx else "s") + ("z" if self.gzip else "")
        size = self.size + (self.gzip.size if self.gzip else 0)
        return Held(self.name, size, self.fresh_until, f"{kind},{self.tag}")

    @property
    def forms(self) -> dict[str, Form]:
        """Its forms, by encoding."""
        return {"": self, GZIP: self.gzip} if self.gzip else {"": self}

    def with_form(self, encoding: str, form: Form) -> Self:
        fields = {name: getattr(form, name) for name in Form.model_fields}
        return self.model_copy(update={"gzip": form} if encoding else fields)

    def plain_file(self, encoding: str) -> str:
        return f"{self.name}.{encoding}" if encoding else self.name

    def key(self, encoding: str) -> str:
        """The key of a form in nginx."""
        return f"{self.tag}{encoding} {self.content}"

    def is_on_disk(self, store: str) -> bool:
        """Whether each file is there and long enough."""
        forms, zone = self.forms.items(), f"{store}/{PLANNED}"
        if self.in_nginx:
            # nginx may just have replaced a small one, which the agent has yet to hear of.
            paths = ((entries.path_of(zone, self.key(e)), form.size) for e, form in forms)
            return all(_size(path) > size or entries.read(path) for path, size in paths)
        return all(_size(f"{store}/{self.plain_file(e)}") == form.size for e, form in forms)


def new_name(content: str, ending: str | None = None) -> str:
    """A copy's name, which comes from a digest and never from the id itself."""
    digest = sha256(content.encode()).hexdigest()
    return f"{digest[:2]}/{digest[2:32]}-{ending or secrets.token_hex(4)}"


def files_of(content: str, held: Held) -> Iterator[str]:
    """Every file that the copy may have, its record last."""
    tag = held.place.partition(",")[2]
    for encoding in ("", GZIP) if held.has_gzip else ("",):
        yield entries.path_of(PLANNED, f"{tag}{encoding} {content}")
    yield from (held.name + ending for ending in ("", f".{GZIP}", ".json"))


def _size(path: str) -> int:
    try:
        return os.stat(path).st_size  # noqa: PTH116
    except (FileNotFoundError, NotADirectoryError):
        return -1
