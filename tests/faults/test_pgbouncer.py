"""The controller behind PgBouncer, under load."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psycopg

from tests.api.calls import Network, body_of
from tests.faults.deadlines import SWITCH_SECONDS, become_ready, eventually, is_ready, within
from tests.postgresql import pgbouncer
from tests.production import story
from tests.production.outages import send
from tests.server import serving, working


def run_networks(servers):
    """Twelve networks report at once, while 30 readers keep every connection busy."""

    def run(number):
        network = Network(servers[number % len(servers)].http, str(number)).put(**story.SETTINGS)
        for station, period in story.reports(range(3)):
            network.report(station, period, story.counts(station, period))
        story.assert_nothing_lost(network, 3)

    def read(number):
        while not all(one.done() for one in runs):
            body_of(servers[number % len(servers)].http.get("/v1/networks"))

    with ThreadPoolExecutor(42) as pool:
        runs = [pool.submit(run, number) for number in range(12)]
        for one in runs + [pool.submit(read, number) for number in range(30)]:
            one.result()


def await_plan(network, version):
    eventually(lambda: network.get(f"/plans/{version}").is_success)


def test_its_default_pool_of_20_carries_a_server_and_a_worker(postgresql):
    with pgbouncer(postgresql) as through:
        url = through(postgresql.new_database())
        with serving("--database", url) as server, working("--database", url) as worker:
            run_networks([server])
            assert is_ready(server)
            assert is_ready(worker)


def test_a_smaller_pool_is_enough_for_fewer_connections(postgresql):
    with pgbouncer(postgresql, default_pool_size=9) as through:
        url = through(postgresql.new_database())
        with serving("--database", url, "--connections=2", "--jobs=1") as server:
            run_networks([server])


def test_a_change_to_transaction_mode_is_not_ready_until_it_is_undone(postgresql):
    with pgbouncer(postgresql, server_round_robin=1) as through:
        url, console = through(postgresql.new_database()), through(postgresql.url("pgbouncer"))
        with (
            serving("--database", url) as server,
            psycopg.connect(console, autocommit=True) as admin,
        ):
            network = Network(server.http, "pooled").put(**story.SETTINGS)
            admin.execute("SET pool_mode = 'transaction'")
            eventually(lambda: not is_ready(server))
            admin.execute("SET pool_mode = 'session'")
            admin.execute("RECONNECT")
            become_ready(server)
            send(network, range(3))
            story.assert_nothing_lost(network, 3)


def test_plans_go_on_once_its_sessions_take_writes_again(postgresql):
    """PgBouncer greets each client as its first server did, so libpq takes a read-only session."""
    direct = postgresql.new_database()
    name = direct.rpartition("/")[2]
    read_only = f"ALTER DATABASE {name} SET default_transaction_read_only = "
    sessions = f"FROM pg_stat_activity WHERE datname = '{name}'"
    with pgbouncer(postgresql) as through:
        url, console = through(direct), through(postgresql.url("pgbouncer"))
        with (
            serving("--database", url) as server,
            psycopg.connect(console, autocommit=True) as admin,
        ):
            network = Network(server.http, "moved").put(**story.SETTINGS)
            for period in range(3):  # Chance decides which sessions open just before the end.
                postgresql.execute(read_only + "on")
                postgresql.execute(f"SELECT pg_terminate_backend(pid) {sessions}")
                eventually(lambda: not is_ready(server))
                time.sleep(2.3)
                postgresql.execute(read_only + "off")
                admin.execute("RECONNECT")
                become_ready(server)
                send(network, [period])
                within(SWITCH_SECONDS, partial(await_plan, network, period + 1))
