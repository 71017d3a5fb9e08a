"""Which stations have carried a purge out."""

from collections.abc import Sequence

from rollcache.control.queries import progress
from rollcache.control.queries.progress import Progress
from rollcache.control.storage.store import Store
from rollcache.documents.fields import time_at
from rollcache.documents.rules import PurgePage, PurgeProgress, Purges
from rollcache.problems import Code, ProblemError
from rollcache_db import purges
from rollcache_db.purges import BatchRow


def get(store: Store, name: str, purge: int) -> PurgeProgress:
    with store.read(name) as view:
        rows = purges.page(view.connection, view.id, purge + 1, 1)
        if not rows or rows[0].sequence != purge:
            raise ProblemError(Code.PURGE_NOT_FOUND, f"purge: there is no purge {purge}")
        return _progress_of(rows[0], progress.of_stations(view))


def page(store: Store, name: str, before: int | None, limit: int) -> PurgePage:
    with store.read(name) as view:
        rows = purges.page(view.connection, view.id, before or view.row.sequence + 1, limit + 1)
        stations = progress.of_stations(view)
    return PurgePage(
        purges=[_progress_of(row, stations) for row in rows[:limit]],
        next_before=rows[limit - 1].sequence if len(rows) > limit else None,
    )


def _progress_of(batch: BatchRow, stations: Sequence[Progress]) -> PurgeProgress:
    purged = [one for one in stations if one.has_purged(batch)]
    return PurgeProgress(
        id=batch.sequence,
        created_at=time_at(batch.created_at),
        count=batch.size,
        items=Purges.model_validate_json(batch.shown).purges,
        version=batch.version,
        done=[one.station.id for one in purged if not one.purges_in_part(batch)],
        store_only=[one.station.id for one in purged if one.condition and one.condition.store_only],
        partial=[one.station.id for one in purged if one.purges_in_part(batch)],
        waiting=[one.station.id for one in stations if not one.has_purged(batch)],
    )
