"""What holds for every stage, on seeded random ones."""

from functools import cache

import numpy as np
import pytest

from rollcache_optimizer.feasibility.room import Ranking, cheapest_room, rerank
from rollcache_optimizer.solvers.greedy import greedy
from tests.optimizer import reference
from tests.sweeps import draws


@cache
def solved_one(seed, feasible, **shape):
    stage = reference.priced_stage(seed, feasible=feasible, **shape)
    solution = greedy(stage.sparse())
    return seed, stage, solution.placement.toarray(), solution.objective


def solved(count, feasible=True, **shape):
    return (solved_one(seed, feasible, **shape) for seed in range(count))


@draws(40, 300)
@pytest.mark.parametrize("feasible", [True, False], ids=["feasible start", "any start"])
def test_no_plan_exceeds_a_capacity_or_misstates_its_objective(feasible, count):
    for seed, stage, placement, objective in solved(count, contents=30, feasible=feasible):
        assert reference.is_feasible(stage, placement), seed
        assert objective == pytest.approx(reference.objective(stage, placement)), seed


@draws(40, 300)
def test_greedy_never_raises_the_objective_of_a_feasible_placement(count):
    savings = [
        reference.objective(stage, stage.held) - reference.objective(stage, placement)
        for _, stage, placement, _ in solved(count, contents=30)
    ]
    assert min(savings) >= 0
    assert np.median(savings) > 0


@draws(40, 300)
def test_a_frozen_station_only_makes_the_evictions_that_it_must(count):
    for seed, stage, placement, _ in solved(count, contents=30, feasible=False):
        for station in np.flatnonzero(stage.frozen):
            before, after = stage.held[station], placement[station]
            free = stage.capacities[station] - after @ stage.sizes
            assert not (after & ~before).any(), seed
            assert (stage.sizes[before & ~after & ~stage.banned] > free).all(), seed


@draws(40, 300)
def test_the_incremental_algorithm_equals_the_one_that_prices_every_move_afresh(count):
    for seed in range(count):
        stage, replacements = reference.priced_stage(seed), 1 + seed % 8
        placement = greedy(stage.sparse(), replacements=replacements).placement.toarray()
        expected = reference.objective(stage, reference.algorithm_1(stage, replacements))
        assert reference.objective(stage, placement) == pytest.approx(expected), seed


@draws(15, 60)
def test_greedy_never_claims_less_than_the_optimum(count):
    for seed, stage, _, objective in solved(count, stations=3, contents=4):
        assert objective >= reference.optimum(stage) - 1e-7, seed


def test_the_cheapest_room_equals_brute_force():
    for seed in range(500):
        random = np.random.default_rng(seed)
        count = random.integers(1, 10)
        prices, sizes = random.integers(0, 30, count).astype(float), random.integers(1, 12, count)
        needed, limit = int(random.integers(1, sizes.sum() + 3)), random.choice([40.0, np.inf])
        sets = reference.subsets(count)
        least = (sets @ prices)[sets @ sizes >= needed].min(initial=limit)

        ranking = Ranking.of(np.zeros(count, int), prices / sizes, 1)
        price, number = cheapest_room(prices, sizes, ranking, 0, needed, limit)
        chosen = ranking.best[:number]
        if least < limit:
            assert price == prices[chosen].sum() == least, seed
            assert sizes[chosen].sum() >= needed, seed
        else:
            assert (price, len(chosen)) == (np.inf, 0), seed


@pytest.mark.parametrize("needed", [1, 40, 2500])
def test_a_deep_store_gives_up_its_cheapest_copies_however_their_prices_moved(needed):
    random = np.random.default_rng(needed)
    stations, prices = random.integers(0, 2, 6000), random.random(6000)
    ranking = Ranking.of(stations, prices, 2)
    for copy in random.integers(0, 6000, 3000):
        prices[copy] = random.random()
        rerank(ranking, stations[copy], copy, prices[copy])
    price, number = cheapest_room(prices, np.ones(6000, int), ranking, 1, needed, np.inf)
    cheapest = np.sort(prices[stations == 1])[:needed]
    assert prices[ranking.best[:number]].tolist() == cheapest.tolist()
    assert price == pytest.approx(cheapest.sum())


def test_the_empty_cost_is_the_objective_of_holding_nothing():
    for seed in range(30):
        stage = reference.priced_stage(seed)
        nothing = np.zeros_like(stage.held)
        assert stage.sparse().empty_cost == pytest.approx(reference.objective(stage, nothing)), seed
