"""Backward induction against an enumeration of every sequence of actions."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from rollcache_optimizer.induction import TooManyStatesError, backward_induction, count_states
from rollcache_optimizer.stage import Stage
from rollcache_optimizer.topology import Topology
from tests.optimizer import reference
from tests.sweeps import sampled


def random_day(seed):
    """Three stages with mixed sizes, some of them free, from a start that may not fit."""
    random = np.random.default_rng([seed, 1])
    first = reference.priced_stage(seed, stations=3, contents=4, largest=3, feasible=False)
    nobody = np.zeros_like(first.down)
    first = replace(first, frozen=nobody, down=nobody, banned=np.zeros_like(first.banned))
    return [
        replace(
            first,
            weights=random.exponential(3, first.weights.shape)
            * random.integers(2, size=len(first.sizes)),
            add_penalty=random.choice([0, 25, 60], len(nobody) if seed % 2 else None),
            evict_penalty=random.choice([0, 10, 40]),
        )
        for _ in range(3)
    ]


def placements_of(stage):
    rows = reference.subsets(len(stage.sizes))
    choices = [rows[rows @ stage.sizes <= capacity] for capacity in stage.capacities]
    return np.array(list(product(*choices)))


def cost_of_every_sequence(stages):
    """With one axis for each stage's placement."""
    placements = placements_of(stages[0])
    units = stages[0].sizes if stages[0].per_byte else 1
    added = placements[None] & ~placements[:, None]
    evicted = (added * units).sum(axis=(2, 3)).T
    costs = np.array([reference.objective(stages[0], one) for one in placements])
    for stage in stages[1:]:
        delivery = np.array([reference.delivery(stage, one) for one in placements])
        moves = (added * reference.add_prices(stage)).sum(
            axis=(2, 3)
        ) + stage.evict_penalty * evicted
        costs = costs[..., None] + moves + delivery
    return costs


@pytest.mark.parametrize(
    "seed", sampled([s for s in range(80) if len(placements_of(random_day(s)[0])) < 200], quick=15)
)
def test_no_sequence_of_actions_costs_less(seed):
    stages = random_day(seed)
    plans = [plan.toarray() for plan in backward_induction([stage.sparse() for stage in stages])]
    starts = [stages[0].held, *plans[:-1]]
    cost = sum(
        reference.objective(replace(stage, held=start), plan)
        for stage, start, plan in zip(stages, starts, plans, strict=True)
    )
    assert all(reference.is_feasible(stages[0], plan) for plan in plans)
    assert cost == pytest.approx(cost_of_every_sequence(stages).min())
    assert count_states(stages[0].capacities, stages[0].sizes, 3) == len(placements_of(stages[0]))


def test_the_papers_example_has_30976_states():
    assert count_states(np.array([3, 3]), np.ones(10, int), 24) == 30_976


@pytest.mark.parametrize(
    ("capacities", "sizes", "stages", "count"),
    [
        ([3] * 3, [1] * 10, 24, "has 5,451,776 states"),  # 176 cubed
        ([3] * 2, [1] * 10, 2000, "has 30,976 states, .* 2,000 periods takes at most 25,000"),
        ([3] * 7, [1, 1, 1, 2, 3], 24, "has 62,748,517 states"),  # 13 holdings each
        ([100_000] * 10, [1] * 100_000, 24, r"has 9\.9e301029 states"),  # 2 to the millionth
        ([10**9] * 9, range(1, 10**6), 24, r"has at least \d\.\de\d+ states"),
    ],
)
def test_a_big_instance_is_refused_with_its_state_count(capacities, sizes, stages, count):
    with pytest.raises(TooManyStatesError, match=count):
        count_states(np.array(capacities), np.array(sizes), stages)


@pytest.mark.parametrize(
    "rule",
    [{"frozen": 1}, {"banned": 1}, {"pinned": [[0, 1]]}, {"required": 1}, {"fetch_limits": 0}],
)
def test_a_rule_that_it_would_break_is_refused(rule):
    alone = Topology.from_links(1, [], 20)
    with pytest.raises(ValueError, match="knows no"):
        backward_induction([Stage.of(alone, [[9, 1]], 1), Stage.of(alone, [[9, 1]], 1, **rule)])
