"""Read the copies again, at a bounded rate, and drop those whose bytes have changed."""

import logging
import random
import threading
import time
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterator

from rollcache.agent.store.copies import Copy
from rollcache.agent.store.store import Store
from rollcache.documents.fields import quoted

SHARE_FOR_SERVED = 0.25  # of the operator's rate
_PERIODS_PER_ROUND = 3
_SERVED_PAUSE_SECONDS, _SERVED_ROUND_SECONDS = 2, 10
_CHUNK_BYTES = 2**20
_LEAST_BYTES = 2**17  # that a file counts as, since opening it costs too
_BRIEF_SECONDS = 2
_log = logging.getLogger(__name__)


def keep_checking(
    store: Store, most_rate: float, period_seconds: Callable[[], int], stop: threading.Event
) -> None:
    """Check every copy in each few periods, as far as `most_rate` bytes a second allow."""
    while not stop.wait(0.1):
        costs = _costs(store)
        rate = min(sum(costs.values()) / (_PERIODS_PER_ROUND * period_seconds()), most_rate)
        if not all(_check_at(rate, store, content, stop) for content in costs):
            return


def keep_checking_served(
    store: Store, rate: float, served: deque[str], stop: threading.Event
) -> None:
    """Check the copies that clients are getting, the most requested first, again and again."""
    while not stop.wait(_SERVED_PAUSE_SECONDS):
        requests = Counter(served.popleft() for _ in range(len(served)))
        deadline = time.monotonic() + _SERVED_ROUND_SECONDS
        for content, _ in requests.most_common():
            if time.monotonic() > deadline or not _check_at(rate, store, content, stop):
                break


def check_briefly(store: Store, most_rate: int) -> None:
    """Check some copies without a pause, for a single run."""
    budget = most_rate * _BRIEF_SECONDS
    for content, cost in _costs(store).items():
        if cost <= budget:
            budget -= max(sum(_check(store, content)), cost)


def _costs(store: Store) -> dict[str, int]:
    """In a new order each time, so that restarts leave no copy out."""
    contents = store.contents()
    random.shuffle(contents)
    return {c: max(held.size, _LEAST_BYTES) for c in contents if (held := store.get(c))}


def _check_at(rate: float, store: Store, content: str, stop: threading.Event) -> bool:
    """Check a copy at this many bytes a second. False if it was told to stop."""
    return not any(stop.wait(max(size, _LEAST_BYTES) / rate) for size in _check(store, content))


def _check(store: Store, content: str) -> Iterator[int]:
    """Yields the bytes that it has read, where it may pause."""
    read = 0
    try:
        copy = store.record(content)
    except OSError:
        copy = None
    if not copy:  # `Store.spot_check` sees to that
        return
    checked = copy
    for encoding, form in copy.forms.items():
        checksum: int | None
        try:
            checksum = 0
            for chunk in _body(store, copy, encoding):
                if read >= _CHUNK_BYTES:
                    yield read
                    read = 0
                checksum, read = zlib.crc32(chunk, checksum), read + len(chunk)
        except (FileNotFoundError, PermissionError):
            continue
        except OSError:
            checksum = None
        if checksum is None or form.checksum not in (None, checksum):
            if store.amend(copy, None):
                _log.warning("The copy of %s is damaged, so it is fetched again", quoted(content))
            break
        checked = checked.with_form(encoding, form.model_copy(update={"checksum": checksum}))
    else:
        if checked != copy:
            store.amend(copy, checked)
    yield read


def _body(store: Store, copy: Copy, encoding: str) -> Iterator[bytes]:
    with store.open(copy, encoding) as file:
        yield from iter(lambda: file.read(_CHUNK_BYTES), b"")
