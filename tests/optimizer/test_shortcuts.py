"""What `refined` does to be quick on large stages, and to fit the auction's plan."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from benchmarks import stages
from rollcache_optimizer import lanes
from rollcache_optimizer.auction.screening import first_copy_profits
from rollcache_optimizer.feasibility.repair import repair
from rollcache_optimizer.feasibility.trimming import trimmed
from rollcache_optimizer.solvers.refined import refined
from rollcache_optimizer.stage import Stage
from rollcache_optimizer.topology import Topology
from tests.optimizer import reference
from tests.sweeps import sampled

paper_stages = cache(stages.paper_stages)


def test_screening_finds_the_best_profit_of_a_first_copy():
    paying = 0
    for seed in range(60):
        dense = reference.priced_stage(seed, stations=12)
        stage, prices = dense.sparse(), np.random.default_rng(seed).uniform(0, 300, 12)
        prices = prices[: stage.shape[0]]
        gains = reference.savings(dense).T @ dense.weights * stage.units
        profits = gains - np.outer(prices, dense.sizes) - reference.add_prices(dense)
        found = first_copy_profits(stage, np.arange(stage.shape[1]), prices, lanes.Lanes(3, None))
        assert (found >= np.where(gains > 0, profits, -np.inf).max(axis=0) - 1e-7).all(), seed
        assert (found <= profits.max(axis=0) + 1e-7).all(), seed
        paying += (found > 0).sum()
    assert paying > 50


@pytest.mark.parametrize("factor", [0, 1.5, 100])
def test_stale_prices_spoil_neither_the_plan_nor_the_bound_of_a_large_stage(monkeypatch, factor):
    stage, _ = paper_stages("ins-5.2", "poisson")
    best = refined(stage)
    monkeypatch.setattr(lanes, "_WORK_FOR_LANES", 0)
    solution = refined(stage, space_prices=factor * best.space_prices, threads=1)
    assert solution.objective < 1.01 * best.objective  # it stops within 1% of full
    assert solution.lower_bound > 0.996 * best.lower_bound


def test_a_last_copy_moves_to_where_it_costs_least():
    # Content 1 is the cheaper of the two at station 0. Station 1 is nearer to its demand, but
    # would lose 20 x 9 for the room, where station 2 loses 20 x 1.
    line = Topology.from_links(3, [(0, 1, 3), (1, 2, 3)], 20)
    weights = [[9, 2, 0, 0], [0, 0, 9, 0], [0, 0, 0, 1]]
    start = repair(Stage.of(line, weights, 1, required=[True, True, False, False]))
    overfull = sparse.csc_array(np.array([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], bool))
    assert trimmed(start, overfull).toarray().tolist() == [[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0]]


def test_a_trimmed_placement_that_fits_keeps_every_rule():
    fitted = 0
    for seed in range(100):
        dense = reference.with_rules(reference.priced_stage(seed), seed)
        start = repair(dense.sparse())
        crowded, ordinary = start.placement.toarray(), np.flatnonzero(~dense.frozen)
        movable = start.required & ~dense.pinned.any(axis=0)
        if len(ordinary):
            crowded[np.ix_(ordinary, movable)] = False
            crowded[ordinary[0], movable] = True
        placement = trimmed(start, sparse.csc_array(crowded))
        if start.allows(placement):
            assert reference.is_feasible(dense, placement.toarray()), seed
            assert (placement.toarray() == crowded)[dense.frozen].all(), seed
            fitted += 1
    assert fitted > 90


@pytest.mark.parametrize("demand", ["even", "poisson"])
@pytest.mark.parametrize("pins", sampled([200, 235]))
def test_the_gap_stays_small_when_pins_anywhere_fill_most_of_240_slots(demand, pins):
    for stage in paper_stages("ins-5.2", demand):
        required = np.isin(np.arange(stage.shape[1]), range(500 - pins, 500))
        solution = refined(replace(stage, required=required))
        assert (solution.placement.sum(axis=1) <= stage.capacities).all()
        assert solution.placement.sum(axis=0)[required].all()
        assert solution.objective < 1.007 * solution.lower_bound
