"""The paper's LRU swaps, and holding still."""

from functools import partial

import numpy as np
import pytest

from rollcache_optimizer.baselines import hold, lru
from rollcache_optimizer.stage import Stage
from rollcache_optimizer.topology import Topology
from tests.optimizer import reference
from tests.sweeps import draws

single, multi = partial(lru, single=True), partial(lru, single=False)


def held_after(solver, weights, held, capacities, **fields):
    """Each station's contents, as lists of numbers."""
    start = [[content in own for content in range(len(weights[0]))] for own in held]
    topology = Topology.from_links(len(held), [], 20)
    stage = Stage.of(topology, weights, capacities, held=start, add_penalty=1e6, **fields)
    return [np.flatnonzero(row).tolist() for row in solver(stage).placement.toarray()]


def test_with_many_copies_each_station_swaps_by_its_own_counts_whatever_the_penalty():
    weights = [[1, 5, 9, 0], [3, 0, 9, 4]]
    assert held_after(multi, weights, [[0, 1], [0, 1]], 2) == [[1, 2], [2, 3]]


def test_with_a_single_copy_the_networks_least_requested_makes_way_for_what_nobody_holds():
    weights = [[2, 1, 9, 0], [2, 1, 9, 5]]
    assert held_after(single, weights, [[0], [1]], 1) == [[3], [2]]
    assert held_after(single, weights, [[2], [1]], 1) == [[2], [3]]


def test_a_copy_at_a_down_station_counts_as_missing():
    assert held_after(single, [[9, 1], [9, 1]], [[0], [1]], 1, down=[True, False]) == [[0], [0]]


def test_free_space_goes_first_and_at_the_station_that_asks_most():
    assert held_after(single, [[1, 5], [0, 1], [0, 2]], [[0], [], []], 1) == [[0], [], [1]]


@pytest.mark.parametrize("solver", [single, multi])
@pytest.mark.parametrize(
    ("limit", "expected"), [(0, [0, 1, 2]), (1, [1, 2, 5]), (2, [2, 4, 5]), (None, [3, 4, 5])]
)
def test_a_station_takes_at_most_r_contents(solver, limit, expected):
    limited = partial(solver, replacements=limit)
    assert held_after(limited, [[1, 2, 3, 4, 5, 6]], [[0, 1, 2]], 3) == [expected]


@pytest.mark.parametrize("solver", [single, multi])
@pytest.mark.parametrize(("requests", "expected"), [(7, [0, 1]), (8, [2])])
def test_a_content_needs_more_requests_than_all_that_it_evicts(solver, requests, expected):
    assert held_after(solver, [[3, 4, requests]], [[0, 1]], 2, sizes=[1, 1, 2]) == [expected]


@pytest.mark.parametrize("solver", [single, multi])
def test_at_the_time_limit_it_returns_what_it_has_and_says_so(solver):
    stage = Stage.of(Topology.from_links(1, [], 20), [[1, 2]], 1, held=[[True, False]])
    solution = solver(stage, time_limit=0)
    assert solution.timed_out
    assert solution.placement.toarray().tolist() == [[True, False]]


@draws(40, 300)
@pytest.mark.parametrize("solver", [hold, single, multi])
def test_capacities_bans_pins_fetch_limits_and_frozen_stations_are_honoured(solver, count):
    for seed in range(count):
        stage = reference.random_stage(seed, contents=12, feasible=bool(seed % 2))
        stage = reference.with_rules(stage, seed)
        solution = solver(stage.sparse())
        placement = solution.placement.toarray()
        assert reference.is_feasible(stage, placement), seed
        assert not (placement & ~stage.held)[stage.frozen].any(), seed
        assert solution.objective == pytest.approx(reference.objective(stage, placement)), seed


def test_holding_still_changes_nothing_in_a_feasible_placement():
    for seed in range(100):
        stage = reference.random_stage(seed)
        assert (hold(stage.sparse()).placement.toarray() == stage.held).all(), seed
