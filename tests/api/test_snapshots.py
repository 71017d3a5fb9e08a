"""Saved planning state that is too long for one value in the database."""

import random
import sqlite3

import pytest

from rollcache_db import networks, plans
from rollcache_db.database import Database


@pytest.mark.slow
def test_a_snapshot_past_the_databases_limit_on_a_value_comes_back_whole(tmp_path):
    database = Database(str(tmp_path / "rollcache.db"))
    database.migrate()
    limit = 20 * 2**20  # in place of 1 GB
    long = random.Random(0).randbytes(2 * limit)
    with database.write() as connection:
        connection.connection.driver_connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limit)
        network = networks.create(connection, "large")
        plans.save_snapshots(connection, network, "history", {4: long, 6: long}, keep_from=0)
        plans.save_snapshots(connection, network, "history", {6: b"short"}, keep_from=0)
        found = [plans.snapshot(connection, network, "history", up_to) for up_to in (3, 5, 7)]
    database.close()
    assert found == [None, long, b"short"]
