"""A network document in the optimizer's terms. Stations are numbered as in `station_ids`."""

from datetime import time
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from rollcache.documents.network import Network
from rollcache.planning.numbering import numbered
from rollcache_optimizer import Topology
from rollcache_optimizer.arrays import Ints
from rollcache_optimizer.schedule import RefreshSchedule
from rollcache_optimizer.stage import NO_LIMIT

_shortest_paths = lru_cache(maxsize=16)(Topology.from_links)


def topology_of(network: Network) -> Topology:
    number = numbered(network.station_ids)
    links = tuple(
        (number[one.between[0]], number[one.between[1]], one.cost) for one in network.links
    )
    draining, own_costs, parents = network.draining_ids, [], []
    for one in network.stations:
        if one.origin_cost is not None:
            own_costs.append((number[one.id], one.origin_cost))
        if one.parent is not None and one.parent not in draining:
            parents.append((number[one.id], number[one.parent]))
    return _shortest_paths(
        len(number), links, network.origin_cost, own_costs=tuple(own_costs), parents=tuple(parents)
    )


def capacities_of(network: Network) -> Ints:
    capacities = {station.id: network.planned_capacity(station) for station in network.stations}
    return np.array([capacities[station] for station in network.station_ids], np.int64)


def serving_capacities_of(network: Network) -> Ints:
    """Each station's whole disk, or nothing if it is draining."""
    whole = {one.id: 0 if one.draining else one.capacity for one in network.stations}
    return np.array([whole[station] for station in network.station_ids], np.int64)


def fetch_limits_of(network: Network) -> Ints:
    limits = {one.id: one.fetch_limit for one in network.stations if one.fetch_limit is not None}
    return np.array([limits.get(station, NO_LIMIT) for station in network.station_ids], np.int64)


def next_refresh(network: Network, period: int) -> int | None:
    """The first period from this one on that holds the daily refresh."""
    if network.refresh is None:
        return None
    at, zone = time.fromisoformat(network.refresh.at), ZoneInfo(network.refresh.timezone)
    return RefreshSchedule(network.period_seconds, at, zone).next_refresh(period)
