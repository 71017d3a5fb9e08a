"""The solver and the reactive allowance that a network's settings choose for a plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rollcache.documents.network import Network
from rollcache_optimizer import Solution, Solver, Stage, solve
from rollcache_optimizer.fetch_prices import with_peer_prices
from rollcache_optimizer.prices import Prices
from rollcache_optimizer.reactive.allowance import allow_for


def solver_of(
    network: Network, space_prices: Mapping[str, float] | None = None, *, certify: bool = True
) -> partial[Solution]:
    """The network's solver. `space_prices` are a warm start, if every station has one."""
    policy, ids, warm = network.policy, network.station_ids, None
    if space_prices and all(station in space_prices for station in ids):
        warm = np.array([space_prices[station] for station in ids])
    return partial(
        solve,
        solver=policy.solver,
        time_limit=policy.time_limit_seconds,
        replacements=policy.replacements,
        space_prices=warm,
        certify=certify,
    )


def solve_at_fetch_prices(
    network: Network, prices: Prices, stage: Stage, solver: Solver
) -> tuple[Stage, Solution]:
    """The stage with each add at the price of its path, and a plan that keeps the sources."""
    priced, sources = with_peer_prices(stage, prices, network.policy.replacements)
    return priced, solver(replace(priced, pinned=priced.pinned + sources))


def with_reactive_allowance(network: Network, stage: Stage) -> Stage:
    """The stage without the demand that the reactive caches will catch anyway.

    Only a rolling horizon looks far enough to need that, and only where an add has a price.
    A plan that can adopt from the caches, or chooses their share, weighs that in other ways.
    """
    if network.watches_caches:
        return stage
    if not (network.reactive.share and stage.add_penalties.any() and network.policy.has_horizon):
        return stage
    spaces = {station.id: network.reactive.space(station.capacity) for station in network.stations}
    weights = allow_for(
        stage.weights,
        np.diff(stage.held.indptr) > 0,
        stage.sizes,
        np.array([spaces[station] for station in network.station_ids]),
        hashed=network.reactive.mode == "hashed",
    )
    return replace(stage, weights=weights)
