"""Purging contents from the whole network."""

import re
from collections.abc import Sequence

from rollcache.control import closing
from rollcache.control.storage import due, saved_state
from rollcache.control.storage.store import Store
from rollcache.documents.fields import quoted
from rollcache.documents.rules import PURGES_SHOWN, Purge, Purges
from rollcache.hosts import split_id
from rollcache.problems import Code, ProblemError
from rollcache.spelling import normal, readings
from rollcache_db import purges

_WILDCARD = re.compile(r"\*\s*$|^[^?]*(/\*|\*[/.])")


def make(store: Store, name: str, batch: Sequence[Purge]) -> int | None:
    """Store the batch, and return its id. An empty one has none."""
    _check_no_wildcards(store, name, batch)
    contents = {one.content for one in batch if one.content}
    prefixes = "\n".join(sorted({one.prefix for one in batch if one.prefix}))
    shown = Purges(purges=list(batch[:PURGES_SHOWN])).model_dump_json()
    with store.write(name) as view:
        if not batch:
            return None
        closing.close_overdue(view)
        row = purges.BatchRow(view.row.sequence, view.now, None, len(batch), shown, prefixes)
        purges.add(view.connection, view.id, row, contents)
        due.amend_soon(view)
    return row.sequence


def _check_no_wildcards(store: Store, name: str, batch: Sequence[Purge]) -> None:
    """Refuse a content that looks like a pattern, unless the newest plan knows it as an id."""
    patterns = {
        number: one.content
        for number, one in enumerate(batch)
        if one.content and _WILDCARD.search(one.content)
    }
    if not patterns:
        return
    with store.read(name) as view:
        plan = view.newest_plan()
        ids = saved_state.history_of(view, plan).contents if plan else ()
        known = {normal(form) for one in ids for form in (one, split_id(one)[1])}
    for number, pattern in patterns.items():
        if known.isdisjoint(map(normal, readings(pattern))):
            detail = (
                f"purges[{number}].content: * is no wildcard, and no known content is "
                f"{quoted(pattern)}. Purge the prefix {quoted(pattern.partition('*')[0] or '/')}, "
                "or write %2A for a * that is part of the id"
            )
            raise ProblemError(Code.INVALID_INPUT, detail)
