"""A database that stops answering: quick 503s, a quick exit, and recovery with nothing lost."""

import socket
import socketserver
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial

import psycopg
import pytest

from rollcache_db.database import Database
from rollcache_db.long_work import allow_long_statements
from rollcache_db.unavailable import PATIENCE_SECONDS
from tests.api.calls import LONG_WAIT, Network, metrics
from tests.faults.deadlines import (
    ANSWER_SECONDS,
    answers_to,
    assert_quick_exit,
    become_ready,
    is_ready,
    within,
)
from tests.postgresql import cluster, pgbouncer
from tests.production import story
from tests.production.outages import assert_unavailable, post, send
from tests.production.story import SETTINGS, counts
from tests.server import serving, working


class Line(socketserver.ThreadingTCPServer):
    """A way to a port. The connections that it has when it is cut stay silent for ever."""

    daemon_threads, request_queue_size = True, 128

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self._target, self._life = self.server_address[1], target, object()

    @contextmanager
    def cut(self):
        self._life = None
        yield
        self._life = object()

    def finish_request(self, near, _):
        life = self._life
        with socket.create_connection(("127.0.0.1", self._target)) as far:
            threading.Thread(target=self._carry, args=(far, near, life), daemon=True).start()
            self._carry(near, far, life)
            far.shutdown(socket.SHUT_RDWR)

    def _carry(self, source, sink, life):
        with suppress(OSError):
            while data := source.recv(2**16):
                if life and life is self._life:
                    sink.sendall(data)


@contextmanager
def frozen():
    with cluster() as database:
        yield database.url(), database.frozen


@contextmanager
def frozen_behind_pgbouncer():
    with cluster() as database, pgbouncer(database) as through:
        yield through(database.url()), database.frozen


@contextmanager
def black_hole():
    with cluster() as database, Line(database.port) as line:
        threading.Thread(target=line.serve_forever, daemon=True).start()
        yield database.url().replace(f":{database.port}/", f":{line.port}/"), line.cut
        line.shutdown()


@contextmanager
def locked_table():
    @contextmanager
    def lock():
        with psycopg.connect(database.url()) as obstacle:
            obstacle.execute("LOCK TABLE networks")
            yield

    with cluster() as database:
        yield database.url(), lock


def reports(network, period):
    """More than the server has threads or connections for."""
    return [partial(post, network, "east", period, counts("east", period))] * 40


@pytest.mark.parametrize("stall", [frozen, frozen_behind_pgbouncer, black_hole, locked_table])
def test_every_caller_gets_503_in_time_and_then_all_goes_on(stall):
    with (
        stall() as (url, stalled),
        serving("--database", url, "--jobs=0") as server,
        working("--database", url) as worker,
        ThreadPoolExecutor() as pool,
    ):
        network = Network(server.http, "stalled").put(**SETTINGS)
        send(network, range(3))
        network.close(2)
        poll = pool.submit(network.get, "/stations/east/actions", since=3, wait=LONG_WAIT)
        assert network.stays_at(3)
        with stalled():
            others = [partial(poll.result, LONG_WAIT), partial(server.http.get, "/readyz")]
            for answer in answers_to([*others, *[network.get] * 40, *reports(network, 3)]):
                assert_unavailable(answer)
            assert not is_ready(worker)
            assert server.http.get("/healthz").is_success
            assert metrics(server.http)["rollcache_database_up", ()] == 0
        become_ready(server, worker)
        send(network, range(3, 6))
        story.assert_nothing_lost(network, 6)


def test_commits_that_wait_for_a_lost_standby():
    with cluster() as database, serving("--database", database.url()) as server:
        network = Network(server.http, "unconfirmed").put(**SETTINGS)
        database.set("synchronous_standby_names", "lost")
        for answer in answers_to(reports(network, 0)):
            assert_unavailable(answer)
        assert not is_ready(server)
        database.set("synchronous_standby_names", "")
        become_ready(server)
        send(network, range(3))
        story.assert_nothing_lost(network, 3)


def test_a_stop_during_a_stall_is_quick_and_answers_who_waits():
    with (
        frozen() as (url, stalled),
        serving("--database", url) as server,
        working("--database", url) as worker,
        ThreadPoolExecutor() as pool,
    ):
        network = Network(server.http, "stopped").put(**SETTINGS)
        send(network, range(3))
        with stalled():
            waiting = pool.submit(post, network, "east", 3, {})
            with pytest.raises(TimeoutError):
                waiting.result(1)
            assert_quick_exit(server, worker)
            assert_unavailable(waiting.result())


def test_long_work_on_a_healthy_server_is_no_stall(postgresql):
    with closing(Database(postgresql.new_database())) as database, database.write() as connection:
        allow_long_statements(connection)
        sleep = f"SELECT 1 FROM pg_sleep({PATIENCE_SECONDS + 2})"
        assert connection.exec_driver_sql(sleep).scalar_one() == 1


def test_a_sqlite_file_that_another_program_has_locked(tmp_path):
    path = tmp_path / "rollcache.db"
    with serving("--database", path) as server, closing(sqlite3.connect(path)) as other:
        network = Network(server.http, "locked").put(**SETTINGS)
        send(network, range(3))
        other.execute("BEGIN IMMEDIATE")
        for answer in answers_to([*reports(network, 3), partial(server.http.get, "/readyz")]):
            assert_unavailable(answer)
        assert within(ANSWER_SECONDS, network.get).is_success
        other.rollback()
        send(network, range(3, 6))
        story.assert_nothing_lost(network, 6)
        assert is_ready(server)

        other.execute("BEGIN IMMEDIATE")
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(post, network, "east", 6, {})
            with pytest.raises(TimeoutError):
                waiting.result(1)
            assert_quick_exit(server)
            assert_unavailable(waiting.result())
