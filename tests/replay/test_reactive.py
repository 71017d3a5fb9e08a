"""Reactive caches in a replay: the rivals, the network's share, and the order of requests."""

from functools import partial

import numpy as np
import pytest

from rollcache.documents.network import Network
from rollcache.replay.comparison import compare
from rollcache.replay.players import over_http
from rollcache.replay.reactive import in_order
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.scoring import score
from rollcache.replay.shot_noise import ShotNoise
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload
from rollcache.slots import slot_of
from tests.sweeps import sampled

PAIR = {
    "stations": [{"id": "b", "capacity": 2}, {"id": "a", "capacity": 2}],
    "links": [{"between": ["a", "b"], "cost": 3}],
    "update_penalty": 0,
}
ONE = {"stations": [{"id": "a", "capacity": 1}]}


def workload(network, rows, sizes=(1, 1, 1)):
    """From rows of (second, station, content, requests), where the contents are x, y and z."""
    seconds, stations, contents, requests = zip(*rows, strict=True)
    ids = tuple(sorted(set(stations)))
    trace = Trace.of(
        ids,
        tuple("xyz"),
        sizes=sizes,
        times=np.array(seconds) * MICROSECONDS,
        stations=[ids.index(station) for station in stations],
        contents=["xyz".index(content) for content in contents],
        requests=requests,
    )
    return Workload(Network.model_validate(network), trace)


def singles(text):
    """`ax by` is a request for x at a, and one for y at b a second later."""
    return [(second, *pair, 1) for second, pair in enumerate(text.split())]


def tiers(result):
    return [result.cost, result.local.sum(), result.peer.sum(), result.origin.sum()]


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [("reactive_local", [100, 1, 0, 5]), ("reactive_cooperative", [66, 1, 2, 3])],
)
def test_a_rival_uses_the_whole_capacity_and_inserts_for_nothing(scheme, expected):
    # The request from b does not save x at a, which then gets it back from b.
    network = PAIR | {"update_penalty": 100, "reactive": {"share": 0.5}}
    result = SCHEMES[scheme](Run(workload(network, singles("ax ay bx az ax bx"))))
    assert tiers(result) == expected


def test_caches_keep_their_contents_across_periods_and_pay_by_the_byte():
    rows = [(0, "a", "x", 1), (1, "a", "y", 1), (7200, "a", "x", 1), (7201, "a", "y", 1)]
    played = workload(PAIR | {"cost_unit": "byte"}, rows, sizes=(2, 3, 1))
    assert list(SCHEMES["reactive_local"](Run(played)).delivery) == [40 + 60, 0, 60]


def test_the_store_and_a_peer_come_before_the_reactive_share():
    # Requests for the planned x and y do not push z out of its one slot.
    played = workload(PAIR | {"reactive": {"share": 0.5}}, singles("az ax ay az ay bz"))
    assert tiers(score(played, [{"a": ["x"], "b": ["y"]}])) == [46, 2, 2, 2]


def test_a_hashed_request_pays_the_path_and_on_a_miss_the_origin_too():
    stations = [{"id": "a", "capacity": 1}, {"id": "b", "capacity": 2}]  # only b has a share
    network = PAIR | {"stations": stations, "reactive": {"share": 0.5, "mode": "hashed"}}
    assert tiers(score(workload(network, singles("ax ax bx")), [{}])) == [23 + 3, 1, 1, 1]


def test_the_replay_sends_a_content_to_the_home_that_the_controller_names(controller, workload_of):
    sizes = {"a": 2, "b": 4, "c": 8, "d": 8}  # d is out of a's reach
    network = {
        "stations": [
            {"id": s, "capacity": n, "url": f"http://{s}.invalid"} for s, n in sizes.items()
        ],
        "links": [{"between": list(pair), "cost": 7} for pair in ("ab", "bc", "cd")],
        "reactive": {"share": 1, "mode": "hashed"},
    }
    played = workload_of(network, [(n, "a", f"/{n}", 1, 1) for n in range(24)])
    controller.put_network("homes", played.network)
    homes = controller.assignment("homes", "a").homes
    costs = list(score(played, [{}] * 24).delivery)
    assert costs == [20 + 7 * "abc".index(homes[slot_of(f"/{n}")]) for n in range(24)]


def test_no_cache_and_the_bounds_have_no_reactive_share():
    played = workload(ONE | {"reactive": {"share": 1}}, singles("ax ax ax ay ay"))
    schemes = {name: SCHEMES[name] for name in ("default", "lb")}
    comparison = compare([Run(played)], schemes)
    costs = [one.cost for one in (*comparison.scores.values(), comparison.no_cache)]
    assert costs == pytest.approx([40, 40, 100])


@pytest.mark.parametrize(
    "reactive",
    sampled([{"share": 0.5}, {"share": 0.3, "mode": "hashed"}, {"share": 1, "mode": "hashed"}]),
)
def test_minute_periods_with_a_share_cost_the_same_over_http(controller, reactive):
    drawn = ShotNoise(rows=1, columns=2).workload().at_traffic_prices()
    start = int(drawn.trace.times[0]) // MICROSECONDS
    played = Workload(drawn.network, drawn.trace.between(start, start + 360))
    played = played.with_network(period_seconds=60, reactive=reactive)
    served = SCHEMES["default"](Run(played, partial(over_http, controller)))
    assert tiers(served) == tiers(SCHEMES["default"](Run(played)))
    assert served.requests == len(played.trace.times)
    assert served.local[0] > 0  # before the first plan


def test_repeats_within_a_second_keep_their_place_in_a_log():
    rows = [(0, "a", "x", 2.5), (1, "a", "x", 1), (2, "a", "y", 0.25), (3, "a", "x", 0)]
    played = workload(ONE, [*rows, (4, "a", "y", 7), *[(s, "a", "y", 1) for s in range(5, 9)]])
    assert played.trace.grain_seconds == 0
    assert tiers(SCHEMES["reactive_local"](Run(played))) == [25, 13.5, 0, 1.25]


@pytest.mark.parametrize("scale", [2000.5, 1e11])
def test_totals_are_shuffled_whatever_their_size(scale):
    # One slot hits when two requests in a row agree: 0.75² + 0.25² of the time.
    rows = [(t, "a", c, n * scale) for t in (0, 3600) for c, n in (("x", 3), ("y", 1))]
    first, again = (SCHEMES["reactive_local"](Run(workload(ONE, rows))) for _ in range(2))
    assert first.requests == pytest.approx(8 * scale)
    assert first.local.sum() / first.requests == pytest.approx(0.625, abs=0.015)
    assert first.cost == again.cost


def test_totals_that_are_finer_than_the_period_keep_their_order():
    rows = [(60 * minute, "a", content, 50) for minute, content in enumerate("xxyy")]
    assert SCHEMES["reactive_local"](Run(workload(ONE, rows))).cost == 40


def test_a_long_shuffle_comes_in_even_batches_that_add_up_to_the_counts():
    count = 5000
    rows = np.arange(count)
    ids, zeros = tuple(map(str, rows)), np.zeros(count)
    trace = Trace.of(
        ("a",), ids, sizes=zeros + 1, times=zeros, stations=zeros, contents=rows, requests=rows / 7
    )
    batches = list(in_order(trace, rows[1:]))
    assert len(batches) > 1
    assert max(len(batch) for batch, _ in batches) < 300_000
    assert sum(np.bincount(*batch, minlength=count) for batch in batches) == pytest.approx(rows / 7)
    assert np.ptp([batch.mean() for batch, _ in batches]) < count / 100
