"""The directory of planned copies, and the room that they take."""

import errno
import logging
import os
import re
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from math import ceil
from pathlib import Path
from statistics import fmean
from typing import BinaryIO

from pydantic import ValidationError

from rollcache.agent.disk import delete, files_in, make_folder, read_ahead, replace_file, size_of
from rollcache.agent.store.copies import GZIP, Bodies, Copy, Held
from rollcache.documents.stations import BLOCK_BYTES, Overhead, in_blocks

# No other file is ever deleted.
_OWN_FILE = re.compile(r"(?P<name>[0-9a-f]{2}/[0-9a-f]{30}-[0-9a-f]{8})(\.json|\.gzip)?(\.part)?")
_SPOT_CHECKS = 10
_READ_AHEAD = 1000  # records
_MEASURED = 100  # copies
_USUAL_HEAD = 1536  # bytes
_STEP = 128  # bytes
_log = logging.getLogger(__name__)


class NoRoomError(Exception):
    """The capacity does not allow the copy, even without all that the plan can spare."""


class Store:
    """The copies that a station holds. Any thread may use it."""

    def __init__(self, root: Path, bodies: Bodies) -> None:
        self.root, self._bodies = root, bodies
        self.capacity = 0
        self.give_way: Callable[[], int] = lambda: 0  # frees some reserved room, and tells how much
        self._folder = str(root)
        self._lock = threading.RLock()
        self._held: dict[str, Held] = {}
        self._spare: dict[str, None] = {}
        self._changed: dict[str, None] = {}
        self._unchecked: list[str] = []
        for name in _recorded_in(root):
            if (copy := self.read(name)) and self.is_whole(copy):
                self._held[copy.content] = copy.held
        self._used = sum(held.size for held in self._held.values())

    def __len__(self) -> int:
        return len(self._held)

    def get(self, content: str) -> Held | None:
        return self._held.get(content)

    def contents(self) -> list[str]:
        with self._lock:
            return list(self._held)

    def read(self, name: str) -> Copy | None:
        """The record of this name, unless it is missing or damaged."""
        try:
            with open(f"{self._folder}/{name}.json", "rb") as file:  # noqa: PTH123
                copy = Copy.model_validate_json(file.read())
                if copy.made is None:  # from the first release, which wrote it at that time
                    copy = copy.model_copy(update={"made": os.fstat(file.fileno()).st_mtime})
        except (FileNotFoundError, NotADirectoryError, ValidationError):
            return None
        return copy if copy.name == name else None

    def record(self, content: str) -> Copy | None:
        return self.read(held.name) if (held := self.get(content)) else None

    def take_changed(self) -> list[str]:
        """The contents whose copy has come, changed or gone since the last call."""
        with self._lock:
            changed, self._changed = self._changed, {}
        return list(changed)

    def tidy(self) -> None:
        """Delete what a crash left behind. No download may be under way."""
        handed_over = {held.name: held.handed_over for held in self._held.values()}
        for file in files_in(self.root):
            if own := _OWN_FILE.fullmatch(file):
                left_over = handed_over.get(own["name"]) and not file.endswith(".json")
                if own["name"] not in handed_over or left_over or file.endswith(".part"):
                    self._delete(file)
        self._bodies.keep_only(self._held)

    def check(self) -> list[str]:
        """The inventory. Copies that are gone from the disk, or cut short, are forgotten."""
        if dropped := sum(map(self._drop_if_lost, self.contents())):
            _log.warning("%d copies were missing from the disk or had the wrong size", dropped)
        return sorted(self.contents())

    def spot_check(self) -> None:
        """Look closely at the next few copies. If one is lost, the store may have been wiped."""
        self._unchecked = self._unchecked or self.contents()
        chosen, self._unchecked[-_SPOT_CHECKS:] = self._unchecked[-_SPOT_CHECKS:], []
        if any(self._drop_if_lost(content, closely=True) for content in chosen):
            self.check()

    def overhead(self) -> Overhead:
        """What a copy that is handed over takes beyond its size, by a sample of those here."""
        contents, heads, rests = self.contents(), [], []
        for copy in map(self.record, contents[:: len(contents) // _MEASURED + 1]):
            with suppress(OSError):  # it has just been evicted or replaced
                if copy and copy.handed_over:
                    taken = in_blocks(size_of(f"{self._folder}/{copy.name}.json"))
                    for encoding, form in copy.forms.items():
                        with self.open(copy, encoding) as file:
                            head = file.tell()
                        taken += in_blocks(head + form.size)
                    heads.append(head)
                    rests.append(max(taken - in_blocks(head + copy.held.size), 0))
        return Overhead(head=_mean(heads or [_USUAL_HEAD]), rest=_mean(rests or [BLOCK_BYTES]))

    def set_spare(self, content: str, spare: bool) -> None:
        """Say whether a download that is short of room may evict this content's copy."""
        with self._lock:
            if spare and content in self._held:
                self._spare[content] = None
            else:
                self._spare.pop(content, None)

    def spare(self) -> list[str]:
        with self._lock:
            return list(self._spare)

    def keep(self, copy: Copy) -> None:
        """Record a finished download, whose room is reserved."""
        with self._lock:
            # A record that a power cut loses costs one download.
            record = copy.model_dump_json(exclude_defaults=True).encode()
            replace_file(self.root / f"{copy.name}.json", record, durably=False)
            self._held[copy.content] = copy.held
            self._changed[copy.content] = None

    def renew(self, copy: Copy) -> bool:
        """Record what has changed of a copy, unless it has been removed meanwhile."""
        with self._lock:
            if not ((old := self.get(copy.content)) and old.name == copy.name):
                return False
            self.keep(copy)
            self._used += copy.held.size - old.size
        for encoding in copy.forms if copy.handed_over else ():
            self._delete(copy.plain_file(encoding))
        return True

    def amend(self, old: Copy, new: Copy | None) -> bool:
        """Replace or remove a copy, unless its record has changed since `old` was read."""
        with self._lock, suppress(OSError):  # the next check tries again
            if self.record(old.content) == old:
                return self.renew(new) if new else self.remove(old.content)
        return False

    def doubt(self, content: str) -> None:
        """Have the copy revalidated, as a purge may have been missed."""
        if copy := self.record(content):
            self.renew(copy.model_copy(update={"fresh_until": 0}))

    def remove(self, content: str) -> bool:
        with self._lock:
            if not (held := self.get(content)):
                return False
            self.delete_files(content, held)  # a failure must not pass for a purge
            del self._held[content]
            self._spare.pop(content, None)
            self._changed[content] = None
            self._used -= held.size
            return True

    def delete_files(self, content: str, held: Held) -> None:
        self._bodies.delete(content, held)
        for ending in ("", f".{GZIP}", ".json"):
            self._delete(held.name + ending)

    def open(self, copy: Copy, encoding: str) -> BinaryIO:
        """A file at the start of the body of one of the copy's forms."""
        if copy.handed_over:
            return self._bodies.open(copy, encoding)
        return (self.root / copy.plain_file(encoding)).open("rb")

    def is_whole(self, copy: Copy, *, closely: bool = False) -> bool:
        if copy.handed_over:
            return self._bodies.has(copy, closely=closely)
        files = ((copy.plain_file(encoding), form) for encoding, form in copy.forms.items())
        return all(size_of(f"{self._folder}/{file}") == form.size for file, form in files)

    def reserve(self, size: int, *, on_disk: int = 0) -> None:
        """Evict just enough for `size` more bytes, or nothing if that cannot be done."""
        with self._lock:
            make_folder(self.root)
            over = self._used + size - self.capacity
            short = max(over, size - on_disk - shutil.disk_usage(self.root).free)
            victims = []
            for content in reversed(self._spare):
                if short <= 0:
                    break
                victims.append(content)
                short -= self._held[content].size
            while short > 0 and (freed := self.give_way()):
                short, over = short - freed, over - freed
            if short > 0 >= over:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            if short > 0:
                raise NoRoomError(f"no room within the capacity of {self.capacity:,} bytes")
            for victim in victims:
                self.remove(victim)
            self._used += size

    def discard(self, name: str, reserved: int) -> None:
        """Delete the files of a download that is not kept, and give its room back."""
        for ending in ("", ".json", ".part", f".{GZIP}"):
            with suppress(OSError):  # `tidy` tries again, and the room must not be lost for good
                self._delete(name + ending)
        with self._lock:
            self._used -= reserved

    def _drop_if_lost(self, content: str, *, closely: bool = False) -> bool:
        with self._lock:
            copy = self.record(content)
            return not (copy and self.is_whole(copy, closely=closely)) and self.remove(content)

    def _delete(self, file: str) -> None:
        delete(f"{self._folder}/{file}")


def _mean(sizes: list[int]) -> int:
    """Rounded up to a step, so that a new sample does not move the plan."""
    return ceil(fmean(sizes) / _STEP) * _STEP


def _recorded_in(root: Path) -> Iterator[str]:
    """The names that have a record. After a reboot, reading one after the other would be slow."""
    files = (f for f in files_in(root) if f.endswith(".json") and _OWN_FILE.fullmatch(f))
    while batch := list(islice(files, _READ_AHEAD)):
        for file in batch:
            read_ahead(f"{root}/{file}")
        yield from (file.removesuffix(".json") for file in batch)
