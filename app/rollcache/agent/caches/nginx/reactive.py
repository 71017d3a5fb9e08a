"""The files of nginx's reactive cache: what a plan can adopt, and what a purge deletes."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice, takewhile

from rollcache.agent.caches import Adoptable
from rollcache.agent.caches.nginx import entries, keys
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.set_aside import SetAside, answer_from
from rollcache.agent.caches.nginx.sweeping import sweep
from rollcache.agent.clock import Clock
from rollcache.agent.disk import delete
from rollcache.agent.orders.orders import Orders
from rollcache.spelling import Purged, canonical, normal

_MOST_LISTED = 100_000  # of the contents that clients asked for, and of those that peers did


class ReactiveZone:
    """The `Reactive` of nginx. It does not find the entries that were made for an `Origin`.

    `host` gives the name under which the gateway serves the zone, while it does.
    """

    def __init__(
        self,
        layout: Layout,
        orders: Orders,
        clock: Clock,
        has_lua: Callable[[], bool],
        host: Callable[[], str | None],
    ) -> None:
        self._layout, self._orders, self._clock = layout, orders, clock
        self._has_lua, self._host = has_lua, host
        self._aside = SetAside(layout.set_aside)
        self._sweeper, self._closing = ThreadPoolExecutor(1), threading.Event()
        self._stamps: dict[int, dict[str, str]] = {}  # of the purged prefixes, by their length

    def close(self, *, patiently: bool) -> None:
        if not patiently:
            self._closing.set()
        self._sweeper.shutdown()
        self._aside.clear()

    def follow_orders(self) -> None:
        """Note the purged prefixes, which the Lua makes part of the keys."""
        stamps: dict[int, dict[str, str]] = {}
        for prefix, at in self._orders.stamps.prefixes().items() if self._has_lua() else ():
            stamps.setdefault(len(prefix), {})[prefix] = str(at)
        self._stamps = stamps

    def among(self, asked: Iterable[str], homed: Iterable[str]) -> list[str]:
        if not self._orders.assignment.adopts:
            return []
        contents = {*islice(asked, _MOST_LISTED), *islice(homed, _MOST_LISTED)}
        return sorted(content for content in contents if self._share_of(content, "") == 1)

    def reserve(self, contents: Sequence[str]) -> None:
        if contents and self._has_lua() and self._orders.assignment.adopts:
            self.follow_orders()
            for content in contents:
                form = normal(content)
                was_purged = form != content and self._orders.routes.get(form).stamp
                if not was_purged:
                    self._aside.keep(content, self._files_of(content, self._tag(content)))

    def release(self, content: str) -> None:
        self._aside.release(content)

    def release_all(self) -> None:
        self._aside.clear()

    def adoptable(self, content: str, *, whole: bool) -> Adoptable:
        files = self._aside.files(content)
        read = partial(answer_from, files)
        if (host := self._host()) and self._orders.assignment.adopts:
            share = self._share_of(content, self._tag(content))
            if share == 1 or (share and not whole):
                headers = {"Host": host, "X-Rollcache-Peer": "home", "X-Rollcache-Askers": "self"}
                return Adoptable(read, self._layout.gateway, headers, bool(files) or share == 1)
        return Adoptable(read, is_whole=bool(files))

    def purge(self, purged: Purged, *, saved: bool) -> None:
        """With Lua, a saved purge hides the entries under new keys, so deleting them can wait."""
        for content in {*purged.contents, *purged.among(self._aside.contents())}:
            self.drop(content)
        zone = self._layout.reactive
        if not (saved and self._has_lua()):
            sweep(zone, purged)
        elif purged.prefixes:
            self._sweeper.submit(sweep, zone, purged, self._clock.time(), self._closing)

    def drop(self, content: str) -> bool:
        """Free the room of the content's entry, before its key changes. False if it has none."""
        self._aside.release(content)
        found = list(takewhile(os.path.exists, self._paths(content, self._tag(content))))
        for path in found:
            delete(path)
        return bool(found)

    def _tag(self, content: str) -> str:
        return keys.route_tag(self._orders.routes.get(content))

    def _share_of(self, content: str, tag: str) -> float:
        """The share of the content's slices that it has, or 0 without the first."""
        files = self._files_of(content, tag)
        return sum(map(os.path.exists, files)) / len(files) if files else 0

    def _files_of(self, content: str, tag: str) -> list[str]:
        """Where each of the content's slices belongs, or nothing if the first is not there."""
        try:
            first = entries.read(next(self._paths(content, tag)))
        except OSError:
            return []
        if not first:
            return []
        sliced = "content-range" in first.headers
        count = max(-(-first.whole_size // keys.SLICE_BYTES), 1) if sliced else 1
        return list(islice(self._paths(content, tag), count))

    def _paths(self, content: str, tag: str) -> Iterator[str]:
        """The file of each slice, without end. The tag grows as in purges.lua."""
        forms = {canonical(content), normal(content)}
        stamps = (found.get(form[:n], "") for n, found in self._stamps.items() for form in forms)
        slices = keys.slice_keys(self._orders.epoch, tag + max(stamps, default=""), content)
        return (keys.path_of(self._layout.reactive, key) for key in slices)
