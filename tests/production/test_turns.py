"""Networks share a planner plan by plan, whatever their backlogs."""

from contextlib import closing

import pytest

from rollcache.control.admin import networks, purges
from rollcache.control.queries import plans
from rollcache.control.stations import intake
from rollcache.control.storage.store import Store
from rollcache.documents.network import Network
from rollcache.documents.rules import Purge
from rollcache.documents.stations import Report
from rollcache_db.database import Database
from tests.api import calls
from tests.server import serving

BACKLOG = 12


@pytest.mark.slow
def test_a_plan_and_a_purge_do_not_wait_for_the_backlogs_of_others(new_database):
    url = new_database()
    with closing(Database(url)) as database:
        database.migrate()
        store = Store(database, on_due=lambda: None, on_news=lambda _: None)
        for name, periods in {"a": BACKLOG, "b": BACKLOG, "late": 1}.items():
            networks.put(store, name, Network.model_validate(calls.PAIR), check=lambda _: None)
            for period in range(periods):
                for station, counts in calls.USUAL.items():
                    text = Report(period_start=calls.hour(period), counts=counts).model_dump_json()
                    intake.take_report(store, name, station, text.encode(), None, max_contents=10)
        purges.make(store, "late", [Purge(content="/a")])
        with database.write() as connection:  # Its short delay is over, however fast the start.
            connection.exec_driver_sql("UPDATE networks SET amend_at = amend_at - 1")
        with serving("--database", url, "--jobs=1") as server:
            for name in "ab":
                calls.Network(server.http, name).close(BACKLOG - 1)
            assert calls.Network(server.http, "late").amended(1)["placement"]["north"] == []
        purged_at = plans.get(store, "late", 2).created_at
        assert all(purged_at < plans.get(store, name, BACKLOG // 2).created_at for name in "ab")
