"""A copy's file while it is being downloaded."""

import os
import zlib
from contextlib import suppress

from rollcache.agent.disk import FILE_MODE, delete, make_folder, replace_file
from rollcache.agent.store.partials import Partial
from rollcache.agent.store.store import Store

_CHECKPOINT_BYTES = 2**20


class Download:
    """A file in the making, under a temporary name and within the store's capacity.

    With a `partial`, it notes how far it has got. One that has bytes brings its room with it.
    """

    def __init__(
        self, store: Store, name: str, expected_size: int, partial: Partial | None = None
    ) -> None:
        self.size = self.checksum = 0
        self._store, self._name = store, name
        self._partial = partial if expected_size > _CHECKPOINT_BYTES else None
        self._part = self._partial.path(store) if self._partial else store.root / f"{name}.part"
        if not (partial and partial.size):
            store.reserve(expected_size)
        self._reserved = expected_size
        try:
            make_folder((store.root / name).parent)
            make_folder(self._part.parent)
            self._file = self._part.open("a+b")
            self._read_back(partial.size if partial else 0)
        except OSError:
            self._discard()
            raise

    def write(self, chunk: bytes) -> None:
        self.size += len(chunk)
        if self.size > self._reserved:
            self._store.reserve(self.size - self._reserved)
            self._reserved = self.size
        self._file.write(chunk)
        self.checksum = zlib.crc32(chunk, self.checksum)
        if (partial := self._partial) and self.size - partial.size >= _CHECKPOINT_BYTES:
            self._checkpoint(partial)

    def finish(self, modified: float | None, *, durably: bool) -> None:
        """Give the file its name, and the origin's time of its last change."""
        self._file.flush()
        if durably:
            os.fsync(self._file.fileno())
        self._file.close()
        self._part.chmod(FILE_MODE)
        if modified is not None:
            os.utime(self._part, (modified, modified))
        self._part.rename(self._store.root / self._name)
        if self._partial:
            delete(f"{self._part}.json")

    def abandon(self, *, for_now: bool = False) -> Partial | None:
        """Delete the file. With `for_now`, return what can be resumed instead, if anything can."""
        with suppress(OSError):  # a full disk refuses the last buffer
            self._file.close()
        if for_now and self._partial and self._partial.size:
            return self._partial
        self._discard()
        return None

    def _checkpoint(self, partial: Partial) -> None:
        """It needs no fsync, as the checksum shows what a power cut has lost."""
        if self.size < partial.whole_size:  # a range must have a byte
            self._file.flush()
            partial.size, partial.checksum = self.size, self.checksum
            record = partial.model_dump_json().encode()
            replace_file(self._part.with_suffix(".json"), record, durably=False)

    def _read_back(self, size: int) -> None:
        self._file.truncate(size)
        self._file.seek(0)
        while chunk := self._file.read(_CHECKPOINT_BYTES):
            self.size, self.checksum = self.size + len(chunk), zlib.crc32(chunk, self.checksum)

    def _discard(self) -> None:
        if self._partial:
            self._partial.discard(self._store)
        else:
            self._store.discard(self._name, self._reserved)
