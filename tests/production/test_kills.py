"""A server that is killed loses nothing that it acknowledged, and makes the plans that it owed."""

import os
import signal
import threading
from contextlib import suppress
from pathlib import Path
from random import Random

import httpx2
import pytest

from tests.api.calls import USUAL, WAIT, Network, hour
from tests.api.test_announcements import AHEAD, announce, placed, predictions, premiere
from tests.api.test_serve import refusal
from tests.production import story
from tests.server import ROLLCACHE, eventually, serving

pytestmark = pytest.mark.slow


def planner_of(server):
    tasks = Path(f"/proc/{server.process.pid}/task")
    return [int(pid) for path in tasks.glob("*/children") for pid in path.read_text().split()]


def test_killed_at_random_moments_it_carries_on_as_if_undisturbed(new_database):
    random, database, periods = Random(0), new_database(), 30
    unsent = story.reports(range(periods))

    def send(network, count):
        for station, period in unsent[:count]:
            network.report(station, period, story.counts(station, period))
            del unsent[0]

    def kill(*pids):
        for pid in pids:
            os.kill(pid, signal.SIGKILL)

    for life in range(2):
        with serving("--database", database) as server:
            network = Network(server.http, "killed").put(**story.SETTINGS)
            send(network, random.randint(5, 15))
            if life:  # What is due soon must outlive the server too.
                learning = Network(server.http, "learning").put(policy=AHEAD)
                announce(learning, premiere("/first", 0), premiere("/next", 2))
                learning.play(0, north={"/first": 500}, south={})
                failing = Network(server.http, "failing").put()
                failing.play(0, **USUAL)
                waiting = Network(server.http, "waiting").put(report_grace_seconds=1)
                waiting.report("north", 0, {"/a": 10})
                failing.ack("north", 1, failed={"/a": "disk full"})
            victims = (*planner_of(server), server.process.pid)
            threading.Timer(random.uniform(0.02, 0.2), kill, victims).start()
            with suppress(httpx2.TransportError):
                send(network, 30)
            assert server.process.wait() == -signal.SIGKILL

    with serving("--database", database) as server:
        network = Network(server.http, "killed")
        send(network, len(unsent))
        story.assert_nothing_lost(network, periods)
        waiting, failing = Network(server.http, "waiting"), Network(server.http, "failing")
        assert waiting.actions("north", since=0, wait=WAIT)["period_start"] == hour(0)
        assert failing.actions("south", since=1, wait=WAIT)["routes"] == {}
        learning = Network(server.http, "learning")
        assert predictions(learning) == {"/first": 500, "/next": 500}
        assert "/next" in placed(learning.play(1, **USUAL))


def test_a_planner_that_dies_is_replaced_and_none_outlives_its_server(tmp_path):
    def runs(pid):
        with suppress(OSError):
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"

    with serving(command=ROLLCACHE, cwd=tmp_path) as server:
        assert "another server" in refusal(tmp_path)
        (first,) = planner_of(server)
        os.kill(first, signal.SIGKILL)
        eventually(lambda: server.http.get("/readyz").status_code == 503)
        assert Network(server.http, "revived").put().play(0, **USUAL)["version"] == 1
        assert server.http.get("/readyz").status_code == 200
        children = planner_of(server)
    assert children
    eventually(lambda: not any(map(runs, children)))
