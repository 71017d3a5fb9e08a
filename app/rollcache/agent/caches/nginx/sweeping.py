"""Delete entries of nginx's caches, by reading the head of every file."""

import math
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rollcache.agent import caching
from rollcache.agent.caches.nginx import entries, keys
from rollcache.spelling import Purged


def sweep(
    zone: Path, purged: Purged, before: float = math.inf, cancelled: threading.Event | None = None
) -> None:
    """Delete the purged contents' entries. Those that were written after `before` stay."""

    def is_purged(file: BinaryIO) -> bool:
        content = keys.content_in(entries.key_in(file))
        return bool(content) and content in purged and os.fstat(file.fileno()).st_mtime <= before

    _delete_where(zone, is_purged, cancelled)


def sweep_private(zone: Path) -> None:
    """Delete the answers for one client that version 0.2 let nginx 1.23 and later store."""

    def is_private(file: BinaryIO) -> bool:
        entry = entries.read_head(file)
        return bool(entry and entry.is_old and caching.forbids_sharing(entry.headers))

    _delete_where(zone, is_private)


def _delete_where(
    zone: Path, condition: Callable[[BinaryIO], bool], cancelled: threading.Event | None = None
) -> None:
    for folder, _, names in os.walk(zone):
        for name in names:
            if cancelled and cancelled.is_set():
                return
            with suppress(FileNotFoundError), open(f"{folder}/{name}", "rb") as file:  # noqa: PTH123
                if condition(file):
                    Path(file.name).unlink()
