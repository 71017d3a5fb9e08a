"""Where each content is, as nginx looks it up, and what nginx has yet to hear of that."""

from collections.abc import Iterable, Mapping
from itertools import chain

from rollcache.agent.caches.nginx import keys
from rollcache.agent.orders.orders import Orders
from rollcache.agent.orders.routes import Route
from rollcache.agent.servers import Server
from rollcache.agent.store.store import Store

PlaceList = Iterable[tuple[str, str]]  # by content. An empty place stands for none.


def askable(places: PlaceList) -> PlaceList:
    """The places of the contents that a request can name."""
    return ((content, place) for content, place in places if "/" in content and " " not in content)


def addresses_fact(origin: Server) -> str:
    return f"origin:{origin.host}:{origin.port}"


class Places:
    def __init__(self, store: Store, orders: Orders) -> None:
        self.orders, self._store = orders, store
        self.facts: dict[str, str] = {}  # under names with no slash, unlike contents
        self._changed: set[str] = set()
        self._withheld: set[str] = set()  # until their copy is handed over or evicted

    def take_facts(self, addresses: Mapping[Server, Iterable[str]]) -> None:
        prefixes = self.orders.stamps.prefixes().items()
        self.facts = {addresses_fact(at): " ".join(found) for at, found in addresses.items()} | {
            "prefixes": " ".join(f"{prefix} {at}" for prefix, at in prefixes),
            # Write this last: it signals that the earlier purges are loaded.
            "mark": str(self.orders.assignment.purge_mark),
        }

    def note(self, contents: Iterable[str]) -> None:
        for content in contents:
            self._changed.add(content)
            if not (held := self._store.get(content)) or held.handed_over:
                self._withheld.discard(content)

    def withhold(self, contents: Iterable[str]) -> None:
        for content in contents:
            self._changed.add(content)
            self._withheld.add(content)

    @property
    def has_changed(self) -> bool:
        return bool(self._changed)

    def mark_published(self, *, routes: bool) -> None:
        if routes:
            self.orders.routes.mark_published()
        self._changed.clear()

    def changed(self) -> PlaceList:
        for content in self._changed:
            yield (
                content,
                self._of_copy(content) or keys.route_place(self.orders.routes.get(content)),
            )

    def rerouted(self) -> PlaceList:
        return self._of_routes(self.orders.routes.unpublished())

    def all(self) -> PlaceList:
        copies = ((content, self._of_copy(content)) for content in self._store.contents())
        places = chain(copies, self._of_routes(self.orders.routes.all()))
        return ((content, place) for content, place in places if place)

    def _of_routes(self, routes: Iterable[Route]) -> PlaceList:
        for route in routes:
            if not self._of_copy(route.content):
                yield route.content, keys.route_place(route)

    def _of_copy(self, content: str) -> str:
        held = self._store.get(content)
        return keys.copy_place(held) if held and content not in self._withheld else ""
