"""Where each content is, as nginx looks it up, and the file that tells lua/places.lua."""

import os
import secrets
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import chain
from mmap import mmap
from pathlib import Path
from typing import BinaryIO

from rollcache.agent.caches.nginx.entries import digest
from rollcache.agent.disk import FILE_MODE, make_folder
from rollcache.agent.orders.orders import Lead

COPY_KINDS = ("c", "cz", "s", "sz")
_SLACK_BYTES = 8 * 2**20
_LONGEST_LINE = 4096

Places = Iterable[tuple[str, str]]  # by content. An empty place stands for none.
Facts = Mapping[str, str]  # for the Lua, under names that no content has


@cache
def peer_name(station: str) -> str:
    return "p" + digest(station)[:10]


def tag_of(lead: Lead) -> str:
    return str(lead.stamp or "")


def place_of(lead: Lead) -> str:
    """The place of a content that has no copy here."""
    kind = "w" if lead.written else peer_name(lead.route) if lead.route else "t"
    return f"{kind},{tag_of(lead)}" if lead.route or lead.stamp else ""


def askable(places: Places) -> Places:
    """The places of the contents that a request can name."""
    return (
        (content, place) for content, place in places if content[0] == "/" and " " not in content
    )


class PlacesFile:
    """A summary of all places, and after it each change."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def belongs_to(self, epoch: str) -> bool:
        return self._head()[0].startswith(f"{epoch}-")

    @property
    def is_bloated(self) -> bool:
        return self._path.stat().st_size > 2 * self._head()[1] + _SLACK_BYTES

    def append(self, places: Places, facts: Facts, *, durably: bool) -> None:
        with self._path.open("r+b") as file:
            with mmap(file.fileno(), 0) as text:
                end = text.rfind(b"\n") + 1
            file.truncate(file.seek(end))  # a line cut short
            _write(file, chain(askable(places), facts.items()), durably=durably)

    def rewrite(self, epoch: str, places: Places, facts: Facts) -> None:
        """Begin a new file. An nginx that had read all of the old one skips the summary."""
        old = f"{self._head()[0]}:{self._path.stat().st_size}" if self.belongs_to(epoch) else "-"
        head = f"{epoch}-{secrets.token_hex(4)} {old} %020d\n".encode()
        make_folder(self._path.parent)
        part = self._path.with_suffix(".part")
        with part.open("wb") as file:
            file.write(head % 0)
            _write(file, chain(askable(places), facts.items()), durably=False)
            end = file.tell()
            file.seek(0)
            file.write(head % end)
            _write(file, (), durably=True)
        part.chmod(FILE_MODE)
        part.replace(self._path)

    def delete(self) -> None:
        self._path.unlink(missing_ok=True)

    def _head(self) -> tuple[str, int]:
        """The file's name for itself, and where its summary ends."""
        try:
            with self._path.open(encoding="ascii") as file:
                name, _, end = file.readline(_LONGEST_LINE).split()
            return name, int(end)
        except (FileNotFoundError, ValueError):
            return "", 0


def _write(file: BinaryIO, places: Places, *, durably: bool) -> None:
    file.writelines(f"{content} {place}\n".encode() for content, place in places)
    if durably:
        file.flush()
        os.fsync(file.fileno())
