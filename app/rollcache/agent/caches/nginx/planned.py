"""The files of nginx's zone for planned copies."""

import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from rollcache.agent import caching
from rollcache.agent.caches.nginx import entries, keys
from rollcache.agent.disk import delete, files_in, size_of
from rollcache.agent.store.copies import Copy, Held

_ENTRY = re.compile(r"[0-9a-f]{2}/[0-9a-f]{32}")
_RECENT_SECONDS = 5  # within which the agent hears that nginx has replaced a copy


class PlannedZone:
    """The store's `Bodies`."""

    def __init__(self, store: Path) -> None:
        self.folder = store / "planned"

    def path(self, content: str, held: Held, encoding: str = "") -> str:
        return keys.path_of(self.folder, keys.copy_key(content, held, encoding))

    def has(self, copy: Copy, *, closely: bool) -> bool:
        files = ((self.path(copy.content, copy.held, e), form) for e, form in copy.forms.items())
        # nginx may just have replaced one with a smaller answer.
        return all(
            (not closely and size_of(path) > form.size) or entries.read(path)
            for path, form in files
        )

    def open(self, copy: Copy, encoding: str) -> BinaryIO:
        file = Path(self.path(copy.content, copy.held, encoding)).open("rb")  # noqa: SIM115
        if entry := entries.read_head(file):
            recorded = caching.validators(copy.forms[encoding].headers)
            recent = time.time() - entry.written < _RECENT_SECONDS
            if recent and (not recorded or recorded != caching.validators(entry.headers)):
                file.close()
                raise FileNotFoundError("nginx has stored a newer answer in the copy's place")
        return file

    def delete(self, content: str, held: Held) -> None:
        for encoding in held.encodings:
            delete(self.path(content, held, encoding))

    def keep_only(self, copies: Mapping[str, Held]) -> None:
        expected = sum(held.handed_over * len(held.encodings) for held in copies.values())
        if sum(1 for _ in files_in(self.folder)) == expected:
            return
        # Hashes take less memory than paths, and a collision only spares a stray file.
        kept = {hash(self.path(c, held, e)) for c, held in copies.items() for e in held.encodings}
        for file in files_in(self.folder):
            if _ENTRY.fullmatch(file) and hash(f"{self.folder}/{file}") not in kept:
                delete(f"{self.folder}/{file}")
