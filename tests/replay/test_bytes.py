"""Adds at the price of their fetch, the automatic split, the pooled rival, and figures in bytes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from rollcache.documents.network import Network
from rollcache.documents.rules import Pin
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from rollcache.problems import InputError
from rollcache.replay.comparison import compare
from rollcache.replay.players import in_process, over_http
from rollcache.replay.schemes import SCHEMES, Run, planned_placements
from rollcache.replay.scoring import score
from rollcache.replay.shot_noise import ShotNoise
from rollcache.replay.stations import reports_of
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload
from tests.sweeps import sampled

# a -3- b -4- c, and d out of reach.
LINE = {
    "stations": [{"id": name, "capacity": 100} for name in "abcd"],
    "links": [{"between": ["a", "b"], "cost": 3}, {"between": ["b", "c"], "cost": 4}],
    "update_penalty": {"add": "fetch", "evict": 0},
    "refresh": None,
    "cost_unit": "byte",
}
AUTO = {"reactive": {"share": "auto", "mode": "auto"}}
RIVALS = "reactive_local", "reactive_pooled"


@pytest.mark.parametrize(
    ("before", "after", "path", "fetches"),
    [
        ("", "a", 20, 1),
        ("a", "ab", 3, 0),
        ("a", "abc", 3 + 7, 0),
        ("ab", "abc", 4, 0),
        ("a", "b", 20, 1),  # a source must keep its copy
        ("a", "ad", 20, 1),
        ("", "ab", 20 + 3, 1),  # the origin sends it once
        ("", "ad", 20 + 20, 2),
    ],
)
def test_an_add_costs_the_path_from_its_source(workload_of, before, after, path, fetches):
    workload = workload_of(LINE, [(1, "a", "x", 0, 10), (2, "a", "x", 0, 10)])
    result = score(workload, [{at: ["x"] for at in holders} for holders in (before, after)])
    assert (result.penalties[1], result.origin_bytes[1]) == (10 * path, 10 * fetches)


@pytest.mark.parametrize(("add", "cost", "fetched"), [("fetch", 30, 0), (20, 400, 10)])
def test_what_a_reactive_cache_has_is_adopted_only_at_fetch_prices(workload_of, add, cost, fetched):
    network = LINE | {"reactive": {"share": 0.5}, "update_penalty": {"add": add, "evict": 0}}
    workload = workload_of(network, [(1, "a", "x", 5, 10), (2, "b", "x", 5, 10)])
    if add == "fetch":
        workload = workload.with_policy(name="myopic")
        result = SCHEMES["default"](Run(workload))
        assert (result.penalties[1], result.delivery[1]) == (0, 5 * cost)
    else:
        result = score(workload, [{}, {"a": ["x"], "b": ["x"]}])
        assert result.penalties[1] == cost
    assert list(result.origin_bytes) == [10, fetched]


@pytest.mark.parametrize("solver", ["greedy", "refined", "exact"])
@pytest.mark.parametrize(("add", "holders"), [("fetch", ["a", "b"]), (20, ["a"])])
def test_a_copy_that_pays_only_from_a_peer_is_added_at_fetch_prices(
    workload_of, solver, add, holders
):
    policy = {"name": "myopic", "timing": "same_period", "solver": solver}
    network = LINE | {"policy": policy, "update_penalty": {"add": add, "evict": 0}}
    rows = [(1, "a", "x", 9, 10), (2, "a", "x", 9, 10), (2, "b", "x", 2, 10)]
    *_, last = planned_placements(Run(workload_of(network, rows)))
    assert [station for station, held in last.items() if held] == holders


def test_a_copy_does_not_move_for_less_than_a_fetch_from_the_origin(workload_of):
    stations = [{"id": name, "capacity": 10} for name in "abcd"]
    network = LINE | {"stations": stations, "policy": {"name": "myopic", "timing": "same_period"}}
    rows = [(1, "a", "x", 2, 10), (2, "b", "x", 2, 10), (2, "a", "y", 1.5, 10)]
    result = SCHEMES["default"](Run(workload_of(network, rows)))
    # To leave x where it is and add y at b costs 20 + 2 x 3 + 1.5 x 3. A swap would cost 40.
    assert result.part(slice(1, 2)).cost <= 10 * 30.5


def test_figures_in_bytes_count_adds_and_leave_the_warm_up_out(workload_of):
    network = LINE | {"policy": {"name": "myopic"}}
    rows = [(0, "a", "x", 5, 10), (1, "a", "x", 3, 10), (2, "a", "x", 1, 10), (2, "a", "y", 1, 40)]
    figures = compare(workload_of(network, rows), warm_up=1).document()["schemes"]["default"]
    assert figures["cost_per_byte"] == pytest.approx(20 * (10 + 40) / 80)
    assert figures["origin_share"] == pytest.approx(50 / 80)
    assert figures["origin_p95"] == pytest.approx((10 + 0.95 * 30) / (30 + 0.95 * 20))


def test_the_95th_percentile_is_of_hours_whatever_the_period():
    hourly = drawn(hours=6, capacity=200)
    shares = [
        compare(hourly.with_network(period_seconds=seconds), "reactive_local").document()
        for seconds in (3600, 900)
    ]
    assert shares[0]["schemes"] == {"reactive_local": pytest.approx(*shares[1]["schemes"].values())}


def test_the_optimum_refuses_fetch_prices(workload_of):
    with pytest.raises(InputError, match="not fetch"):
        SCHEMES["dp"](Run(workload_of(LINE, [(1, "a", "x", 1, 10)])))


def drawn(hours, capacity, lifetime=None):
    """Zipf demand for 300 contents, or for ever new ones that last this many requests."""
    random, count = np.random.default_rng(0), 600 * hours
    popularity = 1 / np.arange(1, 301)
    contents = random.choice(300, count, p=popularity / popularity.sum())
    if lifetime:
        contents = (np.arange(count) + random.integers(lifetime, size=count)) // 10
    ids = tuple(f"/{number}" for number in range(contents.max() + 1))
    trace = Trace.of(
        ("a", "b", "c"),
        ids,
        sizes=np.random.default_rng(1).integers(5, 15, len(ids)),
        times=np.arange(count) * 6 * MICROSECONDS,
        stations=random.integers(3, size=count),
        contents=contents,
        requests=np.ones(count),
    )
    stations = [{"id": name, "capacity": capacity} for name in "abc"]
    return Workload(Network.model_validate(LINE | AUTO | {"stations": stations}), trace)


def test_the_pooled_rival_takes_a_front_only_where_that_is_cheaper():
    small, large = (SCHEMES["reactive_pooled"](Run(drawn(6, room))) for room in (100, 10**5))
    assert small.local.sum() < small.peer.sum()
    assert large.local.sum() > 5 * large.peer.sum()
    trace = drawn(6, 1).trace
    assert large.origin_bytes.sum() == trace.sizes[np.unique(trace.contents)].sum()


@pytest.mark.parametrize("capacity", sampled([60, 400, 2000]))
def test_with_both_settings_no_size_of_disk_loses_to_a_rival(capacity):
    scores = compare(drawn(30, capacity), ["default", *RIVALS], warm_up=6).scores
    assert scores["default"].cost < 1.02 * min(scores[rival].cost for rival in RIVALS)


@pytest.mark.slow
def test_second_copies_leave_room_for_a_rare_large_file(workload_of):
    network = LINE | AUTO | {"stations": [{"id": one, "capacity": 1000} for one in "abc"]}
    rows = [(hour, one, f"/{n}", 1, 10) for hour in range(24) for one in "abc" for n in range(95)]
    rare = [(2, "a", "/large", 1, 300), (20, "a", "/next", 1, 290), (22, "b", "/next", 1, 290)]
    result = SCHEMES["default"](Run(workload_of(network, sorted(rows + rare))))
    assert result.origin_bytes[20:].sum() == 290


@pytest.mark.slow
def test_nor_does_news_that_is_too_fast_for_hourly_plans():
    news = ShotNoise(hours=24).workload().at_traffic_prices()
    news = replace(news.with_network(update_penalty=LINE["update_penalty"], **AUTO), drawn=False)
    scores = compare([Run(news, eviction="s3fifo")], ["default", *RIVALS], warm_up=8).scores
    assert scores["default"].cost < 1.02 * min(scores[rival].cost for rival in RIVALS)


@pytest.mark.parametrize(("lifetime", "least", "most"), [(None, 0, 0.2), (100, 0.7, 1)])
def test_the_share_follows_how_long_contents_last(lifetime, least, most):
    workload = drawn(8, 128, lifetime)
    with in_process(workload) as exchange:
        *_, last = (exchange(*reports) for reports in reports_of(workload))
    assert all(least <= space / 128 <= most for space in last.split.spaces.values())


@pytest.mark.parametrize("stations", [["a"], None])
def test_a_share_of_the_whole_disk_leaves_room_for_a_pin(stations):
    workload, pins = drawn(5, 60, 30), [Pin(content="/pinned", stations=stations, size=50)]
    state, unpinned = State.start(workload.network), None
    for period, reports in reports_of(workload):
        unpinned = step(state, workload.network, ClosedPeriod(period, reports))
        pinned = step(state, workload.network, ClosedPeriod(period, reports, pins=pins)).decision
        state = unpinned.state
    assert min(unpinned.decision.split.spaces.values()) > 10
    assert not pinned.unmet_pins
    assert min(pinned.split.spaces.values()) <= 10


@pytest.mark.slow
def test_the_automatic_split_costs_the_same_over_http(controller):
    workload = drawn(6, 1500)
    direct = SCHEMES["default"](Run(workload))
    served = SCHEMES["default"](Run(workload, partial(over_http, controller)))
    assert direct.adds.sum() > 100
    assert list(served.delivery + served.penalties) == list(direct.delivery + direct.penalties)
