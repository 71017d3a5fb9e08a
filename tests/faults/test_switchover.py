"""Writes and plans follow PostgreSQL's primary from one server to another."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.api.calls import LONG_WAIT, Network
from tests.faults.deadlines import SWITCH_SECONDS, become_ready, eventually, is_ready, within
from tests.postgresql import cluster
from tests.production import story
from tests.production.outages import assert_unavailable, post, send
from tests.server import serving, working


@pytest.fixture
def site():
    """A replica and a worker that know both servers, with three periods planned on the first."""
    with ExitStack() as stack:
        old = stack.enter_context(cluster())
        new = stack.enter_context(cluster(primary=old))
        url = f"postgresql://rollcache@127.0.0.1:{old.port},127.0.0.1:{new.port}/postgres"
        server = stack.enter_context(serving("--database", url, "--jobs=0"))
        worker = stack.enter_context(working("--database", url))
        network = Network(server.http, "moved").put(**story.SETTINGS)
        send(network, range(3))
        network.close(2)
        eventually(lambda: new.execute("SELECT version FROM networks") == [(3,)])
        yield SimpleNamespace(old=old, new=new, server=server, worker=worker, network=network)


def assert_follows(site):
    site.new.execute("SELECT pg_promote()")
    within(SWITCH_SECONDS, lambda: send(site.network, [3]))
    become_ready(site.server, site.worker)
    site.network.close(3)
    with ThreadPoolExecutor() as pool:  # Only a notification ends this poll in time.
        poll = pool.submit(site.network.actions, "east", since=4, wait=LONG_WAIT)
        send(site.network, range(4, 6))
        assert poll.result(LONG_WAIT / 2)["version"] > 4
    story.assert_nothing_lost(site.network, 6)


def test_the_old_primary_comes_back_as_a_standby(site):
    site.old.stop()
    site.old.start_as_standby(site.new)
    assert_unavailable(post(site.network, "east", 3, {}))
    assert not is_ready(site.server)
    assert not is_ready(site.worker)
    assert_follows(site)


def test_the_old_primary_is_made_read_only_and_keeps_its_connections(site):
    site.old.set("default_transaction_read_only", "on")
    assert_follows(site)


def test_the_old_primary_freezes(site):
    with site.old.frozen():
        assert_follows(site)
