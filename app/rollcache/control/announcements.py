"""Making, listing and withdrawing announcements."""

import math
from collections.abc import Collection, Sequence

from rollcache.control import blobs, recall
from rollcache.control.announced import initial_demand
from rollcache.control.store import Store
from rollcache.control.view import View
from rollcache.documents.announcements import (
    MAX_ANNOUNCEMENTS,
    Announcement,
    AnnouncementPage,
    ListedAnnouncement,
)
from rollcache.documents.fields import quoted
from rollcache.problems import Code, ProblemError
from rollcache_db import notices, periods


def make(store: Store, name: str, announcements: Sequence[Announcement]) -> None:
    bodies = {one.content: blobs.pack(one) for one in announcements}
    with store.change(name) as view:
        _end(view, bodies)
        count = notices.count(view.connection, view.id, "announcement") + len(bodies)
        if count > MAX_ANNOUNCEMENTS:
            detail = (
                f"announcements: the network would have {count:,}, "
                f"and the limit is {MAX_ANNOUNCEMENTS:,}. Withdraw some first"
            )
            raise ProblemError(Code.TOO_MANY_ANNOUNCEMENTS, detail)
        notices.add(view.connection, view.id, "announcement", bodies, view.row.sequence)


def withdraw(store: Store, name: str, content: str) -> None:
    with store.change(name) as view:
        if not _end(view, [content]):
            detail = f"content: {quoted(content)} is not announced"
            raise ProblemError(Code.ANNOUNCEMENT_NOT_FOUND, detail)


def page(store: Store, name: str, after: str | None, limit: int) -> AnnouncementPage:
    with store.read(name) as view:
        bodies = notices.page(view.connection, view.id, "announcement", after or "", limit + 1)
        regression = recall.regression_behind(view, view.newest_plan())
    found = [blobs.unpack(Announcement, body) for body in bodies[:limit]]
    return AnnouncementPage(
        announcements=[
            ListedAnnouncement(
                **dict(one), predicted_requests=None if math.isnan(demand) else demand
            )
            for one, demand in zip(found, initial_demand(regression, found).tolist(), strict=True)
        ],
        next_after=found[-1].content if len(bodies) > limit else None,
    )


def _end(view: View, contents: Collection[str]) -> int:
    closed = periods.sequence_at_last_close(view.connection, view.id)
    return notices.end(
        view.connection, view.id, "announcement", contents, view.row.sequence, closed
    )
