"""What nginx tells the agent: writes through the station, and answers given in a copy's place."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

_SETTLED_SECONDS = 0.5  # by then the cache has stored what the gateway passed on
_MOST_BYTES = 2**18


class Event(BaseModel):
    ended: float
    took: float
    method: str
    content: str
    ask: str  # it ends in the key, if the event concerns a copy
    stamp: float | None = None  # that the Lua has given the content after a write

    @property
    def key(self) -> str:
        return " ".join(self.ask.split(" ")[-2:])


class Events:
    """The lines of nginx's log of events. It is emptied whenever all of it has been dealt with."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._inode = self._offset = 0

    def new(self) -> Iterator[Event]:
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_ino != self._inode or status.st_size < self._offset:
                self._inode, self._offset = status.st_ino, 0
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                try:
                    event = Event.model_validate_json(line)
                except ValidationError:  # an id that is not UTF-8, or a line that a crash cut
                    event = None
                if event and not event.stamp and 0 <= time.time() - event.ended < _SETTLED_SECONDS:
                    return
                self._offset += len(line)
                if event:
                    yield event

    def forget_read(self, *, beyond: int = _MOST_BYTES) -> None:
        """Empty the file if it is longer than this. A line that is written just then is lost."""
        with suppress(FileNotFoundError):
            if beyond < self._offset == self._path.stat().st_size:
                os.truncate(self._path, 0)
                self._offset = 0
