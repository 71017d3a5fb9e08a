"""The scorer and the comparison, on cases that can be checked by hand."""

from itertools import repeat

import pytest

from rollcache.problems import InputError
from rollcache.replay.comparison import compare, warm_up_periods
from rollcache.replay.players import in_process
from rollcache.replay.schemes import Run, schemes_named
from rollcache.replay.scoring import score

# a -3- b -4- c -15- d, and a's twin over a free link. From a, d is dearer than the origin.
LINE = {
    "stations": [{"id": name, "capacity": 9} for name in ("d", "c", "b", "a", "twin")],
    "links": [
        {"between": ["a", "b"], "cost": 3},
        {"between": ["b", "c"], "cost": 4},
        {"between": ["c", "d"], "cost": 15},
        {"between": ["a", "twin"], "cost": 0},
    ],
    "update_penalty": {"add": 100, "evict": 7},
    "refresh": None,
    "policy": {"timing": "same_period"},
}
ALONE = {"stations": [{"id": "a", "capacity": 1}]}


@pytest.mark.parametrize(
    ("holders", "cost", "tier"),
    [
        (["a", "twin"], 0, "local"),
        (["twin"], 0, "peer"),
        (["c"], 7, "peer"),
        (["c", "b"], 3, "peer"),
        (["d"], 20, "origin"),
        ([], 20, "origin"),
    ],
)
def test_a_request_goes_to_the_nearest_copy_or_the_origin(workload_of, holders, cost, tier):
    result = score(workload_of(LINE, [(1, "a", "x", 2.5, 4)]), [{at: ["x"] for at in holders}])
    assert list(result.delivery) == [2.5 * cost]
    assert list(getattr(result, tier)) == [2.5] == [result.requests]


@pytest.mark.parametrize(
    ("settings", "delivery", "penalties"),
    [
        ({}, [3, 0, 40], [100, 107, 107]),
        ({"cost_unit": "byte"}, [12, 0, 200], [400, 528, 435]),
        ({"refresh": {"at": "03:30"}}, [3, 0, 40], [0, 107, 0]),
        ({"refresh": {"at": "03:00", "timezone": "Europe/Paris"}}, [3, 0, 40], [0, 0, 107]),
    ],
)
def test_changes_are_charged_unless_the_plan_is_free(workload_of, settings, delivery, penalties):
    workload = workload_of(LINE | settings, [(1, "a", "x", 1, 4), (3, "c", "y", 2, 5)])
    result = score(workload, [{"b": ["x"]}, {"b": ["y"]}, {"a": ["x"]}])
    assert (list(result.delivery), list(result.penalties)) == (delivery, penalties)
    assert (list(result.adds), list(result.evictions)) == ([1, 1, 1], [0, 1, 1])


@pytest.mark.parametrize(
    ("timing", "delivery", "penalties"),
    [
        ("same_period", [0, 0, 0], [0, 0, 200]),
        # Hour 1 meets an empty cache, and the swap that hour 3 leads to is after the trace.
        ("ahead", [200, 0, 2000], [0, 0, 0]),
    ],
)
def test_a_plan_serves_the_period_that_its_timing_says(workload_of, timing, delivery, penalties):
    rows = [(1, "a", "x", 10, 1), (2, "a", "x", 10, 1), (3, "a", "y", 100, 1)]
    workload = workload_of(ALONE | {"policy": {"timing": timing}}, rows)
    result = schemes_named("myopic")["myopic"](Run(workload, in_process))
    assert (list(result.delivery), list(result.penalties)) == (delivery, penalties)


def test_each_scheme_weighs_its_own_horizon(workload_of):
    # Flat demand of n saves 20 n in each period weighed, and an add costs 190.
    network = {
        "stations": [{"id": "a", "capacity": 5}],
        "update_penalty": 190,
        "refresh": None,
        "policy": {"timing": "same_period", "horizon": 4},
    }
    workload = workload_of(network, [(1, "a", f"x{n}", n, 1) for n in (10, 5, 4, 3, 2)])
    comparison = compare([Run(workload, in_process)], schemes_named("myopic,rh1,rh2,rh3,default"))
    assert [result.adds.sum() for result in comparison.scores.values()] == [1, 2, 3, 4, 5]


def test_a_comparison_averages_runs_and_places_costs_between_lb_and_offline(workload_of):
    def holding(content):
        return lambda run: score(run.workload, repeat({"a": [content]}, 2))

    def run(times):
        rows = [(hour, "a", c, n * times, 1) for hour in (1, 2) for c, n in enumerate((5, 4, 1))]
        return Run(workload_of(ALONE, rows), in_process)

    schemes = {"lb": holding("0"), "mine": holding("1"), "offline": holding("2")}
    document = compare([run(1), run(3)], schemes, warm_up=1).document()
    assert document["requests"] == 40
    assert document["schemes"]["mine"] == {
        "cost": 240,
        "cost_per_request": 12,
        "proportional_cost": 0.25,
        "local_hit_ratio": 0.4,
        "cost_per_byte": 12,
        "origin_share": 0.6,
        "origin_p95": 0.6,
        "peer_share": 0,
        "busy_share": 0.6,
    }
    del schemes["lb"]
    assert compare([run(1)], schemes).proportional_cost("mine") is None


def test_a_warm_up_covers_the_periods_that_begin_in_it(workload_of):
    rows = [(1, "a", "x", 1, 1), (3, "a", "x", 1, 1)]
    workload = workload_of(ALONE | {"period_seconds": 360}, rows)
    assert [warm_up_periods(workload, hours) for hours in (0, 0.01, 1.1, 2)] == [0, 1, 11, 20]
    for hours in (2.01, -1, float("nan")):
        with pytest.raises(InputError, match="--warm-up"):
            warm_up_periods(workload, hours)
