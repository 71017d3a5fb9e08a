"""Tell nginx whether the disk has room, by a file that can be deleted when it has none."""

import os
import time
from contextlib import suppress
from pathlib import Path

from rollcache.agent.disk import FILE_MODE, free_room

_ABANDONED_SECONDS = 86400


class Room:
    """While the file is missing, nginx passes answers on unstored. Its Lua also measures."""

    def __init__(self, file: Path) -> None:
        self.free = 0
        self._file = file
        self._tidied_at = 0.0

    def measure(self) -> None:
        try:
            self.free = free_room(self._file.parent)
            if self.free:
                # nginx's user owns the folder, and must not be able to lead this elsewhere.
                os.close(os.open(self._file, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, FILE_MODE))
        except OSError:
            self.free = 0
        with suppress(OSError):
            if not self.free:
                self._file.unlink()
        with suppress(OSError):
            if time.time() - self._tidied_at > _ABANDONED_SECONDS:
                self._tidied_at = time.time()
                self._tidy()

    def _tidy(self) -> None:
        """Delete the temporary files of workers that were killed."""
        folder = self._file.parent
        for path in [*folder.glob("[0-9]" * 10), *folder.glob("slice-*")]:
            if self._tidied_at - path.lstat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
