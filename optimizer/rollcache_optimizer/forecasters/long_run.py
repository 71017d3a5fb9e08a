"""Long-run popularity: each content's share of the requests so far, in bounded space."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollcache_optimizer.arrays import Bools, Demand, Floats, Ints, Renumbering, scale_rows
from rollcache_optimizer.constants import (
    CANDIDATE_FILLS,
    FEWEST_CANDIDATES,
    FIRST_PERIODS,
    MOST_COUNTERS,
)
from rollcache_optimizer.forecasters.outliers import exceeds
from rollcache_optimizer.forecasters.spread import parts_of


@dataclass(frozen=True, eq=False)
class Popularity:
    """Demand in the long run."""

    shares: Floats  # of all requests, by content: 0 for what is not a candidate
    volumes: Floats  # requests per period, by station

    def of_candidates(self, sizes: Ints, capacities: Ints) -> Self:
        """The same popularity, without the tail that no placement has room for."""
        ranked = np.argsort(-self.shares, kind="stable")
        ranked = ranked[sizes[ranked] <= capacities.max()]
        space = CANDIDATE_FILLS * capacities.sum(dtype=np.float64)
        fitting = int(np.searchsorted(np.cumsum(sizes[ranked]), space, side="right"))
        candidates = ranked[: max(fitting, FEWEST_CANDIDATES)]
        shares = np.zeros(len(self.shares))
        shares[candidates] = self.shares[candidates]
        return replace(self, shares=shares)


@dataclass(frozen=True, eq=False)
class LongRun:
    """A Misra-Gries summary. It is exact until more contents were asked for than it has counters.

    From then on a share is too low by less than 1 / counters, and a newcomer can still get in.
    """

    requests: Floats  # by content
    total: float
    station_requests: Floats
    station_periods: Ints  # how many each station has reported
    busy_periods: int = FIRST_PERIODS + 1  # how many had requests. An older blob does not say.

    @classmethod
    def start(cls, shape: tuple[int, int]) -> Self:
        return cls(np.zeros(shape[1]), 0.0, np.zeros(shape[0]), np.zeros(shape[0], np.int64), 0)

    def tempered(self, counts: Demand, apart: Bools) -> Demand:
        """The counts, with no more at a new station that is apart than at the rest together.

        It has no past to have jumped from, and a spike of its own would never fade.
        """
        volumes: Floats = counts.sum(axis=1)
        rest = volumes[~apart].sum()
        new = self.station_requests < FIRST_PERIODS * rest
        loud = apart & new & (volumes > rest)
        return scale_rows(counts, np.divide(rest, volumes, out=np.ones(len(loud)), where=loud))

    def observe(self, counts: Demand, reported: Bools, counters: int = MOST_COUNTERS) -> Self:
        if self._began_falsely(counts, reported):
            return self.start(counts.shape).observe(counts, reported, counters)
        requests = self.requests + counts.sum(axis=0)
        if np.count_nonzero(requests) > counters:
            first_left_out = np.partition(requests, -counters - 1)[-counters - 1]
            requests = np.maximum(requests - first_left_out, 0)
        return replace(
            self,
            requests=requests,
            total=self.total + float(counts.sum()),
            station_requests=self.station_requests + counts.sum(axis=1),
            station_periods=self.station_periods + reported,
            busy_periods=self.busy_periods + bool(counts.sum()),
        )

    def popularity(self, stated: Floats) -> Popularity:
        """The shares and volumes. `stated` requests per period replace a mean, unless NaN."""
        volumes = self.station_requests / np.maximum(self.station_periods, 1)
        means = self.requests * (volumes.sum() / (self.total or 1))
        rates = np.where(np.isnan(stated), means, stated)
        uncounted = max(float(volumes.sum() - means.sum()), 0)
        volume = float(rates.sum()) + uncounted
        return Popularity(rates / (volume or 1), parts_of(volumes) * volume)

    def remembered(self) -> Bools:
        return self.requests > 0

    def renumber(self, stations: Renumbering, contents: Renumbering) -> Self:
        return replace(
            self,
            requests=contents.vector(self.requests),
            station_requests=stations.vector(self.station_requests),
            station_periods=stations.vector(self.station_periods),
        )

    def _began_falsely(self, counts: Demand, reported: Bools) -> bool:
        if not (0 < self.busy_periods <= FIRST_PERIODS and counts.sum()):
            return False
        level = self.station_requests[reported].sum() / self.busy_periods
        # A real rush belongs in a long-run mean, so only an absurd start is forgotten.
        return bool(exceeds(level, counts.sum(), times=1000))
