"""The kernels of `refined` and its bound, each against plain numpy or an LP."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks import linear_program, stages
from rollcache_optimizer import lanes
from rollcache_optimizer.auction.bidding import Bidding, choices_of, chosen_placement, take_turns
from rollcache_optimizer.auction.moves import Market, Moves, list_moves, mark
from rollcache_optimizer.auction.pricing import Auction
from rollcache_optimizer.bounds import volume
from rollcache_optimizer.bounds.knapsack import Items, keep_best
from rollcache_optimizer.bounds.relaxation import Relaxation
from rollcache_optimizer.bounds.subsets import subset_bound
from rollcache_optimizer.delivery import Cover, Tally, find_cover, tally_gains
from rollcache_optimizer.feasibility.packing import pack
from rollcache_optimizer.feasibility.repair import repair
from rollcache_optimizer.solvers.exact import exact
from rollcache_optimizer.solvers.greedy import greedy
from rollcache_optimizer.solvers.refined import refined
from rollcache_optimizer.stage import Stage
from rollcache_optimizer.topology import Topology
from tests.optimizer import reference
from tests.sweeps import draws, sampled

paper_stages = cache(stages.paper_stages)


def moved(placement, content, leaving=-1, entering=-1):
    after = placement.copy()
    for station, value in ((leaving, False), (entering, True)):
        if station >= 0:
            after[station, content] = value
    return after


def flat_market(stage, seed):
    prices = np.random.default_rng(seed).exponential(30, (2, len(stage.weights)))
    return Market(prices, np.zeros_like(prices), np.zeros_like(prices))


def priced(stage, market, placement):
    used = placement @ stage.sizes, (placement & ~stage.held) @ stage.sizes
    return reference.objective(stage, placement) + (market.prices * used).sum()


def single_moves(stage, placement, content):
    free = ~stage.frozen
    leaving = np.flatnonzero(placement[:, content] & free)
    fits = stage.sizes[content] <= stage.capacities
    entering = np.flatnonzero(~placement[:, content] & free & fits)
    return [(a, b) for a in (-1, *leaving) for b in (-1, *entering)]


def test_gains_and_losses_are_differences_of_the_delivery_cost():
    for seed in range(60):
        dense = reference.priced_stage(seed)
        costs, stations = dense.sparse().costs, len(dense.weights)
        cover, gains = Cover.of(stations), Tally.of(stations)
        find_cover(costs, 0, np.flatnonzero(dense.held[:, 0]), cover)
        tally_gains(costs, 0, cover, gains)
        now = reference.delivery(dense, dense.held)
        for station in np.flatnonzero(~dense.down):
            if dense.held[station, 0]:
                without = reference.delivery(dense, moved(dense.held, 0, leaving=station))
                assert cover.losses[station] == pytest.approx(without - now, abs=1e-7), seed
            else:
                with_it = reference.delivery(dense, moved(dense.held, 0, entering=station))
                assert gains.sums[station] == pytest.approx(now - with_it, abs=1e-7), seed


def test_a_listed_move_saves_what_it_says():
    listed = 0
    for seed in range(80):
        dense = reference.priced_stage(seed)
        start, market = repair(dense.sparse()), flat_market(dense, seed)
        costs, moves = start.stage.costs, Moves.of(len(dense.weights))
        holders = np.flatnonzero(dense.held[:, 0])
        mark(costs, start.rules, 0, moves, True)
        find_cover(costs, 0, holders, moves.cover)
        for move in range(list_moves(costs, start.rules, market, 0, holders, moves)):
            after = moved(dense.held, 0, moves.leaving[move], moves.entering[move])
            saving = priced(dense, market, dense.held) - priced(dense, market, after)
            assert moves.savings[move] == pytest.approx(saving, abs=1e-7), seed
            listed += 1
    assert listed > 100


@pytest.mark.parametrize("daring", [False, True])
def test_after_its_turn_no_add_drop_or_swap_helps_a_content(daring):
    for seed in range(60):
        dense = reference.priced_stage(seed, stations=8, contents=4)
        start, market = repair(dense.sparse()), flat_market(dense, seed)
        choices, contents = choices_of(start.stage, start.placement), np.flatnonzero(~dense.banned)
        moves = Moves.of(len(dense.weights))
        bidding = Bidding(start.stage.costs, start.rules, market, choices, moves)
        take_turns(bidding, contents, 1e-9, daring)
        placement = chosen_placement(choices, start.stage.shape).toarray()
        cost = priced(dense, market, placement)
        assert cost <= priced(dense, market, dense.held) + 1e-7, seed
        assert (market.excess[0] == (placement * 1 - dense.held) @ dense.sizes).all(), seed
        for content in contents:
            for move in single_moves(dense, placement, content):
                assert priced(dense, market, moved(placement, content, *move)) > cost - 1e-6, seed


def test_quickselect_fills_a_knapsack_as_sorting_does():
    for seed in range(200):
        random = np.random.default_rng(seed)
        count, space = random.integers(0, 12), random.integers(0, 30)
        rates, sizes = random.integers(1, 5, count) * 1.0, random.integers(1, 7, count)
        order = np.argsort(-rates)
        taken = np.diff(np.minimum(np.cumsum(sizes[order]), space), prepend=0)
        items = Items(np.arange(count), rates.copy(), sizes.copy())
        kept = keep_best(items, count, space)
        assert items.rates[:kept] @ items.amounts[:kept] == rates[order] @ taken, seed


def test_the_relaxation_is_one_linear_knapsack_per_station():
    for seed in range(40):
        dense = reference.with_rules(reference.priced_stage(seed), seed)
        dense = replace(dense, required=False)
        start, zero = repair(dense.sparse()), np.zeros((2, len(dense.weights)))
        relaxed = Relaxation(start, zero, zero, lanes.Lanes(1, None))
        tolls = np.random.default_rng(seed).uniform(0, 20, len(relaxed.entries))
        toll_of = np.zeros(dense.weights.shape)
        toll_of[tuple(axis[relaxed.entries] for axis in np.nonzero(dense.weights.T)[::-1])] = tolls

        units = dense.sizes if dense.per_byte else np.ones(len(dense.sizes))
        savings = reference.savings(dense) * ~dense.down
        earned = np.maximum(savings[:, :, None] - toll_of[:, None], 0) * dense.weights[:, None]
        penalties = np.where(dense.held, -dense.evict_penalty * units, reference.add_prices(dense))
        expected = reference.objective(dense, dense.held & False)
        expected -= (dense.weights * toll_of * units).sum()
        for station, profits in enumerate(earned.sum(axis=0) * units - penalties):
            limits = dense.capacities[station], start.fetch_limits[station]
            uses = np.array([dense.sizes, dense.sizes * ~dense.held[station]])
            possible = (limits >= uses.T).all(axis=1) & ~dense.banned
            bounds = np.transpose([dense.pinned[station], possible]) * 1.0
            expected += linprog(-profits, uses, limits, bounds=bounds).fun
        assert relaxed.solve(tolls, np.zeros(len(tolls))) == pytest.approx(expected), seed


def test_the_subset_bound_lets_each_content_take_its_best_stations_at_the_prices():
    for seed in range(60):
        dense = reference.with_rules(reference.priced_stage(seed, stations=6, contents=4), seed)
        dense = replace(dense, required=False)
        start, market = repair(dense.sparse()), flat_market(dense, seed)
        market.prices[1] *= start.fetch_limits < 1000
        market.prices[:] /= 10
        nothing, limits = dense.held & False, (dense.capacities, start.fetch_limits)
        empty = priced(dense, market, nothing)
        expected = empty - (market.prices * limits).sum()
        for content, size in enumerate(dense.sizes):
            fetchable = dense.held[:, content] | (size <= start.fetch_limits)
            possible = fetchable & (size <= dense.capacities) & ~dense.banned[content]
            pinned, costs = start.pinned.toarray()[:, content], []
            for chosen in reference.subsets(len(possible)).astype(bool):
                if ((pinned <= chosen) & (chosen <= possible)).all():
                    alone = np.outer(chosen, np.arange(len(dense.sizes)) == content)
                    costs.append(priced(dense, market, alone))
            expected += min(costs) - empty
        found = subset_bound(start, market.prices, lanes.Lanes(2, None))
        assert found == pytest.approx(expected), seed


def test_with_few_stations_the_bound_passes_the_linear_program():
    ring = Topology.from_links(10, [(one, (one + 1) % 10, 3) for one in range(10)], 20)
    stage = Stage.of(ring, np.ones((10, 20)), 3)
    solution, (value, _) = refined(stage), linear_program.solve(stage, 60)
    # Half of the contents have one copy, which costs 75, and half have two, which cost 36.
    assert 1.05 * value < solution.lower_bound <= 10 * 75 + 10 * 36 <= solution.objective


def test_the_servings_are_the_slope_of_the_relaxation():
    for seed in range(40):
        start = repair(reference.with_rules(reference.priced_stage(seed), seed).sparse())
        zero = np.zeros((2, start.stage.shape[0]))
        relaxed = Relaxation(start, zero, zero, lanes.Lanes(1, None))
        tolls, towards = np.random.default_rng(seed).uniform(0, 20, (2, len(relaxed.entries)))
        servings, unused = np.zeros((2, len(tolls)))
        here, near = relaxed.solve(tolls, servings), relaxed.solve(tolls + 1e-6 * towards, unused)
        slope = relaxed.costs.weights * (servings - 1) @ towards
        assert (near - here) / 1e-6 == pytest.approx(slope, rel=1e-4, abs=1e-2), seed


def test_at_the_first_tolls_a_copy_earns_its_rent_or_all_that_it_saves():
    for seed in range(60):
        dense = reference.priced_stage(seed)
        start, prices, held = repair(dense.sparse()), flat_market(dense, seed).prices, dense.held
        tolls = np.zeros(dense.weights.shape)
        found = volume._tolls_that_support(start, start.stage.costs, start.placement, prices)
        tolls[np.nonzero(dense.weights.T)[::-1]] = found
        savings, now = reference.savings(dense).T, reference.delivery(dense, held)
        for station, content in np.argwhere(held & ~dense.down[:, None]):
            size, unit = dense.sizes[content], start.stage.units[content]
            rent = max(prices[0, station] * size - dense.evict_penalty * unit, 0)
            loss = reference.delivery(dense, moved(held, content, leaving=station)) - now
            earned = dense.weights[:, content] @ np.maximum(savings[station] - tolls[:, content], 0)
            assert earned * unit == pytest.approx(min(rent, loss), abs=1e-7), seed


def test_a_step_of_the_volume_algorithm_equals_its_formulas():
    random = np.random.default_rng(0)
    sizes, weights, servings = random.uniform(0.1, 2, (3, 200))
    tolls, direction = random.uniform(-10, 20, 200).clip(0), random.normal(size=200)
    trial, mixed = np.zeros(200), direction.copy()
    apart = Topology.from_links(2, [], 20, own_costs=[(1, 5)])
    costs = Stage.of(apart, weights.reshape(100, 2).T, 1).costs
    volume._advance(costs, tolls, direction, sizes, 3.0, trial)
    assert trial == pytest.approx(
        np.clip(tolls + 3 * direction * sizes / weights, 0, [20, 5] * 100)
    )

    norm, agreement = volume._blend(tolls, servings, sizes, 0.25, mixed)
    assert mixed == pytest.approx(0.75 * direction + 0.25 * (servings - 1))
    # A toll of 0 cannot fall, so a direction downwards does not count there.
    before, after = (np.where(tolls > 0, one, one.clip(0)) for one in (direction, mixed))
    assert (norm, agreement) == pytest.approx((after**2 @ sizes, (servings - 1) * before @ sizes))


@pytest.mark.parametrize("demand", sampled(["even", "poisson"]))
def test_the_plan_and_the_bound_come_close_to_the_linear_program(demand):
    for stage in paper_stages("ins-3.3", demand):
        solution, (value, _) = refined(stage), linear_program.solve(stage, 60)
        assert 0.999 * value < solution.lower_bound <= exact(stage).objective * (1 + 1e-9)
        assert solution.objective < 1.005 * value


@pytest.mark.slow
def test_a_stage_split_into_lanes_has_one_answer_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(lanes, "_WORK_FOR_LANES", 0)
    stage, _ = paper_stages("ins-4.2", "poisson")
    one, *others = (refined(stage, threads=threads) for threads in (1, 2, 4))
    for other in others:
        assert (other.placement != one.placement).nnz == 0
        assert other.lower_bound == one.lower_bound
    assert one.objective < 1.01 * one.lower_bound


@draws(4, 25)
def test_the_shortcuts_for_large_stages_keep_the_rules_and_the_bound(monkeypatch, count):
    monkeypatch.setattr(lanes, "_WORK_FOR_LANES", 0)
    for seed in range(count):
        dense = reference.with_rules(reference.priced_stage(seed, contents=30), seed)
        stage = dense.sparse()
        solution = refined(stage, threads=1)
        assert reference.is_feasible(dense, solution.placement.toarray()), seed
        assert solution.lower_bound <= exact(stage).objective + 1e-7, seed
        assert solution.objective <= greedy(stage).objective, seed


def test_the_last_prices_start_the_auction_closer_to_full():
    stage, _ = paper_stages("ins-4.2", "poisson")

    def misfit_after_one_sweep(prices):
        auction = Auction(repair(stage), greedy(stage).placement, prices, lanes.Lanes(1, None))
        auction.run(np.arange(stage.shape[1]), np.inf, np.inf)
        return np.abs(auction.placement.sum(axis=1) - stage.capacities).sum()

    assert misfit_after_one_sweep(refined(stage).space_prices) < misfit_after_one_sweep(None)


def test_a_packing_is_found_whenever_one_exists():
    for seed in range(200):
        random = np.random.default_rng(seed)
        sizes, spaces = random.integers(1, 8, 5), random.integers(3, 12, 3)
        homes = np.indices([3] * 5).reshape(5, -1).T
        exists = any((np.bincount(home, sizes, 3) <= spaces).all() for home in homes)
        found = pack(sizes.tolist(), spaces.tolist())
        assert (found is not None) == exists, seed
        assert found is None or (np.bincount(found, sizes, 3) <= spaces).all(), seed
