"""The cost model, on cases that can be checked by hand and against the dense reference."""

import numpy as np
import pytest
from scipy import sparse

from rollcache_optimizer.objective import copy_values, objective
from rollcache_optimizer.stage import Stage
from rollcache_optimizer.topology import Topology
from tests.optimizer import reference

LINE = Topology.from_links(3, [(0, 1, 3), (1, 2, 3)], origin_cost=20)


def placed(rows):
    return sparse.csc_array(np.array(rows, bool))


def reach(topology, station):
    return list(zip(*(part.tolist() for part in topology.reach(station)), strict=True))


def test_a_request_takes_the_shortest_path_in_either_direction():
    topology = Topology.from_links(3, [(0, 1, 3), (2, 1, 4), (0, 2, 9)], 20)
    assert reach(topology, 0) == [(0, 0), (1, 3), (2, 7)]
    assert reach(topology, 2) == [(2, 0), (1, 4), (0, 7)]


def test_a_peer_no_cheaper_than_the_origin_is_out_of_reach():
    topology = Topology.from_links(3, [(0, 1, 19), (1, 2, 1)], 20)
    assert reach(topology, 0) == [(0, 0), (1, 19)]


@pytest.mark.parametrize("links", [[(0, 1, 5), (0, 1, 2)], [(1, 0, 2), (0, 1, 5)]])
def test_the_cheapest_of_parallel_links_counts(links):
    assert reach(Topology.from_links(2, links, 20), 0) == [(0, 0), (1, 2)]


def test_a_link_that_costs_nothing_still_joins_its_stations():
    topology = Topology.from_links(3, [(0, 1, 0), (0, 2, 4)], 20)
    assert reach(topology, 1) == [(1, 0), (0, 0), (2, 4)]


def test_stations_that_no_path_joins_use_the_origin():
    stage = Stage.of(Topology.from_links(3, [(0, 1, 3)], 20), [[1], [10], [100]], 1)
    assert objective(stage, placed([[1], [0], [0]])) == 10 * 3 + 100 * 20
    assert objective(stage, placed([[0], [0], [1]])) == 1 * 20 + 10 * 20


def test_each_request_goes_to_its_nearest_copy():
    stage = Stage.of(LINE, [[1, 2, 4], [10, 20, 40], [100, 200, 400]], 2)
    placement = placed([[1, 1, 0], [0, 0, 0], [0, 1, 0]])
    assert objective(stage, placement) == (10 * 3 + 100 * 6) + 20 * 3 + 444 * 20


def test_a_copy_serves_those_for_whom_the_origin_is_dearer():
    topology = Topology.from_links(2, [(0, 1, 30)], 10, parents=[(1, 0)])
    stage = Stage.of(topology, [[1], [100]], 1, add_penalty=[5, 7])
    assert objective(stage, placed([[0], [0]])) == 10 + 100 * 40
    assert objective(stage, placed([[1], [0]])) == 5 + 100 * 30
    assert objective(stage, placed([[0], [1]])) == 7 + 10


def test_an_add_penalty_that_is_the_same_everywhere_is_one_number():
    assert Stage.of(LINE, np.ones((3, 1)), 1, add_penalty=[4, 4, 4]).add_penalty == 4


def test_adds_and_evictions_have_their_own_penalties():
    held = [[1, 1, 0], [0, 0, 0], [0, 0, 0]]
    stage = Stage.of(LINE, np.zeros((3, 3)), 2, held=held, add_penalty=100, evict_penalty=7)
    assert objective(stage, placed(held)) == 0
    assert objective(stage, placed([[1, 0, 1], [0, 1, 0], [0, 0, 0]])) == 2 * 100 + 7


@pytest.mark.parametrize(
    ("per_byte", "expected"),
    [(False, (2 * 3 + 100) + (4 * 20 + 7)), (True, 5 * (2 * 3 + 100) + 8 * (4 * 20 + 7))],
)
def test_sizes_multiply_delivery_and_penalties_only_when_costs_are_per_byte(per_byte, expected):
    stage = Stage.of(
        LINE,
        [[0, 4], [2, 0], [0, 0]],
        8,
        sizes=[5, 8],
        held=[[0, 1], [0, 0], [0, 0]],
        add_penalty=100,
        evict_penalty=7,
        per_byte=per_byte,
    )
    assert objective(stage, placed([[1, 0], [0, 0], [0, 0]])) == expected


def test_a_frozen_copy_serves_but_one_at_a_down_station_does_not():
    weights, held = [[1], [10], [0]], [[1], [0], [1]]
    frozen = Stage.of(LINE, weights, 1, held=held, frozen=[1, 0, 0])
    down = Stage.of(LINE, weights, 1, held=held, down=[1, 0, 0])
    assert objective(frozen, placed(held)) == 10 * 3
    assert objective(down, placed(held)) == 1 * 6 + 10 * 3


def test_a_copy_is_worth_the_detour_to_the_next_one():
    stage = Stage.of(LINE, [[1, 1], [10, 10], [100, 100]], 2)
    values = copy_values(stage, placed([[1, 0], [0, 1], [1, 0]]))
    assert values.tolist() == [1 * 6, 100 * 6, 1 * 17 + 10 * 20 + 100 * 17]


def test_the_objective_and_the_values_of_copies_equal_the_dense_reference():
    for seed in range(200):
        dense = reference.random_stage(seed)
        placement = np.random.default_rng([seed, 1]).random(dense.held.shape) < 0.4
        losses = []
        for content, station in np.argwhere(placement.T):
            without = placement.copy()
            without[station, content] = False
            losses.append(reference.delivery(dense, without) - reference.delivery(dense, placement))

        stage, expected = dense.sparse(), reference.objective(dense, placement)
        assert objective(stage, placed(placement)) == pytest.approx(expected), seed
        assert copy_values(stage, placed(placement)) == pytest.approx(losses, abs=1e-7), seed


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights": [[1], [1]]}, "3 stations"),
        ({"held": np.zeros((3, 2))}, "same contents"),
        ({"weights": [[1], [-1], [1]]}, "not negative"),
        ({"weights": [[1], [np.nan], [1]]}, "finite"),
        ({"sizes": 0}, "sizes must be positive"),
        ({"capacities": -1}, "capacities not negative"),
        ({"fetch_limits": -1}, "fetch limits must not"),
        ({"sizes": [1.9]}, "whole"),
        ({"capacities": np.inf}, "whole"),
        ({"add_penalty": np.nan}, "penalties"),
        ({"add_penalty": [1, -1, 1]}, "penalties"),
        ({"add_penalty": [1, 2]}, "one for each of 3 stations"),
        ({"add_penalty": [9, 1, 9], "discounts": [[0], [2], [0]]}, "from 0 to add_penalty"),
        ({"evict_penalty": -5}, "penalties"),
    ],
)
def test_a_stage_that_makes_no_sense_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Stage.of(LINE, **{"weights": [[1], [1], [1]], "capacities": 1, **change})


@pytest.mark.parametrize(
    ("link_cost", "origin_cost", "cause"),
    [(-1, 20, "between 0 and 1"), (np.nan, 20, "between 0 and 1"), (1, 0, "origin_cost")],
)
def test_a_topology_with_an_impossible_cost_is_refused(link_cost, origin_cost, cause):
    with pytest.raises(ValueError, match=cause):
        Topology.from_links(2, [(0, 1, link_cost)], origin_cost)
