"""An origin that asks for a pause gets it, and the plan goes on afterwards."""

from contextlib import ExitStack, closing

import pytest

from rollcache.agent.filling.fetching import Fetcher
from rollcache.agent.filling.reconciler import Downloads, Reconciler
from rollcache.agent.settings import Settings
from tests.agent.memory import SIZE, Inline, Station
from tests.agent.origin import File, one_origin

CONTENTS = [f"/{number}" for number in range(30)]


@pytest.fixture
def start(tmp_path, origin):
    """Starts a station in memory whose downloads are real."""

    def start(*, run_once=False):
        north, at = Station(tmp_path, capacity=10**6), one_origin(origin.url)
        settings = Settings("net", "north", at, tmp_path, tmp_path, tmp_path / "log")
        fetcher = Fetcher(north.store, settings, north.clock, serves_clients=True)
        downloads = Downloads(stack.enter_context(closing(fetcher)).fetch, Inline(), 4, {})
        parts = north.orders, north.store, north.cache, downloads, north.acks.append, north.clock
        north.reconciler = Reconciler(*parts, run_once=run_once)
        return north

    with ExitStack() as stack:
        yield start


def refuse(origin, clock, seconds, status, headers):
    """Returns the times of the requests, in seconds from now."""
    began, times = clock.now, []

    def answer(_):
        times.append(clock.now - began)
        return File(b"", headers, status) if times[-1] < seconds else File(bytes(SIZE))

    origin.files = dict.fromkeys(CONTENTS, answer)
    return times


@pytest.mark.parametrize("status", [429, 503])
def test_the_adds_wait_for_retry_after_and_the_station_says_why(start, origin, status):
    north = start()
    times = refuse(origin, north.clock, 120, status, {"Retry-After": "120"})
    north.reconciler.take(north.news(add=CONTENTS), jitter=False)
    for _ in range(50):
        north.reconciler.work(1)
    assert f"answered {status}, so downloads from it pause for 120 s" in north.reconciler.trouble
    north.settle()
    assert times == [0] + 30 * [120]
    assert (len(north.store), north.acks[-1].failed, north.reconciler.trouble) == (30, {}, None)


def test_a_date_counts_by_the_clock_of_the_origin(start, origin, monkeypatch):
    north = start()
    sent = "Sun, 01 Mar 2020 08:00:00 GMT"
    monkeypatch.setattr(origin.RequestHandlerClass, "date_time_string", lambda _: sent)
    times = refuse(origin, north.clock, 1, 503, {"Retry-After": "Sun, 01 Mar 2020 08:02:00 GMT"})
    north.follow(add=CONTENTS)
    assert times == [0] + 30 * [120]


@pytest.mark.parametrize("headers", [{}, {"Retry-After": "soon"}, {"Retry-After": "0"}])
def test_a_429_that_names_no_time_gets_pauses_that_double(start, origin, headers):
    north = start()
    times = refuse(origin, north.clock, 3, 429, headers)
    north.follow(add=CONTENTS)
    assert (times, len(north.store)) == ([0, 1] + 30 * [3], 30)


@pytest.mark.parametrize(("run_once", "seconds"), [(True, 120), (False, 3000)])
def test_a_long_pause_fails_the_adds_and_outlasts_the_plan(start, origin, run_once, seconds):
    north = start(run_once=run_once)
    began = north.clock.now
    times = refuse(origin, north.clock, seconds, 429, {"Retry-After": str(seconds)})
    north.follow(add=CONTENTS)
    reason = f"the origin answered 429, so downloads from it pause for {seconds} s"
    assert north.acks[-1].failed == dict.fromkeys(CONTENTS, reason)
    north.follow()
    assert (times, north.clock.now - began < 10) == ([0], True)
    north.clock.sleep(seconds)
    north.follow()
    assert len(north.store) == 30


@pytest.mark.parametrize(("status", "tries"), [(429, 3), (503, 1)])
def test_a_content_that_is_always_refused_fails_alone(start, origin, status, tries):
    north = start()
    origin.add(*CONTENTS, size=SIZE)
    origin.add("/0", status=status)
    north.follow(add=CONTENTS)
    assert (len(north.store), [c for ack in north.acks for c in ack.failed]) == (29, ["/0"])
    assert origin.asked().count("/0") == tries
