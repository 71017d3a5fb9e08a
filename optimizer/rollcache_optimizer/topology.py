"""What a request costs between stations."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from rollcache_optimizer.arrays import Floats, Indices, Ints


class Upstream(NamedTuple):
    """Each station's first step towards the origin."""

    parents: Ints  # -1 where the step leads to the origin itself
    costs: Floats

    def above(self, station: int) -> list[int]:
        """The station's parent, that one's parent, and so on."""
        line = []
        while (station := int(self.parents[station])) >= 0:
            line.append(station)
        return line

    def to_origin(self, steps: Floats) -> Floats:
        """For each station, the sum of these costs over all the steps from there to the origin."""
        totals, above = steps.copy(), self.parents
        for _ in self.parents:
            if not (children := above >= 0).any():
                return totals
            totals[children] += steps[above[children]]
            above = np.where(children, self.parents[above], -1)
        raise ValueError("the parents run in a circle")


class Arcs(NamedTuple):
    """Station i's arcs lead to `ends[starts[i]:starts[i + 1]]`."""

    starts: Indices
    ends: Indices
    savings: Floats  # of a request, against what the origin costs its client


@dataclass(frozen=True, eq=False)
class Topology:
    """For each station, the stations that are cheaper than the origin: its reach.

    Station i's reach is `peers[starts[i]:starts[i + 1]]`: itself first, then by cost and number.
    Links are undirected, so reach is symmetric where all stations pay the same for the origin.
    """

    origin_cost: float
    starts: Ints
    peers: Ints
    costs: Floats
    given_upstream: Upstream | None = None  # by default all ask the origin, for `origin_cost`

    @classmethod
    def from_links(
        cls,
        stations: int,
        links: Iterable[tuple[int, int, float]],
        origin_cost: float,
        *,
        own_costs: Iterable[tuple[int, float]] = (),
        parents: Iterable[tuple[int, int]] = (),
    ) -> Self:
        """Shortest paths over `(station, station, cost)` links, which may leave stations apart.

        `own_costs` has `(station, cost)` for those that pay another price for the origin. `parents`
        has `(station, parent)` for those that reach the origin through a linked station.
        """
        prices, above = np.full(stations, float(origin_cost)), np.full(stations, -1)
        for station, price in own_costs:
            prices[station] = price
        if not (prices > 0).all() or not origin_cost > 0:
            raise ValueError(f"origin_cost must be positive, not {min(origin_cost, *prices)}")
        cheapest: dict[tuple[int, int], float] = {}
        for one, other, cost in links:
            if not cost >= 0:
                raise ValueError(f"the link between {one} and {other} has the cost {cost}")
            for pair in ((one, other), (other, one)):
                cheapest[pair] = min(cost, cheapest.get(pair, np.inf))
        ends = np.array(list(cheapest), np.int32).reshape(-1, 2)
        lengths = np.array(list(cheapest.values()), np.float64)
        graph = sparse.csr_array((lengths, (ends[:, 0], ends[:, 1])), shape=(stations, stations))

        for station, parent in parents:
            if (link := cheapest.get((station, parent))) is None:
                raise ValueError(f"no link leads from {station} to its parent {parent}")
            path = dijkstra(graph, indices=[station], limit=link)[0][parent]
            above[station], prices[station] = parent, min(path, link)
        upstream = Upstream(above, prices)

        peers, costs = [], []
        for station, limit in enumerate(upstream.to_origin(prices).tolist()):
            distance = dijkstra(graph, indices=[station], limit=limit)[0]
            near = np.flatnonzero(distance < limit)
            near = near[np.lexsort((near != station, distance[near]))]
            peers.append(near)
            costs.append(distance[near])
        starts = np.cumsum([0, *map(len, peers)], dtype=np.int64)
        return cls(
            float(origin_cost), starts, np.concatenate(peers), np.concatenate(costs), upstream
        )

    @cached_property
    def upstream(self) -> Upstream:
        flat = np.full(self.stations, -1), np.full(self.stations, self.origin_cost)
        return Upstream(*(self.given_upstream or flat))  # A stored one comes back as a plain tuple.

    @cached_property
    def origin_costs(self) -> Floats:
        """What the origin costs each station, by way of its parents."""
        return self.upstream.to_origin(self.upstream.costs)

    @property
    def relative_origin_costs(self) -> Floats:
        """Each station's price for the origin, as a share of the highest."""
        return self.origin_costs / float(self.origin_costs.max())

    @cached_property
    def arcs(self) -> Arcs:
        """From each client to the stations in its reach."""
        savings: Floats = self.origin_costs.repeat(np.diff(self.starts)) - self.costs
        return Arcs(self.starts.astype(np.uint32), self.peers.astype(np.uint32), savings)

    @cached_property
    def reversed_arcs(self) -> Arcs:
        """From each station to the clients that have it in reach."""
        if (self.relative_origin_costs == 1).all():
            return self.arcs
        back = sparse.csr_array((self.arcs.savings, self.peers, self.starts)).tocsc()
        savings = np.asarray(back.data, np.float64)
        return Arcs(back.indptr.astype(np.uint32), back.indices.astype(np.uint32), savings)

    @property
    def stations(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def mean_origin_cost(self) -> float:
        """For the simplified networks, whose stations are all alike."""
        return float(self.origin_costs.mean())

    @cached_property
    def random_copy_savings(self) -> Floats:
        """What a request saves on average, with copies at 0, 1, 2 and so on random stations."""
        ranks = np.arange(len(self.peers)) - np.repeat(self.starts[:-1], np.diff(self.starts))
        savings = np.bincount(ranks, self.arcs.savings) / self.stations
        steps = savings - np.append(savings[1:], 0)
        farther = self.stations - 1.0 - np.arange(len(steps))
        none_so_near, totals = np.ones(len(steps)), [0.0]
        for copies in range(self.stations):
            none_so_near *= np.maximum(farther - copies, 0) / (self.stations - copies)
            totals.append((steps * (1 - none_so_near)).sum())
        return np.array(totals)

    @cached_property
    def islands(self) -> Ints:
        """Each station's island, numbered from 0. No copy serves a station of another island."""
        graph = sparse.csr_array((np.ones(len(self.peers)), self.peers, self.starts)).astype(float)
        return np.asarray(connected_components(graph, directed=False)[1], np.int64)

    def reach(self, station: int) -> tuple[Ints, Floats]:
        """The stations in reach, nearest first, and the cost of a request to each."""
        span = slice(self.starts[station], self.starts[station + 1])
        return self.peers[span], self.costs[span]
