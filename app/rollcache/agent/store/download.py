"""A copy's file while it is being downloaded."""

import os
import zlib
from contextlib import suppress

from rollcache.agent.disk import FILE_MODE, make_folder
from rollcache.agent.store.store import Store


class Download:
    """A file in the making, under a temporary name and within the store's capacity."""

    def __init__(self, store: Store, name: str, expected_size: int) -> None:
        self.size = self.checksum = 0
        self._store, self._name = store, name
        self._part = store.root / f"{name}.part"
        store.reserve(expected_size)
        self._reserved = expected_size
        try:
            make_folder(self._part.parent)
            self._file = self._part.open("xb")
        except OSError:
            store.discard(name, self._reserved)
            raise

    def write(self, chunk: bytes) -> None:
        self.size += len(chunk)
        if self.size > self._reserved:
            self._store.reserve(self.size - self._reserved)
            self._reserved = self.size
        self._file.write(chunk)
        self.checksum = zlib.crc32(chunk, self.checksum)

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

    def abandon(self) -> None:
        with suppress(OSError):  # a full disk refuses the last buffer
            self._file.close()
        self._store.discard(self._name, self._reserved)
