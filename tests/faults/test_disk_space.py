"""A SQLite file gives back the space of what is deleted, and its log stays small meanwhile."""

import os
import sqlite3
from contextlib import closing

import pytest

from rollcache_db import networks, tables
from rollcache_db.database import Database
from tests.api.calls import USUAL, Network, body_of
from tests.faults.deadlines import eventually
from tests.production.test_first_schema import restore
from tests.server import serving

MB = 10**6


def add_old_reports(url, name, count, size):
    """Rows from long before any period that a plan reads."""
    with closing(Database(url)) as database, database.write() as connection:
        row = {"network_id": networks.find(connection, name).id, "station": "north"}
        row |= {"received_at": 0, "body": os.urandom(size)}
        rows = [row | {"sequence": -number, "period": number} for number in range(1, count + 1)]
        connection.execute(tables.reports.insert(), rows)


def old_reports(url):
    with closing(Database(url)) as database, database.read() as connection:
        return connection.exec_driver_sql(
            "SELECT count(*) FROM reports WHERE sequence < 0"
        ).scalar()


def test_a_long_backlog_is_pruned_by_one_plan(new_database):
    url = new_database()
    with serving("--database", url) as server:
        network = Network(server.http, "old").put()
        network.play(0, **USUAL)
        add_old_reports(url, "old", 2500, 10)
        network.play(1, **USUAL)
        eventually(lambda: old_reports(url) == 0)
        body_of(network.stored_report("north", 0))


@pytest.mark.parametrize(
    ("released", "deleted", "report_bytes"),
    [(False, False, 200_000), (True, False, 3000), (True, True, 200_000)],
    ids=["a new file", "a first release's, with small reports", "a deleted network"],
)
def test_the_file_shrinks_and_its_log_stays_small(tmp_path, released, deleted, report_bytes):
    path = tmp_path / ("first.db" if released else "new.db")
    url = restore("sqlite", tmp_path) if released else f"sqlite:///{path}"
    with serving("--database", url) as server:
        network = Network(server.http, "old").put()
        network.play(0, **USUAL)
        add_old_reports(url, "old", 120 * MB // report_bytes, report_bytes)
        log, logs = path.with_name(f"{path.name}-wal"), []
        eventually(lambda: path.stat().st_size > 120 * MB and log.stat().st_size < 10 * MB)
        if deleted:
            assert network.delete("").status_code == 204
        else:
            network.play(1, **USUAL)

        def has_shrunk():
            Network(server.http, "other").put()
            logs.append(log.stat().st_size)
            return path.stat().st_size < 5 * MB

        eventually(has_shrunk)
        assert max(logs) < 20 * MB
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
