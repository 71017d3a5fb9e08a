"""A network document in the optimizer's terms. Stations are numbered as in `station_ids`."""

from collections.abc import Callable
from datetime import time
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

import numpy as np

from rollcache.control.history import numbered
from rollcache.documents.network import Network
from rollcache_optimizer import policies
from rollcache_optimizer.arrays import Ints
from rollcache_optimizer.schedule import RefreshSchedule
from rollcache_optimizer.solvers.exact import exact
from rollcache_optimizer.solvers.greedy import greedy
from rollcache_optimizer.solvers.lru import hold, lru
from rollcache_optimizer.solvers.refined import refined
from rollcache_optimizer.solvers.single_copy import single_copy
from rollcache_optimizer.stage import Solution, Solver
from rollcache_optimizer.topology import Topology

_shortest_paths = lru_cache(maxsize=16)(Topology.from_links)


def topology_of(network: Network) -> Topology:
    number = numbered(network.station_ids)
    links = tuple(
        (number[one.between[0]], number[one.between[1]], one.cost) for one in network.links
    )
    return _shortest_paths(len(number), links, network.origin_cost)


def capacities_of(network: Network) -> Ints:
    capacities = {station.id: network.planned_capacity(station) for station in network.stations}
    return np.array([capacities[station] for station in network.station_ids], np.int64)


def next_refresh(network: Network, period: int) -> int | None:
    """The first period from this one on that holds the daily refresh."""
    if network.refresh is None:
        return None
    at, zone = time.fromisoformat(network.refresh.at), ZoneInfo(network.refresh.timezone)
    return RefreshSchedule(network.period_seconds, at, zone).next_refresh(period)


def scheme_of(
    network: Network, solver: Solver | None, *, free: bool, first: bool
) -> tuple[policies.Policy, Solver]:
    """One plan's weights and solver. A given `solver` takes the place of `policy.solver`."""
    policy = network.policy
    match policy.name:
        case "rolling_horizon":
            weights: policies.Policy = partial(policies.rolling_horizon, horizon=policy.horizon)
        case "myopic":
            weights = policies.myopic
        case "one_step":
            weights = policies.one_step
        case "static" if free or first:
            weights = policies.long_run
        case "static":
            return policies.long_run, hold
        case _ if free:
            # Here r limits the swaps, and must not limit the offline placement too.
            weights, unlimited = policies.long_run, policy.model_copy(update={"replacements": None})
            network = network.model_copy(update={"policy": unlimited})
        case _:
            return policies.newest_counts, partial(
                lru,
                single=policy.name == "lru_single",
                replacements=policy.replacements,
                time_limit=policy.time_limit_seconds,
            )
    return weights, solver or solver_of(network)


def solver_of(network: Network) -> Solver:
    policy = network.policy
    solvers: dict[str, Callable[..., Solution]] = {
        "greedy": partial(greedy, replacements=policy.replacements),
        "refined": partial(refined, replacements=policy.replacements),
        "exact": exact,
        "single_copy": single_copy,
    }
    return partial(solvers[policy.solver], time_limit=policy.time_limit_seconds)
