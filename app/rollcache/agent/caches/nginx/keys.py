"""The keys of nginx's entries, and the places that nginx builds the same keys from."""

from collections.abc import Iterator
from functools import cache
from hashlib import md5
from itertools import count

from rollcache.agent.orders.routes import Route
from rollcache.agent.store.copies import GZIP, Held

SLICE_BYTES = 2**20
COPY_KINDS = ("c", "cz", "s", "sz")
_TAG_LENGTH = 9


def digest(text: str) -> str:
    return md5(text.encode(), usedforsecurity=False).hexdigest()


def path_of(zone: object, key: str) -> str:
    name = digest(key)
    return f"{zone}/{name[-2:]}/{name}"


def copy_tag(held: Held) -> str:
    """The end of the copy's name, after m if it must not be served stale, or else c."""
    return ("c" if held.may_be_stale else "m") + held.name[1 - _TAG_LENGTH :]


def copy_key(content: str, held: Held, encoding: str) -> str:
    return f"{copy_tag(held)}{encoding} {content}"


def parse_copy_key(key: str) -> tuple[str, str, str]:
    """The content, the end of the copy's name, and the encoding."""
    tag, _, content = key.partition(" ")
    return content, tag[1:_TAG_LENGTH], GZIP if tag.endswith(GZIP) else ""


def route_tag(route: Route) -> str:
    return str(route.stamp or "")


def slice_keys(epoch: str, tag: str, content: str) -> Iterator[str]:
    """The key of each of a content's slices in the reactive cache, without end."""
    yield (first := f"{epoch} {tag} {content}")
    for start in count(SLICE_BYTES, SLICE_BYTES):
        yield f"{first} bytes={start}-{start + SLICE_BYTES - 1}"


def content_in(reactive_key: str) -> str:
    words = reactive_key.split(" ")
    return words[2] if len(words) > 2 else ""


@cache
def peer_name(station: str) -> str:
    return "p" + digest(station)[:10]


def copy_place(held: Held) -> str:
    """c once nginx has the copy and s before, then z if it has a gzip form, and its tag."""
    return f"{'c' if held.handed_over else 's'}{'z' * held.has_gzip},{copy_tag(held)}"


def route_place(route: Route) -> str:
    """w after a write, a peer's name, or t for only a tag. Empty if the content has no place."""
    kind = "w" if route.written else peer_name(route.peer) if route.peer else "t"
    return f"{kind},{route_tag(route)}" if route.peer or route.stamp else ""
