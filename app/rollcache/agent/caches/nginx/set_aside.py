"""Reactive entries that a plan adopts, under second names that nginx does not evict.

So the cache may shrink while the adds are under way. Asking nginx for an entry would also make it
the newest, and push out those that the next plan wants.
"""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import httpx2

from rollcache.agent import caching
from rollcache.agent.asking import FetchError
from rollcache.agent.caches.nginx import entries, keys
from rollcache.agent.disk import make_folder


class SetAside:
    """Hard links in a folder of their own. For the reconciler's thread."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._counts: dict[str, int] = {}
        self.clear()

    def contents(self) -> list[str]:
        return list(self._counts)

    def files(self, content: str) -> list[str]:
        """One for each slice, or none."""
        name = f"{self._folder}/{keys.digest(content)}"
        return [f"{name}.{number}" for number in range(self._counts.get(content, 0))]

    def keep(self, content: str, slices: Sequence[str]) -> None:
        """Set these files aside, unless one is missing or cannot be linked."""
        if slices and content not in self._counts:
            self._counts[content] = len(slices)
            try:
                make_folder(self._folder)
                for entry, link in zip(slices, self.files(content), strict=True):
                    os.link(entry, link)
            except OSError:
                self.release(content)

    def release(self, content: str) -> None:
        for link in self.files(content):
            with suppress(OSError):
                os.unlink(link)  # noqa: PTH108
        self._counts.pop(content, None)

    def clear(self) -> None:
        self._counts.clear()
        shutil.rmtree(self._folder, ignore_errors=True)


def answer_from(files: Sequence[str]) -> httpx2.Response | None:
    """The answer that these slices make up, if they are fresh, of one version and the only form."""
    try:
        slices = [one for one in map(entries.read, files) if one]
    except OSError:
        return None
    if not slices or len(slices) < len(files):
        return None
    first, now = slices[0], time.time()
    size, headers = sum(one.length for one in slices), caching.worth_keeping(first.headers)
    sound = now < first.expires and all(one.version == first.version for one in slices)
    encoded = "content-encoding" in headers or "accept-encoding" in headers.get("vary", "").lower()
    if encoded or not sound or size != first.whole_size:
        return None
    headers |= {"content-length": str(size), "age": str(max(int(now) - first.made, 0))}
    raw = [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers.items()]
    return httpx2.Response(200, headers=raw, content=_bodies(files))


def _bodies(files: Sequence[str]) -> Iterator[bytes]:
    try:
        for name in files:
            with open(name, "rb") as file:  # noqa: PTH123
                entries.read_head(file)
                while chunk := file.read(keys.SLICE_BYTES):
                    yield chunk
    except OSError as error:
        raise FetchError(f"cannot read the reactive cache: {error.strerror}") from error
