"""Downloads keep below the uplink, and give way to clients."""

import threading

import pytest

from rollcache.agent.filling.pacing import Pace
from tests.agent.bed import get, served
from tests.agent.memory import MovableClock
from tests.agent.origin import File, body_of
from tests.agent.test_adoption import AUTO, SLICED

MB, CHUNK = 1_000_000, 50_000


def seconds_for(size, clock, pace):
    began = clock.now
    for _ in range(size // CHUNK):
        pace.wait(CHUNK, threading.Event())
    return clock.now - began


@pytest.mark.parametrize(
    ("rate", "uplink", "clients", "left"),
    [
        (None, MB, 0, 950_000),
        (MB // 2, None, 0, 500_000),
        (MB // 2, MB, 300_000, 500_000),
        (2 * MB, MB, 700_000, 250_000),
    ],
)
def test_downloads_get_what_the_limits_and_the_clients_leave(rate, uplink, clients, left):
    clock = MovableClock(0)
    pace = Pace(clock, rate, lambda: uplink, lambda: int(clients * clock.now))
    assert 0.9 < 10 * MB / seconds_for(10 * MB, clock, pace) / left < 1.03


def test_a_pause_earns_no_burst():
    clock = MovableClock(0)
    pace = Pace(clock, None, lambda: MB)
    clock.sleep(3600)
    assert seconds_for(CHUNK, clock, pace) > CHUNK / MB


def test_downloads_wait_while_clients_fill_the_link_and_go_on_soon_after():
    clock = MovableClock(0)
    pace = Pace(clock, None, lambda: MB, lambda: int(10 * MB * min(clock.now, 60)))
    assert 60 < seconds_for(MB, clock, pace) < 67


def test_a_count_that_starts_again_with_nginx_earns_nothing():
    clock = MovableClock(0)
    pace = Pace(clock, None, lambda: MB, lambda: 10**12 * (clock.now < 1))
    assert seconds_for(5 * MB, clock, pace) > 5


@pytest.mark.slow
def test_nginx_counts_what_clients_bring_in_and_an_adoption_is_not_paced(bed, origin, monkeypatch):
    origin.add("/a", size=SLICED)
    origin.add("/b")
    origin.files["/private"] = File(body_of("/private", 7000))
    (north,) = bed.managed({"north": []}, own={"north": {"uplink": MB}}, **AUTO)
    for _ in range(2):
        served(north, "/a")
    get(north.port, "/private", Cookie="user=1")
    paced = []
    monkeypatch.setattr(
        Pace, "wait", lambda self, size, _: paced.append((size, self._uplink(), self._inflow()))
    )
    bed.plan(SLICED, north=["/a", "/b"])
    bed.once(north)
    assert (len(bed.held(north)), paced) == (2, [(1000, MB, SLICED + 7000)])
