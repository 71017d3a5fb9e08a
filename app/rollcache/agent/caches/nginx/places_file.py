"""The file that tells lua/places.lua where each content is."""

import os
import secrets
from collections.abc import Mapping
from itertools import chain
from mmap import mmap
from pathlib import Path
from typing import BinaryIO

from rollcache.agent.caches.nginx.places import PlaceList, askable
from rollcache.agent.disk import FILE_MODE, make_folder

_SLACK_BYTES = 4 * 2**20
_LONGEST_LINE = 4096

Facts = Mapping[str, str]


class PlacesFile:
    """A summary of all places, and after it each change."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def belongs_to(self, epoch: str) -> bool:
        return self._head()[0].startswith(f"{epoch}-")

    @property
    def is_bloated(self) -> bool:
        return self._path.stat().st_size > 2 * self._head()[1] + _SLACK_BYTES

    def append(self, places: PlaceList, facts: Facts, *, durably: bool) -> None:
        with self._path.open("r+b") as file:
            with mmap(file.fileno(), 0) as text:
                end = text.rfind(b"\n") + 1
            file.truncate(file.seek(end))  # a line cut short
            _write(file, chain(askable(places), facts.items()), durably=durably)

    def rewrite(self, epoch: str, places: PlaceList, facts: Facts) -> None:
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

    def _head(self) -> tuple[str, int]:
        """The file's name for itself, and where its summary ends."""
        try:
            with self._path.open(encoding="ascii") as file:
                name, _, end = file.readline(_LONGEST_LINE).split()
            return name, int(end)
        except (FileNotFoundError, ValueError):
            return "", 0


def _write(file: BinaryIO, places: PlaceList, *, durably: bool) -> None:
    file.writelines(f"{content} {place}\n".encode() for content, place in places)
    if durably:
        file.flush()
        os.fsync(file.fileno())
