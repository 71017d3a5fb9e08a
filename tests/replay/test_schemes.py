"""The bound, the optimum and the baselines, against each other and by hand."""

import random
from dataclasses import replace
from functools import partial

import pytest

from rollcache.replay import clairvoyant
from rollcache.replay.comparison import compare
from rollcache.replay.players import over_http
from rollcache.replay.scenarios import SCENARIOS
from rollcache.replay.schemes import SCHEMES, Run, schemes_named
from tests.sweeps import sampled

ALONE = {"stations": [{"id": "a", "capacity": 1}], "policy": {"timing": "same_period"}}
# A swap costs 200. One for y saves 80 in hour 2, and 260 more in hours 3 and 4.
SHIFT = [(1, "a", "x", 20, 1), (2, "a", "y", 4, 1), (3, "a", "y", 6, 1), (4, "a", "y", 7, 1)]


def random_workload(workload_of, seed):
    draw = random.Random(seed)
    network = {
        "stations": [{"id": name, "capacity": draw.randint(2, 4)} for name in "cba"],
        "links": [{"between": ["a", "b"], "cost": 3}, {"between": ["b", "c"], "cost": 8}],
        "update_penalty": {"add": draw.choice([0, 40]), "evict": draw.choice([0, 15])},
        "cost_unit": draw.choice(["request", "byte"]),
        "refresh": draw.choice([None, {"at": "04:00"}]),
        "policy": {"timing": draw.choice(["ahead", "same_period"])},
    }
    rows = [
        (hour, station, f"c{content}", draw.randint(1, 9), content % 3 + 1)
        for hour in (1, 2, 4, 5, 6)
        for station in "bc"
        for content in draw.sample(range(6), 3)
    ]
    return workload_of(network, rows)


def assert_lb_then_dp_then_the_rest(workload, solver):
    planning = (name for name in SCHEMES if not name.startswith("reactive_"))
    costs = {name: SCHEMES[name](Run(workload, solver=solver)).cost for name in planning}
    bound, optimum = costs.pop("lb"), costs.pop("dp")
    assert bound <= optimum + 1e-6
    assert optimum <= min(costs.values()) + 1e-6


@pytest.mark.parametrize("seed", sampled(range(8), quick=2))
def test_on_a_trace_nothing_beats_dp_and_dp_does_not_beat_lb(workload_of, seed):
    solver = ("greedy", "refined", "exact", "single_copy")[seed % 4]
    assert_lb_then_dp_then_the_rest(random_workload(workload_of, seed), solver)


@pytest.mark.parametrize("timing", ["same_period", "ahead"])
def test_nor_on_a_scenario(timing):
    scenario = replace(SCENARIOS["ins-1.1"], timing=timing, stages=10)
    assert_lb_then_dp_then_the_rest(scenario.workload(), "refined")


@pytest.mark.parametrize(
    ("settings", "delivery", "penalties"),
    [
        ({}, [0, 0, 0, 0], [0, 200, 0, 0]),
        ({"refresh": {"at": "03:00"}}, [0, 80, 0, 0], [0, 0, 0, 0]),
        ({"refresh": None}, [0, 0, 0, 0], [100, 200, 0, 0]),
        ({"update_penalty": 180}, [0, 80, 120, 140], [0, 0, 0, 0]),
        ({"policy": {"timing": "ahead"}}, [400, 0, 0, 0], [0, 0, 0, 0]),
    ],
)
def test_dp_swaps_when_the_rest_of_the_run_pays_for_it(workload_of, settings, delivery, penalties):
    result = SCHEMES["dp"](Run(workload_of(ALONE | settings, SHIFT)))
    assert (list(result.delivery), list(result.penalties)) == (delivery, penalties)


def test_lb_uses_the_whole_capacity_and_pays_no_penalty(workload_of):
    network = ALONE | {"reactive": {"share": 1}, "refresh": None, "policy": {"timing": "ahead"}}
    result = SCHEMES["lb"](Run(workload_of(network, [*SHIFT, (2, "a", "x", 3, 1)])))
    assert list(result.delivery) == pytest.approx([0, 60, 0, 0])
    assert (result.cost, result.gap.sum()) == (pytest.approx(60), 0)


def test_lb_says_when_it_is_only_a_bound(workload_of, monkeypatch):
    workloads = [random_workload(workload_of, seed) for seed in range(4)]
    solved = compare(map(Run, workloads), schemes_named("lb"))
    monkeypatch.setattr(clairvoyant, "_QUICK_PROGRAM", 0)
    bounded = compare(map(Run, workloads), schemes_named("lb"))
    bound = bounded.document()["schemes"]["lb"]
    assert bound["cost"] < solved.scores["lb"].cost <= bound["cost"] + bound["gap"] + 1e-6
    assert solved.caveat() is None
    assert "proven bound" in bounded.caveat()


@pytest.mark.parametrize("name", ["offline", "lru_single", "lru_multi"])
def test_a_baseline_is_the_same_with_any_solver_and_over_http(controller, name):
    workload = replace(SCENARIOS["ins-1.4"], stages=4).workload()
    here = SCHEMES[name](Run(workload, solver="greedy"))
    there = SCHEMES[name](Run(workload, partial(over_http, controller), solver="single_copy"))
    assert here.cost == there.cost


def test_offline_holds_the_best_placement_for_the_zipf_law():
    # Without noise or new contents, every hour's demand is the law itself.
    workload = replace(SCENARIOS["ins-1.4"], noise=0, new_contents=0, stages=3).workload()
    scores = compare([Run(workload)], schemes_named("offline,lb")).scores
    assert scores["offline"].cost == pytest.approx(scores["lb"].cost)


def test_a_scenario_has_a_proportional_cost_without_listing_its_two_ends():
    runs = [Run(replace(SCENARIOS["ins-1.2"], stages=8).workload())]
    rh1, bound, offline = compare(runs, schemes_named("rh1,lb,offline")).scores.values()
    alone = compare(runs, schemes_named("rh1")).document()["schemes"]
    assert list(alone) == ["rh1"]
    expected = (rh1.cost - bound.cost) / (offline.cost - bound.cost)
    assert alone["rh1"]["proportional_cost"] == expected


@pytest.mark.parametrize(
    "reactive", [{}, {"share": 0.5, "mode": "hashed"}], ids=["plain", "hashed"]
)
def test_a_draining_station_costs_what_one_without_a_cache_does(workload_of, reactive):
    rows = [(hour, at, f"c{n}", 9 - n, 1) for hour in (1, 2, 3) for at in "ab" for n in range(3)]

    def costs(**station):
        network = {
            "stations": [{"id": "a", "capacity": 2}, {"id": "b", **station}],
            "links": [{"between": ["a", "b"], "cost": 3}],
            "reactive": reactive,
        }
        run = Run(workload_of(network, rows))
        return {name: scheme(run).cost for name, scheme in SCHEMES.items()}

    assert costs(capacity=2, draining=True) == pytest.approx(costs(capacity=0))
