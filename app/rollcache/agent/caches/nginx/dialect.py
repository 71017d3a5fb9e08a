"""What differs between an nginx with Lua and one without."""

from collections.abc import Callable
from typing import Protocol

from rollcache.agent.caches.nginx.config import Rendered, Setup
from rollcache.agent.caches.nginx.places import Places


class Dialect(Protocol):
    """A way to configure nginx, and to tell it the places."""

    has_lua: bool  # so a new place needs no reload, and a purged entry is hidden by its key
    abilities: list[str]
    modules: tuple[str, ...]  # that nginx must have been built with
    look_up_seconds: float  # between two look-ups of the origin's and the peers' addresses

    def render(self, setup: Setup, places: Places | None) -> Rendered: ...

    def begin(self, places: Places) -> None:
        """nginx speaks this dialect from now on."""

    def is_behind(self, places: Places) -> bool:
        """Whether nginx has yet to be told something, apart from changed copies and routes."""

    def is_intact(self, places: Places) -> bool:
        """False if what nginx was told has been wiped from the disk."""

    def tell(self, places: Places, *, routes: bool) -> bool:
        """Write the changes down for nginx. True if only a reload can put them in force."""

    def tidy(self, places: Places) -> None:
        """nginx has taken in all that it was told."""


Dialects = Callable[[bool], Dialect]  # for an nginx with Lua, or without
