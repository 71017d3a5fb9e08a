"""The downloads that were interrupted, and that a later job or a later run can resume."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from pydantic import BaseModel, ValidationError

from rollcache.agent.store.copies import new_name
from rollcache.agent.store.store import NoRoomError, Store

_FOLDER = "partial"


class Partial(BaseModel):
    """The record beside the first part of a file. It has the whole file's room reserved."""

    content: str
    generation: str  # changes when the content is purged
    source: str
    headers: dict[str, str]  # with a strong validator
    whole_size: int
    size: int = 0  # of the bytes that `checksum` covers. The file may have more.
    checksum: int = 0

    def path(self, store: Store) -> Path:
        return store.root / _FOLDER / sha256(self.content.encode()).hexdigest()

    def written_at(self, store: Store) -> float:
        with suppress(OSError):
            return self.path(store).stat().st_mtime
        return 0

    def discard(self, store: Store) -> None:
        _delete(self.path(store))
        store.discard(new_name(self.content), self.whole_size)


class Partials:
    """The interrupted downloads that no job has taken up. For one thread.

    One that `may_stay` though it is not wanted is spare: any thread that needs its room drops it.
    """

    def __init__(
        self, store: Store, is_wanted: Callable[[str], bool], may_stay: Callable[[Partial], bool]
    ) -> None:
        self._store, self._is_wanted, self._may_stay = store, is_wanted, may_stay
        self._idle: dict[str, Partial] = {}
        self._spare: list[str] = []
        store.give_way = self._drop_spare
        files = (store.root / _FOLDER).glob("[0-9a-f]" * 64 + "*")
        for path in {file.with_name(file.name[:64]) for file in files}:
            with suppress(OSError, ValidationError, NoRoomError):
                partial = Partial.model_validate_json(path.with_suffix(".json").read_bytes())
                if partial.path(store) == path and path.exists() and may_stay(partial):
                    store.reserve(partial.whole_size, on_disk=partial.size)
                    self._idle[partial.content] = partial
                    continue
            _delete(path)
        self.prune()

    def take(self, content: str) -> Partial | None:
        return self._idle.pop(content, None)

    def put(self, partial: Partial) -> None:
        self._idle[partial.content] = partial

    def prune(self, is_purged: Callable[[str], bool] = lambda _: False) -> None:
        for content, partial in list(self._idle.items()):
            if is_purged(content) or not self._may_stay(partial):
                self._drop(content)
        self._spare = [content for content in list(self._idle) if not self._is_wanted(content)]

    def _drop_spare(self) -> int:
        return next(filter(None, map(self._drop, self._spare)), 0)

    def _drop(self, content: str) -> int:
        if partial := self.take(content):
            partial.discard(self._store)
        return partial.whole_size if partial else 0


def _delete(path: Path) -> None:
    for ending in (".json", ".json.part", ""):
        with suppress(OSError):  # the next start tries again
            path.with_suffix(ending).unlink()
