"""A night's adds stop in the morning, and go on the next night."""

import os
from concurrent.futures import Future

import pytest

from rollcache.agent.caches import Adoptable
from rollcache.agent.caches.files import NoReactive
from rollcache.agent.filling import reconciler
from rollcache.documents.network import QuietHours
from tests.agent import test_resuming
from tests.agent.memory import PERIOD, SIZE, Inline, Station
from tests.agent.test_resuming import finish

HOUR, DAY = 3600, 86400
FIVE_AT_NIGHT = 1_800_000_000 // DAY * DAY + 5 * HOUR
resuming = test_resuming.north


def with_nights(station, until="06:00"):
    hours = QuietHours.model_validate({"from": "22:00", "until": until})
    station.own = station.own.model_copy(update={"quiet_hours": hours})
    station.clock.now = FIVE_AT_NIGHT
    return station


@pytest.fixture
def north(tmp_path):
    """Each download takes 40 minutes, so the morning comes during the second."""
    north = with_nights(Station(tmp_path, capacity=4 * SIZE))
    north.before_fetch = lambda _: north.clock.sleep(2400)
    return north


def test_a_paused_fill_settles_and_reports_what_the_station_holds(north, monkeypatch):
    monkeypatch.setattr(reconciler, "_FEW", 0)
    north.follow(add=["/a", "/b", "/c"], routes={"/r": "south"})
    assert north.cache.served == {"/a": "copy", "/b": "copy", "/r": "south"}
    assert [(ack.version, ack.failed) for ack in north.acks] == [(1, {})]
    assert (north.reconciler.version_in_force, north.reconciler.progress.fill()) == (1, None)
    assert north.reconciler.inventory_is_due()


def test_a_paused_add_waits_for_the_next_night(north):
    north.follow(add=["/a", "/b", "/c"])
    north.follow(add=["/by-day"])
    assert north.fetched() == ["/a", "/b", "/by-day"]
    north.clock.now = FIVE_AT_NIGHT + 17 * HOUR
    north.settle()
    assert north.fetched()[3:] == ["/c"]


def test_a_days_plan_may_add_what_the_night_has_left(north):
    north.follow(add=["/a", "/b", "/c"])
    north.follow(add=["/c"])
    assert north.fetched() == ["/a", "/b", "/c"]


def test_a_days_plan_may_leave_a_pin_to_the_next_night(north):
    north.follow(add=["/a", "/b", "/c"])
    north.follow(add=["/c"], nightly=True)
    assert north.fetched() == ["/a", "/b"]
    north.clock.now = FIVE_AT_NIGHT + 17 * HOUR
    north.settle()
    assert north.fetched()[2:] == ["/c"]


def test_a_period_that_starts_in_the_quiet_hours_is_quiet_to_its_end(north):
    with_nights(north, until="05:01").follow(add=["/a", "/b", "/c"])
    assert north.fetched() == ["/a", "/b"]


@pytest.mark.parametrize("plan", [{"urgent": True}, {"age": 400 * DAY}], ids=str)
def test_urgent_adds_and_plans_for_past_dates_do_not_wait(north, plan):
    north.follow(add=["/a", "/b", "/c"], **plan)
    assert north.fetched() == ["/a", "/b", "/c"]


def test_a_nights_plan_that_comes_in_the_morning_only_adopts(north, monkeypatch):
    found = lambda _, content, whole: Adoptable(is_whole=content == "/cached")  # noqa: E731
    monkeypatch.setattr(NoReactive, "adoptable", found)
    north.clock.sleep(PERIOD)
    north.follow(add=["/a", "/cached"], age=PERIOD)
    assert north.fetched() == ["/cached"]


def test_a_copy_that_a_night_has_brought_is_fetched_again_by_day(north):
    north.follow(add=["/a", "/b"])
    north.bodies.clear()
    north.settle()
    assert len(north.bodies) == 2


def test_what_was_to_make_room_for_paused_adds_stays_until_the_days_plan(north):
    north.follow(add=["/w", "/x", "/y", "/z"], urgent=True)
    north.clock.now = FIVE_AT_NIGHT + DAY
    north.follow(add=["/a", "/b", "/c", "/d"], evict=["/w", "/x", "/y", "/z"])
    assert len(north.cache.served) == 4
    north.follow(evict=["/c", "/d"])
    assert north.cache.served == {"/a": "copy", "/b": "copy"}


def interrupted_by_the_morning(north, origin):
    with_nights(north).interrupt()
    for file in north.partial_files():
        os.utime(file, (north.clock.now, north.clock.now))
    north.clock.sleep(HOUR)
    north.restart()
    north.settle()
    north.follow(evict=["/a"])
    assert (origin.requests, len(north.partial_files())) == ([], 2)


def test_a_download_resumes_the_next_night_though_the_days_plans_lack_it(resuming, origin):
    interrupted_by_the_morning(resuming, origin)
    resuming.restart()
    resuming.clock.sleep(16 * HOUR)
    resuming.reconciler.take(resuming.news(add=["/a"], size=test_resuming.SIZE), jitter=False)
    (start,) = finish(resuming, origin)
    assert start >= 2**20


@pytest.mark.parametrize("cause", ["room", "share", "time", "purge"])
def test_a_part_that_no_plan_wants_is_given_up(resuming, origin, cause):
    interrupted_by_the_morning(resuming, origin)
    origin.add("/b")
    resuming.clock.sleep(2 * DAY * (cause == "time"))
    if cause == "share":
        resuming.own = resuming.own.model_copy(update={"planned_capacity": 1000})
    resuming.follow(add=["/b"] * (cause == "room"), purge=["/a"] * (cause == "purge"))
    assert (resuming.partial_files(), resuming.acks[-1].failed) == ([], {})


def test_the_morning_cancels_a_download_that_is_under_way(north, monkeypatch):
    north.reconciler.take(north.news(add=["/a"]), jitter=False)
    monkeypatch.setattr(Inline, "submit", lambda _, __, job: north.jobs.append(job) or Future())
    north.reconciler.work(0)
    north.clock.sleep(HOUR - 1)
    north.reconciler.work(0)
    assert not north.jobs[0].cancelled.is_set()
    north.clock.sleep(1)
    north.reconciler.work(0)
    assert north.jobs[0].cancelled.is_set()
