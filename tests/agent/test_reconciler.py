"""The order and the timing of a station's steps, against a cache in memory."""

import pytest

from rollcache.agent.asking import FetchError
from rollcache.agent.filling.fetching import NotYetError
from rollcache.agent.filling.pausing import BusyError
from tests.agent.memory import PERIOD, SIZE, Station


@pytest.fixture
def north(tmp_path):
    return Station(tmp_path)


def failing(error, when=lambda job: True):
    def before_fetch(job):
        if when(job):
            raise error

    return before_fetch


def test_adds_come_first_then_the_routes_and_then_the_evictions(north):
    north.follow(add=["/old"])
    seen = []
    north.before_fetch = lambda _: seen.append(dict(north.cache.served))
    north.follow(add=["/new"], evict=["/old"], routes={"/old": "south"})
    assert seen == [{"/old": "copy"}]
    assert north.cache.served == {"/new": "copy", "/old": "south"}
    assert (north.store.contents(), len(north.bodies)) == (["/new"], 1)
    assert (north.reconciler.version_in_force, [ack.version for ack in north.acks]) == (2, [1, 2])


def test_a_long_fill_switches_the_routes_before_it_ends(north):
    seen = []
    north.before_fetch = lambda _: seen.append("/r" in north.cache.served) or north.clock.sleep(20)
    north.follow(add=["/a", "/b", "/c"], routes={"/r": "south"})
    assert seen == [False, False, True]


def test_a_full_store_evicts_only_what_each_add_needs(tmp_path):
    north, held = Station(tmp_path, capacity=3 * SIZE), []
    north.follow(add=["/a", "/b", "/c"])
    north.before_fetch = lambda _: held.append(len({"/a", "/b", "/c"} & {*north.store.contents()}))
    north.follow(add=["/x", "/y"], evict=["/a", "/b", "/c"])
    assert (held, sorted(north.store.contents())) == ([3, 2], ["/x", "/y"])


def test_a_fill_begins_at_a_random_moment_so_that_stations_do_not_fill_together(north, monkeypatch):
    north.follow()
    ranges, began = [], north.clock.now
    monkeypatch.setattr("random.uniform", lambda *ends: ranges.append(ends) or 17)
    north.follow(add=["/a"], jitter=True)
    assert (ranges, north.clock.now - began, north.cache.served) == ([(0, 30)], 17, {"/a": "copy"})


def test_a_wiped_store_is_filled_again_without_waiting_for_the_next_report(north):
    north.follow(add=["/a", "/b"])
    north.bodies.clear()
    north.settle()
    assert (sorted(north.fetched()), len(north.bodies)) == (["/a", "/a", "/b", "/b"], 2)


def test_a_failed_add_is_acked_and_tried_again_only_with_the_next_plan(north):
    north.before_fetch = failing(FetchError("no", uncacheable=True), lambda j: j.content == "/bad")
    north.follow(add=["/bad", "/good"])
    north.clock.sleep(PERIOD / 2)
    north.settle()
    assert (north.acks[0].failed, north.acks[0].uncacheable) == ({"/bad": "no"}, ["/bad"])
    assert (north.fetched(), north.cache.served) == (["/bad", "/good"], {"/good": "copy"})
    north.follow()
    assert north.fetched()[2:] == ["/bad"]


def test_a_peer_that_fetches_for_the_network_is_awaited_for_a_quarter_of_a_period(north):
    north.before_fetch, began = failing(NotYetError(""), lambda job: job.waits), north.clock.now
    north.follow(add=["/a"], also_adding=["south"], wait_for_peer=True)
    assert PERIOD / 4 <= north.clock.now - began <= PERIOD / 3
    assert north.cache.served == {"/a": "copy"}
    assert len(north.jobs) < 40


@pytest.mark.parametrize(("refusals", "served"), [(2, {"/a": "copy"}), (3, {})])
def test_a_cache_gets_three_tries_to_take_a_copy(north, refusals, served):
    north.cache.refusals = refusals * [FetchError("busy")]
    north.follow(add=["/a"])
    assert (north.cache.served, north.cache.repairs, north.fetched()) == (served, 2, ["/a"])
    assert list(north.acks[0].failed) == ([] if served else ["/a"])


def test_copies_wait_until_the_cache_accepts_them(north):
    north.cache.accepts_copies = False
    north.follow(add=["/a"])
    assert (north.store.contents(), north.bodies) == (["/a"], {})
    north.cache.accepts_copies = True
    north.settle()
    assert (north.cache.served, north.fetched()) == ({"/a": "copy"}, ["/a"])


def test_a_purge_takes_effect_before_any_add_and_its_content_is_not_asked_of_peers(north):
    north.follow(add=["/a", "/b"])
    north.reconciler.take(
        north.news(["/a"], purge=["/a"], sources=["south", "origin"]), jitter=False
    )
    assert (north.cache.served, north.cache.purges) == ({"/b": "copy"}, [({"/a"}, True)])
    north.settle()
    north.clock.sleep(PERIOD)
    north.bodies.clear()
    north.settle()
    assert [len(job.peers) for job in north.jobs if job.content == "/a"] == [0, 0, 1]


def test_a_purge_that_cannot_be_saved_is_carried_out_once(north):
    north.follow(add=["/a"])
    news = north.news(evict=["/a"], purge=["/a"])
    for _ in range(2):
        north.reconciler.purge_unsaved(news)
    assert (north.store.contents(), north.orders.version) == ([], 1)
    north.reconciler.take(news, jitter=False)
    assert north.cache.purges == [({"/a"}, False)]


def test_after_a_gap_in_the_plans_each_copy_is_revalidated_until_the_origin_answers(north):
    north.follow(add=["/a"])
    north.before_fetch = failing(FetchError("away"))
    north.follow(add=["/a"], gap=True)
    north.before_fetch = lambda _: None
    for pause, revalidations in ((59, 1), (1, 2), (2 * PERIOD, 2)):
        north.clock.sleep(pause)
        north.settle()
        assert sum(bool(job.stale) for job in north.jobs) == revalidations
    assert north.cache.served == {"/a": "copy"}


def test_a_plan_is_not_in_force_while_the_cache_has_a_trouble(north):
    north.cache.troubles, north.cache.has_failed = {"cache": "it refuses"}, True
    north.follow(add=["/a"])
    assert (north.reconciler.version_in_force, north.reconciler.purged_through) == (0, 0)
    north.cache.troubles, north.cache.has_failed = {}, False
    north.settle()
    assert (north.reconciler.version_in_force, north.reconciler.purged_through) == (1, 1)


def test_a_copy_that_is_lost_late_in_a_period_waits_out_the_origins_short_pause(north):
    north.follow(add=["/a"])
    north.clock.sleep(PERIOD / 2)
    until = north.clock.now + 5
    north.before_fetch = failing(
        BusyError("429", until, asked=True), lambda _: north.clock.now < until
    )
    north.bodies.clear()
    north.settle()
    assert (north.cache.served, [ack.failed for ack in north.acks]) == ({"/a": "copy"}, [{}])
