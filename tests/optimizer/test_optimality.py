"""The solvers and the bound against brute force and each other, on seeded random stages."""

from dataclasses import replace

import numpy as np
import pytest

from rollcache.replay.scenarios import SCENARIOS
from rollcache_optimizer.solvers.exact import exact
from rollcache_optimizer.solvers.greedy import greedy
from rollcache_optimizer.solvers.refined import refined
from rollcache_optimizer.solvers.single_copy import single_copy
from rollcache_optimizer.stage import Stage, StageTooLargeError
from rollcache_optimizer.topology import Topology
from tests.optimizer import reference
from tests.sweeps import draws

SOLVERS = [greedy, refined, exact, single_copy]
either_way = pytest.mark.parametrize("ruled", [False, True], ids=["no rules", "pins and limits"])
at_any_prices = pytest.mark.parametrize("flat", [True, False], ids=["one price", "own prices"])


def stages(count, ruled, flat, **shape):
    for seed in range(count):
        stage = reference.random_stage(seed, **shape)
        stage = reference.with_discounts(stage, seed) if seed % 5 == 4 else stage
        stage = stage if flat else reference.with_own_prices(stage, seed)
        yield seed, reference.with_rules(stage, seed) if ruled else stage


def line(stations, cost=3):
    return Topology.from_links(stations, [(at, at + 1, cost) for at in range(stations - 1)], 20)


@draws(10, 60)
@either_way
@at_any_prices
def test_exact_equals_brute_force(ruled, flat, count):
    for seed, stage in stages(count, ruled, flat, stations=3, contents=4):
        solution, least = exact(stage.sparse()), reference.optimum(stage)
        assert solution.objective == pytest.approx(least), seed
        assert solution.lower_bound == pytest.approx(least, abs=1e-5), seed
        assert not solution.timed_out


@draws(10, 60)
@at_any_prices
def test_single_copy_equals_brute_force_over_single_copy_placements(flat, count):
    for seed, stage in stages(count, False, flat, stations=3, contents=4):
        nobody = np.zeros_like(stage.frozen)
        stage = replace(stage, frozen=nobody, down=nobody)
        solution = single_copy(stage.sparse())
        least = reference.optimum(stage, lambda placement: placement.sum(axis=0).max() <= 1)
        assert solution.placement.sum(axis=0).max() <= 1, seed
        assert solution.objective == pytest.approx(least), seed
        assert solution.lower_bound <= reference.optimum(stage) + 1e-7, seed


@draws(5, 80)
@either_way
@pytest.mark.parametrize("feasible", [True, False], ids=["feasible start", "any start"])
@at_any_prices
def test_the_bound_the_optimum_refined_and_greedy_come_in_that_order(ruled, flat, feasible, count):
    gaps = []
    for seed, dense in stages(count, ruled, flat, stations=6, contents=20, feasible=feasible):
        stage = dense.sparse()
        solution, least = refined(stage), exact(stage).objective
        assert solution.lower_bound <= least + 1e-7, seed
        assert least <= solution.objective + 1e-5, seed
        assert solution.objective <= greedy(stage).objective, seed
        gaps.append(solution.objective / max(least, 1e-9) - 1)
    assert np.median(gaps) < 1e-6


@draws(5, 60)
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("time_limit", [1e-9, np.inf], ids=["no time", "no limit"])
@at_any_prices
def test_every_solver_honours_pins_bans_limits_and_frozen_stations(solver, flat, time_limit, count):
    for seed, stage in stages(count, True, flat, contents=12, feasible=False):
        solution = solver(stage.sparse(), time_limit=time_limit)
        placement = solution.placement.toarray()
        assert reference.is_feasible(stage, placement), seed
        assert not (placement & ~stage.held)[stage.frozen].any(), seed
        assert solution.objective == pytest.approx(reference.objective(stage, placement)), seed


@pytest.mark.parametrize("solver", [refined, exact, single_copy])
def test_out_of_time_a_solver_says_so_and_its_bound_holds(solver):
    scenario = SCENARIOS["ins-3.4"]
    _, demand = next(iter(scenario.workload().trace.cut(3600)))
    stage = Stage.of(line(6), demand, scenario.capacity)
    solution = solver(stage, time_limit=1e-9)
    assert solution.timed_out
    assert solution.lower_bound <= exact(stage).objective <= solution.objective + 1e-6
    if solver is single_copy:
        assert solution.placement.sum(axis=0).max() == 1
    else:
        assert solution.objective <= greedy(stage).objective


@pytest.mark.parametrize("solver", [exact, single_copy])
def test_a_stage_too_big_to_build_is_refused_with_the_solver_to_use(solver):
    stage = Stage.of(line(100), np.ones((100, 10_001)), 5)
    with pytest.raises(StageTooLargeError, match="use the solver refined"):
        solver(stage)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("weights", "capacity"), [(np.zeros((2, 0)), 3), (np.zeros((2, 3)), 3), (np.ones((2, 3)), 0)]
)
def test_with_nothing_to_place_the_plan_is_empty(solver, weights, capacity):
    solution = solver(Stage.of(line(2), weights, capacity))
    assert (solution.placement.nnz, solution.objective) == (0, 20 * weights.sum())


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_largest_counts_and_sizes_give_a_feasible_plan(solver):
    sizes, capacity = np.array([10**12, 10**12 - 1, 1, 2]), 2 * 10**12
    weights = np.array([[1e12, 1e12, 1e-300, 5.0]])
    solution = solver(Stage.of(line(1), weights, capacity, sizes=sizes, per_byte=True))
    placement = solution.placement.toarray()[0]
    assert placement[:2].all()
    assert placement @ sizes <= capacity


@pytest.mark.parametrize("solver", SOLVERS)
def test_pins_anywhere_count_on_a_silent_holder_and_move_to_keep_a_fetch_limit(solver):
    held = [[1, 0, 0], [1, 1, 0]]
    silent = Stage.of(line(2), [[1, 1, 0]] * 2, [1, 2], held=held, frozen=[1, 0], required=True)
    assert solver(silent).placement.toarray().tolist() == [[1, 0, 0], [0, 1, 1]]
    limited = Stage.of(line(2), np.eye(2), 1, held=[[1, 0]] * 2, required=True, fetch_limits=[1, 0])
    assert solver(limited).placement.toarray().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("held", [[0, 0, 0, 0], [0, 0, 0, 1]], ids=["empty", "of little worth"])
def test_a_pin_that_nobody_asks_for_takes_the_cheapest_room(held):
    weights = [[90, 90, 0, 0], [0, 0, 0, 1]]
    rules = {"required": [0, 0, 1, 0], "add_penalty": 100, "evict_penalty": 100}
    stage = Stage.of(line(2), weights, [2, 1], held=[[1, 1, 0, 0], held], **rules)
    assert refined(stage).placement.toarray().tolist() == [[1, 1, 0, 0], [0, 0, 1, 0]]


@pytest.mark.parametrize("price", [np.nan, np.inf])
def test_a_warm_start_that_is_no_price_is_refused(price):
    with pytest.raises(ValueError, match="space_prices"):
        refined(Stage.of(line(1), [[1]], 1), space_prices=np.array([price]))
