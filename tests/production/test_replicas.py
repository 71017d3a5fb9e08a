"""Two API replicas and three workers on one PostgreSQL database."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from random import Random
from types import SimpleNamespace
from uuid import uuid4

import psycopg
import pytest

from tests.api.calls import PAIR, USUAL, WAIT, Network, assert_problem, body_of, hour
from tests.production import story
from tests.production.story import SETTINGS, STATIONS, counts
from tests.server import ROLLCACHE, eventually, serving, working

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(postgresql):
    """All start together, on an empty database."""
    url = postgresql.new_database()
    starting = [serving("--database", url, "--jobs", "0") for _ in range(2)]
    names = ["first", "second", "third"]
    starting += [working("--database", f"{url}?application_name={name}") for name in names]
    with ExitStack() as stack, ThreadPoolExecutor(len(starting)) as pool:
        started = list(pool.map(stack.enter_context, starting))
        database = stack.enter_context(psycopg.connect(url, autocommit=True))
        workers = dict(zip(names, started[2:], strict=True))
        yield SimpleNamespace(url=url, database=database, replicas=started[:2], workers=workers)


@pytest.fixture
def doors(site):
    """One new network, through each replica."""
    name = uuid4().hex
    return [Network(replica.http, name) for replica in site.replicas]


def test_processes_that_start_together_migrate_once_and_none_fails(site):
    assert len(site.database.execute("SELECT * FROM alembic_version").fetchall()) == 1
    assert {one.process.poll() for one in (*site.replicas, *site.workers.values())} == {None}


def test_long_polls_hold_no_thread_or_connection_and_wake_on_another_replica(site, doors):
    doors[0].put()
    replica = site.replicas[1]
    with ExitStack() as stack:
        polls = []
        for _ in range(200):
            polls.append(stack.enter_context(closing(HTTPConnection(replica.url[7:], timeout=45))))
            polls[-1].request("GET", f"{doors[1].path}/stations/south/actions?wait={WAIT}")
        assert doors[1].stays_at(0)
        busy = "SELECT 1 FROM pg_stat_activity WHERE state = 'idle in transaction'"
        eventually(lambda: not site.database.execute(busy).fetchall())
        assert len(list(Path(f"/proc/{replica.process.pid}/task").iterdir())) < 50
        doors[0].play(0, **USUAL)
        assert [json.load(poll.getresponse())["version"] for poll in polls] == [1] * 200


def test_a_network_whose_row_is_locked_holds_up_no_other(site, doors):
    locked, other = doors[0].put(), Network(doors[0].http, uuid4().hex).put()
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with ThreadPoolExecutor(10) as pool, psycopg.connect(site.url) as obstacle:
        obstacle.execute("SELECT 1 FROM networks WHERE name = %s FOR UPDATE", [locked.name])
        held_up = [pool.submit(locked.report, "north", period, {}) for period in range(10)]
        eventually(lambda: site.database.execute(waiting).rowcount > 1)
        assert other.play(0, **USUAL)["version"] == 1
        assert not any(one.done() for one in held_up)
    assert [one.result().status_code for one in held_up] == [202] * 10


def test_of_operators_who_race_from_one_etag_exactly_one_wins(doors):
    def race(header, value):
        def put(number):
            door, document = doors[number % 2], {**PAIR, "origin_cost": value[1] + number}
            return door.http.put(door.path, json=document, headers={header: value[0]})

        with ThreadPoolExecutor(8) as pool:
            winner, *losers = sorted(pool.map(put, range(8)), key=lambda one: one.status_code)
        for loser in losers:
            assert_problem(loser, 412, "precondition_failed", header)
        assert body_of(doors[0].get()) == body_of(winner, 200, 201)
        return winner.headers["etag"]

    race("If-Match", (race("If-None-Match", ("*", 10)), 30))


def test_racing_reports_closes_and_deadlines_give_one_plan_a_period_as_on_sqlite(doors, tmp_path):
    random, periods = Random(0), range(25)
    doors[0].put(**SETTINGS, report_grace_seconds=0.03)

    def call(door, station, period, delay):
        time.sleep(delay)
        if station:
            door.report(station, period, counts(station, period))
        else:
            body_of(door.post(f"/periods/{hour(period)}/close"), 200, 202, 404)

    with ThreadPoolExecutor(8) as pool:
        for period in periods:
            racing = [
                pool.submit(call, random.choice(doors), station, period, random.uniform(0, 0.08))
                for station in (*STATIONS, *STATIONS, None)
            ]
            for one in racing:
                one.result()
    doors[0].close(periods[-1])
    raced = [doors[1].plan(period + 1) for period in periods]
    assert doors[1].plan() == raced[-1]
    assert any(plan["silent"] for plan in raced), "no close came before a report"

    # No fork, which would hash strings as the workers do.
    with serving(command=ROLLCACHE, cwd=tmp_path) as server:
        calm = Network(server.http, "calm").put(**SETTINGS)
        for period, plan in zip(periods, raced, strict=True):
            in_time = {s: counts(s, period) for s in STATIONS if s not in plan["silent"]}
            clock = {"created_at": 0, "solve_seconds": 0}
            assert calm.play(period, **in_time) | clock == plan | clock
            for station in plan["silent"]:
                calm.report(station, period, counts(station, period))


def test_the_job_of_a_worker_that_is_killed_in_mid_plan_is_taken_over(site, doors):
    """Once as it reads its state, and once with the plan written but not committed."""
    periods, network = 12, doors[0].put(**SETTINGS)
    locks = dict(zip(Random(1).sample(range(1, periods), 2), ("ACCESS ", ""), strict=True))
    held_up = "SELECT application_name FROM pg_stat_activity WHERE wait_event = 'relation'"
    for period in range(periods):
        with psycopg.connect(site.url) as obstacle:
            if period in locks:
                network.close(period - 1)
                obstacle.execute(f"LOCK TABLE snapshots IN {locks[period]}EXCLUSIVE MODE")
            for station in STATIONS:
                network.report(station, period, counts(station, period))
            if period in locks:
                (name,) = eventually(lambda: site.database.execute(held_up).fetchone())
                victim = site.workers.pop(name).process
                victim.kill()
                victim.wait()
    story.assert_nothing_lost(doors[1], periods)
    assert len(site.workers) == 1
