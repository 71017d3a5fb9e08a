"""Which stations a content's requests come from: its own record, shrunk towards their volumes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from rollcache_optimizer.arrays import (
    Bools,
    Demand,
    Floats,
    Renumbering,
    lowest,
    renumber,
    scale_rows,
    totals_of,
    values_at,
)
from rollcache_optimizer.constants import LEAST_TASTE_ENTRIES, TASTE_MEMORY
from rollcache_optimizer.forecasters.spread import parts_of, spread

# How many requests' worth of belief that a content is liked everywhere alike. The one that has
# predicted best is used, and the first on a tie.
STRENGTHS = np.array([1.0, 0.01, 0.1, 3, 10, 30, 100, 300, 1e3, 1e4, 1e6])


@dataclass(frozen=True, eq=False)
class Taste:
    requests: Demand  # decayed sums
    volumes: Floats  # the same by station, which loses nothing to pruning
    likelihoods: Floats  # decayed, of each strength
    entries: float  # in a typical period's counts

    @classmethod
    def start(cls, shape: tuple[int, int]) -> Self:
        return cls(sparse.csr_array(shape), np.zeros(shape[0]), np.zeros(len(STRENGTHS)), 0.0)

    @property
    def strength(self) -> float:
        return float(STRENGTHS[self.likelihoods.argmax()])

    def observe(self, days: float, counts: Demand) -> Self:
        """Take in a period. The record of a station without requests does not age."""
        decay = 0.5 ** (days / TASTE_MEMORY)
        volumes: Floats = counts.sum(axis=1)
        entries, kept = max(self.entries * decay, counts.nnz), np.where(volumes > 0, decay, 1)
        requests = scale_rows(self.requests, kept) + counts
        if (extra := requests.nnz - int(max(LEAST_TASTE_ENTRIES, 3 * entries))) > 0:
            requests.data[lowest(requests.data, extra)] = 0
            requests.eliminate_zeros()
        likelihoods = decay**0.25 * self.likelihoods + self._likelihoods(counts)
        return type(self)(requests, self.volumes * kept + volumes, likelihoods, entries)

    def split(
        self, requests: Floats, volumes: Floats, shared: Bools, *, whole: bool = False
    ) -> Demand:
        """Each content's requests by station, when the stations have these volumes.

        Only the `shared` contents get weight where nobody has asked for them. With `whole`,
        the busiest station stands for those places for the other contents.
        """
        own = self._own(volumes)
        strengths = self.strength * (shared | whole)
        evidence = np.maximum(totals_of(own) + strengths, 1e-300)
        own.data /= evidence[own.indices]
        own.data *= requests[own.indices]
        anywhere = strengths / evidence * requests
        demand = own + spread(anywhere * shared, volumes)
        busiest = 1.0 * (np.arange(len(volumes)) == volumes.argmax())
        return demand + spread(anywhere * ~shared, busiest) if whole else demand

    def renumber(self, stations: Renumbering, contents: Renumbering) -> Self:
        requests = renumber(self.requests, stations, contents)
        return replace(self, requests=requests, volumes=stations.vector(self.volumes))

    def _own(self, volumes: Floats) -> Demand:
        """The record, as it would be had the stations always had these volumes."""
        own = self.requests.copy()
        factors = parts_of(volumes) / np.maximum(parts_of(self.volumes), 1e-12)
        own.data *= np.repeat(factors, np.diff(own.indptr))
        return own

    def _likelihoods(self, counts: Demand) -> Floats:
        """Each strength's log likelihood of the stations behind these requests."""
        if not (counts.nnz and self.requests.nnz):
            return np.zeros(len(STRENGTHS))
        volumes: Floats = counts.sum(axis=1)
        own = self._own(volumes)
        here, totals = values_at(own, counts), totals_of(own)[counts.indices]
        parts = np.repeat(parts_of(volumes), np.diff(counts.indptr))
        chances = ((here + strength * parts) / (totals + strength) for strength in STRENGTHS)
        sums = [(counts.data * np.log(chance + 1e-300)).sum() for chance in chances]
        return np.round(sums, 9)  # so that rounding errors break no tie
