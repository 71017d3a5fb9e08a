"""The stage problem in plain dense numpy, which the compiled kernels are checked against."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from rollcache_optimizer.stage import NO_LIMIT, Stage
from rollcache_optimizer.topology import Topology


@dataclass(frozen=True)
class DenseStage:
    """Matrices are stations by contents."""

    links: list
    origin_cost: float
    weights: np.ndarray
    capacities: np.ndarray
    sizes: np.ndarray
    held: np.ndarray
    add_penalty: float | np.ndarray
    evict_penalty: float
    per_byte: bool
    frozen: np.ndarray  # includes the stations that are down
    down: np.ndarray
    banned: np.ndarray
    pinned: np.ndarray | None = None
    required: np.ndarray | bool = False
    fetch_limits: np.ndarray | int = NO_LIMIT
    discounts: np.ndarray | None = None
    own_costs: tuple = ()  # of (station, its price for the origin)
    parents: tuple = ()  # of (station, parent), each after its parent's own

    def sparse(self):
        fields = dict(vars(self))
        links, origin_cost = fields.pop("links"), fields.pop("origin_cost")
        upstream = {name: fields.pop(name) for name in ("own_costs", "parents")}
        topology = _topology(len(self.weights), tuple(links), origin_cost, **upstream)
        return Stage.of(topology, **fields)


_topology = cache(Topology.from_links)


def random_stage(seed, *, stations=5, contents=8, largest=4, feasible=True):
    """Up to this many stations and contents. Evictions always cost a little, so ties are rare."""
    random = np.random.default_rng(seed)
    shape = stations, contents = random.integers(1, stations + 1), random.integers(2, contents + 1)
    ends = random.integers(stations, size=(random.integers(2 * stations + 1), 2))
    sizes = random.integers(1, random.choice([1, largest]) + 1, contents)
    capacities = random.integers(0, sizes.sum() // 2 + 2, stations)
    banned = random.random(contents) < 0.1
    held = random.random(shape) < 0.5
    if feasible:
        held &= ~banned
        held &= np.cumsum(held * sizes, axis=1) <= capacities[:, None]
    down = random.random(stations) < 0.1
    return DenseStage(
        links=[(one, other, random.uniform(0.5, 15)) for one, other in ends if one != other],
        origin_cost=20,
        weights=random.exponential(10, shape) * (random.random(shape) < 0.7),
        capacities=capacities,
        sizes=sizes,
        held=held,
        add_penalty=random.choice([0, 30]),
        evict_penalty=random.uniform(0.1, 30),
        per_byte=bool(random.integers(2)),
        frozen=down | (random.random(stations) < 0.15),
        down=down,
        banned=banned,
    )


def with_rules(stage, seed):
    """Add pins and fetch limits that some placement meets."""
    random, (stations, contents) = np.random.default_rng(seed), stage.weights.shape
    witness = (random.random((stations, contents)) < 0.3) & ~stage.banned
    witness &= np.cumsum(witness * stage.sizes, axis=1) <= stage.capacities[:, None]
    witness[stage.frozen] &= stage.held[stage.frozen]
    pinned = witness & (random.random(witness.shape) < 0.5)
    anywhere = witness[~stage.down].any(axis=0) & (random.random(contents) < 0.5)
    least = (witness & (pinned | anywhere) & ~stage.held) @ stage.sizes
    limits = np.where(random.random(stations) < 0.6, least + random.integers(4), NO_LIMIT)
    return replace(stage, pinned=pinned, required=anywhere, fetch_limits=limits)


def with_discounts(stage, seed):
    """Make some adds cheaper, and some free."""
    shares = np.random.default_rng(seed).choice([0, 0.3, 0.9, 1], stage.weights.shape)
    return replace(stage, add_penalty=200, discounts=200 * shares)


def with_own_prices(stage, seed):
    """Give stations their own prices for the origin and for adds, and some of them a parent."""
    random, stations = np.random.default_rng([seed, 2]), len(stage.weights)
    parents = [(one, random.integers(one)) for one in range(1, stations) if random.random() < 0.4]
    factors = random.choice([0, 0.1, 1, 1, 3], stations)
    return replace(
        stage,
        links=stage.links + [(*pair, random.uniform(0.5, 30)) for pair in parents],
        own_costs=tuple(enumerate(random.choice([2, 8, 20, 60], stations))),
        parents=tuple(parents),
        add_penalty=factors * (stage.add_penalty or 100),
        discounts=None if stage.discounts is None else factors[:, None] * stage.discounts,
    )


def priced_stage(seed, **shape):
    """A random stage. With every other seed, the stations have their own prices."""
    stage = random_stage(seed, **shape)
    return with_own_prices(stage, seed) if seed % 2 else stage


def savings(stage):
    """By client and holder."""
    return np.maximum(origin_costs(stage)[:, None] - distances(stage), 0)


def origin_costs(stage):
    costs = np.full(len(stage.weights), float(stage.origin_cost))
    for station, cost in stage.own_costs:
        costs[station] = cost
    for station, parent in stage.parents:
        costs[station] = distances(stage)[station, parent] + costs[parent]
    return costs


def add_prices(stage):
    """By station and content."""
    prices = np.reshape(stage.add_penalty, (-1, 1))
    return (prices - (0 if stage.discounts is None else stage.discounts)) * _units(stage)


def distances(stage):
    """Floyd and Warshall's shortest paths."""
    return _distances(len(stage.weights), tuple(stage.links))


@cache
def _distances(stations, links):
    between = np.where(np.eye(stations), 0, np.inf)
    for one, other, cost in links:
        between[one, other] = between[other, one] = min(cost, between[one, other])
    for via in range(len(between)):
        between = np.minimum(between, between[:, [via]] + between[[via], :])
    return between


def delivery(stage, placement):
    serving = placement & ~stage.down[:, None]
    to_copies = np.where(serving, distances(stage)[:, :, None], np.inf)
    nearest = np.minimum(to_copies.min(axis=1), origin_costs(stage)[:, None])
    return (stage.weights * nearest * _units(stage)).sum()


def objective(stage, placement):
    adds = ((placement & ~stage.held) * add_prices(stage)).sum()
    evicted = ((stage.held & ~placement) * _units(stage)).sum()
    return delivery(stage, placement) + adds + stage.evict_penalty * evicted


def is_feasible(stage, placement):
    fits = (placement @ stage.sizes <= stage.capacities).all()
    fits &= ((placement & ~stage.held) @ stage.sizes <= stage.fetch_limits).all()
    pins_met = stage.pinned is None or placement[stage.pinned].all()
    pins_met &= (placement[~stage.down].any(axis=0) >= stage.required).all()
    return fits and pins_met and not placement[:, stage.banned].any()


@cache
def subsets(count):
    return np.array(list(product([False, True], repeat=count)), bool)


def optimum(stage, admits=lambda placement: True):
    """The least objective of all placements. The stage's start must be feasible."""
    rows = subsets(len(stage.sizes))
    choices = [
        [held] if frozen else rows[rows @ stage.sizes <= capacity]
        for held, frozen, capacity in zip(stage.held, stage.frozen, stage.capacities, strict=True)
    ]
    placements = map(np.array, product(*choices))
    return min(
        objective(stage, one) for one in placements if is_feasible(stage, one) and admits(one)
    )


def algorithm_1(stage, replacements):
    """Every move is priced by working out the whole objective again."""
    totals = origin_costs(stage) @ stage.weights
    room = stage.capacities[~stage.down].max(initial=0)
    ranked = np.argsort(-totals, kind="stable")
    placeable = (totals > 0) & ~stage.banned & (stage.sizes <= room)
    placement = stage.held
    for content in ranked[placeable[ranked]][:replacements]:
        moves = [placement, *_replacements(stage, placement, content)]
        # Rounded, so that a tie goes to the first move and not to the last bit of a sum.
        placement = min(moves, key=lambda move: round(objective(stage, move), 7))
    return placement


def _replacements(stage, placement, content):
    """Each way to add one copy. As in the paper, only the start's copies can be evicted."""
    for station in np.flatnonzero(~stage.frozen & ~placement[:, content]):
        victims = np.flatnonzero(placement[station] & stage.held[station])
        for evicted in subsets(len(victims)):
            move = placement.copy()
            move[station, victims[evicted]] = False
            move[station, content] = True
            if is_feasible(stage, move):
                yield move


def _units(stage):
    return stage.sizes if stage.per_byte else 1
