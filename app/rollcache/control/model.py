"""A network document in the optimizer's terms. Stations are numbered as in `station_ids`."""

from datetime import time
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

from rollcache.control.history import numbered
from rollcache.documents.network import Network
from rollcache_optimizer import policies
from rollcache_optimizer.schedule import RefreshSchedule
from rollcache_optimizer.solvers.greedy import greedy
from rollcache_optimizer.stage import Solver
from rollcache_optimizer.topology import Topology

_shortest_paths = lru_cache(maxsize=16)(Topology.from_links)


def topology_of(network: Network) -> Topology:
    number = numbered(network.station_ids)
    links = tuple(
        (number[one.between[0]], number[one.between[1]], one.cost) for one in network.links
    )
    return _shortest_paths(len(number), links, network.origin_cost)


def next_refresh(network: Network, period: int) -> int | None:
    """The first period from this one on that holds the daily refresh."""
    if network.refresh is None:
        return None
    at, zone = time.fromisoformat(network.refresh.at), ZoneInfo(network.refresh.timezone)
    return RefreshSchedule(network.period_seconds, at, zone).next_refresh(period)


def policy_of(network: Network) -> policies.Policy:
    if network.policy.name == "myopic":
        return policies.myopic
    return partial(policies.rolling_horizon, horizon=network.policy.horizon)


def solver_of(network: Network) -> Solver:
    policy = network.policy
    return partial(greedy, replacements=policy.replacements, time_limit=policy.time_limit_seconds)
