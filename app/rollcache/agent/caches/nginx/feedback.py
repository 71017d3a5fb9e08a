"""Bring the store and the orders up to date with nginx's events."""

from rollcache.agent import caching
from rollcache.agent.caches.nginx import entries, keys
from rollcache.agent.caches.nginx.events import Event, Events
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx.reactive import ReactiveZone
from rollcache.agent.disk import delete
from rollcache.agent.orders.orders import Orders
from rollcache.agent.store.copies import Form
from rollcache.agent.store.store import Store

_WITHDRAWN = "WITHDRAW"  # the method of an event for a copy that the Lua has stopped serving
_CLOCK_SLACK_SECONDS = 0.05  # a file's time is coarser than the clock


class Feedback:
    def __init__(
        self, layout: Layout, store: Store, orders: Orders, reactive: ReactiveZone
    ) -> None:
        self._zone, self._events = layout.planned, Events(layout.events_log)
        self._store, self._orders, self._reactive = store, orders, reactive

    def close(self) -> None:
        self._events.forget_read(beyond=0)

    def take(self) -> list[str]:
        """Deal with the new events. Returns the contents that have a new stamp."""
        written: dict[str, float] = {}
        for event in self._events.new():
            if event.method in ("GET", "HEAD", _WITHDRAWN):
                self._check_copy(event)
            # A stamp also hides the entries that `_drop` cannot find. Without Lua it costs a
            # reload, which a POST is not worth if nothing was stored. The Lua logs
            # every write as a PUT.
            elif self._drop(event.content) or event.method != "POST":
                written.pop(event.content, None)
                written[event.content] = event.stamp or event.ended
        self._events.forget_read()
        return self._orders.note_writes(written) if written else []

    def _drop(self, content: str) -> bool:
        """Drop what is stored of a content. True if it, or a peer, may have been serving it."""
        found = [self._store.remove(content), self._reactive.drop(content)]
        elsewhere = self._orders.routes.get(content).peer or self._orders.assignment.homes
        return any(found) or bool(elsewhere)

    def _check_copy(self, event: Event) -> None:
        """The origin has answered in a copy's place, and nginx may have stored that."""
        content, _, encoding = keys.parse_copy_key(event.key)
        path, copy = keys.path_of(self._zone, event.key), self._store.record(content)
        entry = None if event.method == _WITHDRAWN else entries.read(path)
        if not copy or event.key != keys.copy_key(content, copy.held, encoding):
            delete(path)  # it was evicted meanwhile
        elif not entry or entry.written < event.ended - event.took - _CLOCK_SLACK_SECONDS:
            self._store.remove(content)
        elif copy.handed_over:
            headers = copy.forms[encoding].headers | caching.validators(entry.headers)
            self._store.renew(copy.with_form(encoding, Form(size=entry.length, headers=headers)))
