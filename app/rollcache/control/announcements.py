"""Making and listing announcements."""

import math
from collections.abc import Sequence

from rollcache.control import blobs, notices, recall
from rollcache.control.announced import initial_demand
from rollcache.control.store import Store
from rollcache.documents.announcements import (
    MAX_ANNOUNCEMENTS,
    Announcement,
    AnnouncementPage,
    ListedAnnouncement,
)
from rollcache.problems import Code


def make(store: Store, name: str, announcements: Sequence[Announcement]) -> None:
    bodies = {one.content: blobs.pack(one) for one in announcements}
    with store.change(name) as view:
        count = notices.put(view, "announcement", bodies)
        notices.check_count(Code.TOO_MANY_ANNOUNCEMENTS, "announcements", count, MAX_ANNOUNCEMENTS)


def page(store: Store, name: str, after: str | None, limit: int) -> AnnouncementPage:
    with store.read(name) as view:
        found, next_after = notices.page(view, "announcement", Announcement, after, limit)
        regression = recall.regression_behind(view, view.newest_plan())
    return AnnouncementPage(
        announcements=[
            ListedAnnouncement(
                **dict(one), predicted_requests=None if math.isnan(demand) else demand
            )
            for one, demand in zip(found, initial_demand(regression, found).tolist(), strict=True)
        ],
        next_after=next_after,
    )
