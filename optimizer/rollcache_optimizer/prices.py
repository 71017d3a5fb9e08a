"""What a byte costs from here to there in one period."""

from dataclasses import dataclass
from functools import cached_property

from rollcache_optimizer.arrays import Floats, Ints
from rollcache_optimizer.topology import Topology


@dataclass(frozen=True, eq=False)
class Prices:
    """The topology has the usual prices. What enters a station costs its `factor` times those."""

    topology: Topology
    factors: Floats  # below 1 in a station's quiet hours

    @cached_property
    def from_origin(self) -> Floats:
        """By station. Each parent on the way pays for its own step, by its own hours."""
        upstream = self.topology.upstream
        return upstream.to_origin(self.factors * upstream.costs)

    def from_peers(self, station: int) -> tuple[Ints, Floats]:
        """The stations in reach, nearest first, and the price from each."""
        peers, costs = self.topology.reach(station)
        return peers, self.factors[station] * costs
