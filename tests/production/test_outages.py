"""A database that restarts, and a disk that fills: 503s, then recovery, and never a false 2xx."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random

import pytest

from tests.api.calls import LONG_WAIT, Network, body_of, metrics
from tests.postgresql import cluster
from tests.production import story
from tests.production.outages import assert_unavailable, post, send
from tests.production.story import SETTINGS, counts
from tests.server import eventually, serving

pytestmark = pytest.mark.slow


def test_a_restart_of_postgresql():
    with cluster() as database, serving("--database", database.url()) as server:
        network = Network(server.http, "restarted").put(**SETTINGS)
        send(network, range(4))
        database.crash()  # with plans still owed

        assert_unavailable(post(network, "east", 4, counts("east", 4)))
        assert_unavailable(network.get("/stations/east/actions"))
        assert_unavailable(server.http.get("/readyz"))
        assert server.http.get("/healthz").status_code == 200
        assert metrics(server.http)["rollcache_database_up", ()] == 0

        database.start()
        network.close(3)
        with ThreadPoolExecutor() as pool:
            poll = pool.submit(network.actions, "east", since=4, wait=LONG_WAIT)
            send(network, range(4, 6))
            assert poll.result(LONG_WAIT / 2)["version"] > 4
        story.assert_nothing_lost(network, 6)
        assert metrics(server.http)["rollcache_database_up", ()] == 1


@contextmanager
def filled(disk):
    with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
        (disk / "ballast").write_bytes(bytes(100 * 2**20))
    yield
    (disk / "ballast").unlink()


def survives_filling(disk, url, mend=lambda: None):
    random = Random(0)
    bulky = {random.randbytes(20).hex(): 1 for _ in range(5000)}
    with serving("--database", url) as server:
        network = Network(server.http, "full").put(**SETTINGS)
        other = Network(server.http, "bulky").put()
        send(network, range(3))
        with filled(disk):
            # A database has some room in the files that it has already.
            answers = (post(other, "north", period, bulky) for period in range(500))
            acknowledged, refusal = next(x for x in enumerate(answers) if not x[1].is_success)
            assert_unavailable(refusal)
            assert_unavailable(server.http.get("/readyz"))
        mend()
        send(network, range(3, 6))
        story.assert_nothing_lost(network, 6)
        for period in range(acknowledged):
            assert body_of(other.stored_report("north", period))["counts"] == bulky
        other.report("north", acknowledged, bulky)
        eventually(lambda: server.http.get("/readyz").is_success)


def test_a_full_disk_under_sqlite(disk):
    survives_filling(disk, f"sqlite:///{disk}/rollcache.db")


def test_a_full_disk_under_postgresql(disk):
    with cluster(inside=disk) as database:

        def restart():  # It stops by itself if it is its log that has no room.
            database.crash()
            database.start()

        survives_filling(disk, database.url(), restart)
