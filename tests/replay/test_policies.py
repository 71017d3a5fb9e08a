"""Policies and announcements in replays."""

from dataclasses import replace
from functools import partial

import pytest

from rollcache.replay.players import in_process, over_http
from rollcache.replay.scenarios import SCENARIOS
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.stations import reports_of
from rollcache_optimizer import solve
from rollcache_optimizer.baselines import hold
from rollcache_optimizer.policies.myopic import myopic
from rollcache_optimizer.policies.one_step import one_step
from tests.sweeps import sampled

SMALL = replace(SCENARIOS["ins-1.2"], stages=8, new_contents=3, penalty=10)


def plans(player, workload):
    with player(workload) as exchange:
        return [
            {at: set(contents) for at, contents in exchange(*reports).placement.items()}
            for reports in reports_of(workload)
        ]


@pytest.mark.parametrize(
    "name", sampled(["rolling_horizon", "one_step", "static", "lru_single", "lru_multi"])
)
def test_with_announcements_a_policy_plans_the_same_over_http_and_in_process(controller, name):
    workload = replace(SMALL, timing="ahead", announce_ahead=2).workload().with_policy(name=name)
    expected = plans(in_process, workload)
    assert (expected[0] == expected[-1]) == (name == "static")
    assert plans(partial(over_http, controller), workload) == expected


def test_in_a_scenario_static_places_by_the_zipf_law_whatever_the_noise():
    for run in range(5):
        workload = replace(SMALL, noise=5).workload(run=run).with_policy(name="static")
        assert set().union(*plans(in_process, workload)[-1].values()) == {
            f"c0{rank}" for rank in range(1, 7)
        }


def test_a_policy_learns_of_a_scenarios_content_only_when_it_is_out():
    known = []

    def spy(outlook):
        known.append((outlook.popularity.shares > 0).sum())
        return myopic(outlook)

    plans(partial(in_process, policy=spy), replace(SMALL, timing="ahead").workload())
    assert known == [10 + 3 * stage for stage in range(8)]


def test_a_policy_of_ones_own_takes_the_place_of_the_networks():
    workload = SMALL.workload()
    expected = plans(in_process, workload.with_policy(name="one_step"))
    assert expected != plans(in_process, workload)
    own = partial(in_process, policy=one_step)
    assert plans(own, workload) == plans(own, workload.with_policy(name="static")) == expected


def test_so_does_a_solver():
    last = plans(partial(in_process, solver=hold), SMALL.workload())[-1]
    assert last == {"s1": set(), "s2": set(), "s3": set()}


def test_a_solver_of_ones_own_may_drop_a_copy_that_there_is_room_for(workload_of):
    def fill_or_empty(stage):
        return solve(replace(stage, banned=stage.banned | bool(stage.held.nnz)))

    policy = {"name": "myopic", "timing": "same_period"}
    network = {"stations": [{"id": "a", "capacity": 9}], "policy": policy}
    workload = workload_of(network, [(1, "a", "x", 50, 1), (2, "a", "y", 1, 1)])
    assert plans(partial(in_process, solver=fill_or_empty), workload) == [
        {"a": {"x"}},
        {"a": set()},
    ]


@pytest.mark.parametrize("run", sampled(range(3)))
def test_where_features_predict_demand_announcing_lowers_the_cost(run):
    scenario = replace(
        SCENARIOS["ins-3.1"], timing="ahead", zipf_skew=0.8, new_contents=10, level=50
    )

    def score(**changes):
        return SCHEMES["rh1"](Run(replace(scenario, **changes).workload(run=run), in_process))

    unannounced, announced = score(), score(announce_ahead=2)
    assert announced.requests == pytest.approx(unannounced.requests)
    assert announced.cost < unannounced.cost
    assert announced.cost < score(announce_ahead=2, feature_noise=3).cost
