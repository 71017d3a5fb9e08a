"""Reading demand: a content's past, and the current forecast."""

from datetime import datetime

import numpy as np

from rollcache.control.queries.plans import existing, newest_for
from rollcache.control.storage import saved_state
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.documents.demand import ContentForecast, ContentHistory, ContentPeriod, Forecast
from rollcache.planning.announcements import StandingAnnouncements
from rollcache_db import plans, reports


def content_history(
    store: Store, name: str, content: str, before: datetime | None, limit: int
) -> ContentHistory:
    with store.read(name) as view:
        content = view.hosts.meant(content)
        end = None if before is None else view.network.period_at(before)
        found = reports.periods_before(view.connection, view.id, end, view.row.sequence, limit + 1)
        return ContentHistory(
            content=content,
            periods=[_content_period(view, content, period) for period in found[:limit]],
            next_before=view.network.period_start(found[limit - 1]) if len(found) > limit else None,
        )


def forecast(store: Store, name: str, station: str | None, limit: int) -> Forecast:
    """The next period's most wanted contents, at one station or over the network."""
    with store.read(name) as view:
        plan = newest_for(view, station)
        history = saved_state.history_of(view, plan)
        regression = saved_state.regression_of(view, plan)
        standing = view.announcements(existing(view, plan.first_version).sequence)
        announced = StandingAnnouncements(standing, view.network, plan.reported_period)
        period = plan.reported_period + 1
        start = view.network.period_start(period)
    chosen = np.array([station in (None, known) for known in history.stations], np.float64)
    counted, requests = (
        np.asarray(source.forecast(range(period, period + 1)).T @ chosen)
        for source in (history.forecaster, announced.forecast(regression, history))
    )
    return Forecast(
        period_start=start,
        requests=requests.sum(),
        contents=[
            ContentForecast(
                content=history.contents[content],
                requests=requests[content],
                announced_requests=requests[content] - counted[content],
            )
            for content in np.argsort(-requests, kind="stable")[:limit]
            if requests[content] > 0
        ],
    )


def _content_period(view: View, content: str, period: int) -> ContentPeriod:
    requests = {
        message.station: count
        for message in reports.of_period(view.connection, view.id, period, view.row.sequence)
        if (count := view.report_in(message.body).counts.get(content))
    }
    holders = None
    if plan := plans.last_for_period(view.connection, view.id, period):
        holders = [name for name, held in view.decision(plan).placement.items() if content in held]
    start = view.network.period_start(period)
    return ContentPeriod(period_start=start, requests=requests, holders=holders)
