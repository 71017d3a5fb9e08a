"""A network's stored reports as a trace."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from rollcache.control.storage import blobs
from rollcache.control.storage.store import Store
from rollcache.documents.fields import spelled
from rollcache.documents.stations import Report
from rollcache.files.escapes import ESCAPED, escaped_row
from rollcache.planning import full_ids
from rollcache_db import reports

_HEADER = ("time", "station", "content", "requests", "size", ESCAPED)
_EVERY = 2**62


def trace(store: Store, name: str, start: datetime | None) -> Iterator[bytes]:
    """The reports from `start`'s period on, as CSV in parts. No transaction waits for a reader."""
    with store.read(name) as view:
        periods = reports.periods_before(view.connection, view.id, None, _EVERY, None)
        first = -_EVERY if start is None else view.network.period_at(start)
    return _parts(store, name, sorted(period for period in periods if period >= first))


def _parts(store: Store, name: str, periods: Sequence[int]) -> Iterator[bytes]:
    yield _csv([_HEADER])
    for period in periods:
        with store.read(name) as view:
            time, hosts = spelled(view.network.period_start(period)), view.hosts
            messages = list(reports.of_period(view.connection, view.id, period, _EVERY))
        for message in sorted(messages, key=lambda message: message.station):
            report = full_ids.in_report(hosts, blobs.unpack_in_parts(Report, message.body))
            yield _csv(_rows(time, message.station, report))


def _rows(time: str, station: str, report: Report) -> Iterator[Sequence[object]]:
    """A report's rows. A content of which only the size was stated has one with no requests."""
    for content, count in (dict.fromkeys(report.sizes, 0.0) | report.counts).items():
        *ids, escaped = escaped_row(station, content)
        requests = int(count) if count % 1 == 0 else count
        yield time, *ids, requests, report.sizes.get(content), escaped


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
