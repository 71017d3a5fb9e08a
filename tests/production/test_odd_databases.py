"""A database in SQL_ASCII, networks whose jobs fail, and a database that turns read-only."""

from contextlib import closing

import psycopg
import pytest

from rollcache_db.database import Database
from rollcache_db.job_queue_schema import SCHEMA
from tests.api.calls import USUAL, Network, body_of, stations
from tests.postgresql import cluster
from tests.production.outages import assert_unavailable, post
from tests.server import eventually, serving, working

pytestmark = pytest.mark.slow


def test_ids_in_any_script_are_planned_in_sql_ascii(postgresql):
    url = postgresql.new_database("TEMPLATE template0 LOCALE_PROVIDER libc ENCODING SQL_ASCII")
    with serving("--database", url) as server:
        for name in ("café", "東京 😀", "a)=(b'\"\\"):
            network = Network(server.http, name).put(stations=stations(é=1, ü=1), links=[])
            for period in range(3):
                plan = network.play(period, é={"/ß": 9})
            assert (plan["placement"]["é"], plan["down"]) == (["/ß"], ["ü"])


def test_a_network_that_cannot_be_queued_stops_no_other(postgresql):
    url = postgresql.new_database()
    with serving("--database", url) as server, psycopg.connect(url, autocommit=True) as database:
        jobs = f"ALTER TABLE {SCHEMA}.procrastinate_jobs"
        database.execute(f"{jobs} ADD CONSTRAINT fault CHECK (lock <> 'bad')")
        bad = Network(server.http, "bad").put()
        for station, counts in USUAL.items():
            bad.report(station, 0, counts)
        assert Network(server.http, "good").put().play(0, **USUAL)["version"] == 1
        database.execute(f"{jobs} DROP CONSTRAINT fault")
        assert bad.close(0)["version"] == 1


def test_a_strict_default_isolation_costs_no_worker_its_job(postgresql, tmp_path):
    url, log = postgresql.new_database(), tmp_path / "log"
    name = url.rpartition("/")[2]
    postgresql.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = serializable")
    with log.open("w") as file, serving("--database", url, "--jobs=4", log=file) as server:
        network = Network(server.http, "strict").put()
        for period in range(10):
            network.play(period, **USUAL)
    assert "could not serialize" not in log.read_text()


def test_the_status_warns_while_no_planner_takes_up_what_is_due(postgresql):
    def overdue(network):
        return [one for one in body_of(network.get("/status"))["warnings"] if "planner" in one]

    url = postgresql.new_database()
    with (
        serving("--database", url, "--jobs=0") as server,
        psycopg.connect(url, autocommit=True) as database,
    ):
        networks = closed, banned = [Network(server.http, name).put() for name in ("a", "b")]
        for station, counts in USUAL.items():
            closed.report(station, 0, counts)
        banned.ban("/a")
        assert not any(map(overdue, networks))
        database.execute("UPDATE periods SET opened_at = opened_at - 3600")
        database.execute("UPDATE networks SET amend_at = amend_at - 3600")
        assert all(map(overdue, networks))
        with working("--database", url):
            eventually(lambda: not any(map(overdue, networks)))


def test_networks_whose_jobs_keep_failing_stop_no_other(new_database):
    url = new_database()
    with serving("--database", url, "--jobs=1") as server, closing(Database(url)) as database:
        for name in ("bad", "worse"):
            Network(server.http, name).put().report("north", 0, {})
        with database.write() as connection:
            connection.exec_driver_sql("UPDATE networks SET settings = 'lost', due_at = 0")
        good = Network(server.http, "good").put()
        assert [good.play(period, **USUAL)["version"] for period in (0, 1)] == [1, 2]
        body_of(server.http.get("/readyz"))


def test_a_database_that_is_read_only_for_a_while():
    with (
        cluster() as database,
        serving("--database", database.url(), "--jobs=0") as server,
        working("--database", database.url()) as worker,
    ):
        network = Network(server.http, "fenced").put()
        network.play(0, **USUAL)
        database.set("default_transaction_read_only", "on")
        eventually(lambda: worker.http.get("/readyz").status_code == 503)
        assert_unavailable(server.http.get("/readyz"))
        assert_unavailable(post(network, "north", 1, {}))
        database.set("default_transaction_read_only", "off")
        for process in (server, worker):
            eventually(lambda http=process.http: http.get("/readyz").is_success)
        assert network.play(1, **USUAL)["version"] == 2
