"""A station gives up on a home that has stopped, and not on one that waits for the origin."""

import os
import signal
import time
from contextlib import contextmanager

import pytest

from tests.agent.http.resources import FRESH
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import Setup

pytestmark = pytest.mark.slow
THROUGH_A_HOME = ("home", "front")


@contextmanager
def frozen(bed, name):
    """The kernel still accepts the station's connections, and nothing answers them."""
    workers = [int(pid) for pid in bed.workers(bed.sites[name])]
    try:
        for pid in workers:
            os.kill(pid, signal.SIGSTOP)
        yield
    finally:
        for pid in workers:
            os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize("way", THROUGH_A_HOME)
def test_a_home_that_has_just_stopped_costs_a_request_about_two_seconds(stations, way):
    before, after = stations.resource(way), stations.resource(way)
    for url in (before, after):
        url.serve(FRESH)
    stations.start()
    before.ask()
    with frozen(stations.bed(way), "south"):
        began, answer = time.monotonic(), after.ask()
        waited = time.monotonic() - began
    assert (answer.status, answer.body) == (200, after.body())
    assert 1 < waited < 5


@scenario(
    {"to begin": {"delay": 7}, "to send": {"duration": 7}},
    ways=THROUGH_A_HOME,
    setup=Setup(name="a slow origin"),
)
def test_a_home_whose_origin_is_slow_is_waited_for(url, slowness):
    url.serve(FRESH, **slowness)
    yield
    answer = url.ask()
    assert (answer.body, len(answer.forwarded)) == (url.body(), 1)
    url.port = url.stations.bed(url.way).sites["south"].port
    url.assert_reused()
