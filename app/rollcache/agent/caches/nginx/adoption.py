"""What the reactive cache has, and so what a plan can add without a download."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice

from rollcache.agent.caches.nginx import entries
from rollcache.agent.orders.orders import Orders
from rollcache.agent.settings import Settings
from rollcache.spelling import canonical

HOMED = "HOME"  # the method in the log's lines for peers' requests to this station as a home
_MOST_LISTED = 100_000  # of the contents that clients asked for, and of those that peers did


class ReactiveCache:
    """The reactive cache's files. It does not find those that were asked for with an `Origin`."""

    def __init__(self, settings: Settings, orders: Orders) -> None:
        self._zone, self._orders = str(settings.reactive_cache), orders
        self._stamps: dict[int, dict[str, str]] = {}  # of the purged prefixes, by their length

    def take_purges(self) -> None:
        """Note the orders' purged prefixes, which are part of the keys. For the orders' thread."""
        stamps: dict[int, dict[str, str]] = {}
        for prefix, at in self._orders.purged_prefixes().items():
            stamps.setdefault(len(prefix), {})[prefix] = str(at)
        self._stamps = stamps

    def report(self, asked: Iterable[str], homed: Iterable[str]) -> list[str]:
        """What it has whole, of the contents that clients have `asked` for, and that peers have."""
        if not self._orders.assignment.adopts:
            return []
        contents = {*islice(asked, _MOST_LISTED), *islice(homed, _MOST_LISTED)}
        return sorted(content for content in contents if self.share_of(content) == 1)

    def share_of(self, content: str, tag: str = "") -> float:
        """The share of the content's slices that it has, or 0 without the first."""
        files = self.files_of(content, tag)
        return sum(map(os.path.exists, files)) / len(files) if files else 0

    def files_of(self, content: str, tag: str = "") -> list[str]:
        """Where each of the content's slices belongs, or nothing if the first is not there."""
        try:
            first = entries.read(next(self.paths(content, tag)))
        except OSError:
            return []
        if not first:
            return []
        sliced = "content-range" in first.headers
        count = max(-(-first.whole_size // entries.SLICE_BYTES), 1) if sliced else 1
        return list(islice(self.paths(content, tag), count))

    def paths(self, content: str, tag: str) -> Iterator[str]:
        """The file of each slice, without end. The key is made as in purges.lua."""
        form = canonical(content)
        stamps = (found.get(form[:length], "") for length, found in self._stamps.items())
        keys = entries.slice_keys(f"{self._orders.epoch} {tag}{max(stamps, default='')} {content}")
        return (entries.path_of(self._zone, key) for key in keys)
