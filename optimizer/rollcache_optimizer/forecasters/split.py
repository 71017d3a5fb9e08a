"""A forecast in which a few stations learn on their own, and so cannot mislead the rest."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from scipy import sparse

from rollcache_optimizer.arrays import (
    Bools,
    Demand,
    Floats,
    Ints,
    Renumbering,
    scale_rows,
    totals_of,
)
from rollcache_optimizer.constants import HIT_PERIODS, HIT_SHARE, LOUDEST_HIT
from rollcache_optimizer.forecasters import Forecaster, Settings


@dataclass(frozen=True, eq=False)
class Split(Forecaster):
    common: Forecaster  # has a row for every station, but speaks only for those that are not apart
    stations: Ints  # that are apart
    own: tuple[Forecaster, ...]  # one for each of them
    periods: Ints  # how many each of them has been apart

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        raise TypeError("a split is made of another forecaster, by `set_apart`")

    def observe(self, period: int, counts: Demand, reported: Bools) -> Self:
        heard, elsewhere = counts.copy(), totals_of(scale_rows(counts, self._rest(counts)))
        for station, periods in zip(self.stations, self.periods, strict=True):
            row = slice(*heard.indptr[station : station + 2])
            said, shared = heard.data[row], elsewhere[heard.indices[row]] > 0
            hit = _hit(said, shared) & (periods < HIT_PERIODS)
            said[:] = np.minimum(said, LOUDEST_HIT * elsewhere.sum()) * hit
        heard.eliminate_zeros()
        return replace(
            self,
            common=self.common.observe(period, heard, reported | ~self._rest(counts)),
            own=tuple(
                own.observe(period, counts[[station]], reported[[station]])
                for station, own in zip(self.stations, self.own, strict=True)
            ),
            periods=self.periods + 1,
        )

    def forecast(self, periods: range) -> Demand:
        common = self.common.forecast(periods)
        rows = np.arange(common.shape[0])
        rows[self.stations] = len(rows) + np.arange(len(self.own))
        stacked = sparse.vstack([common, *(own.forecast(periods) for own in self.own)], "csr")
        return sparse.csr_array(stacked[rows])

    def totals(self, periods: range) -> Floats:
        return totals_of(self.forecast(periods))

    def remembered(self) -> Bools:
        return np.asarray(np.any([one.remembered() for one in (self.common, *self.own)], axis=0))

    def renumber(self, stations: Renumbering, contents: Renumbering) -> Self:
        moved, alone = stations.targets[self.stations], Renumbering.keeping(np.ones(1, bool))
        return type(self)(
            self.common.renumber(stations, contents),
            moved[moved >= 0],
            tuple(own.renumber(alone, contents) for own in compress(self.own, moved >= 0)),
            self.periods[moved >= 0],
        )

    def widened(self, contents: int, *, everywhere: bool = False) -> Self:
        own = tuple(one.widened(contents) for one in self.own)
        return replace(self, common=self.common.widened(contents, everywhere=everywhere), own=own)

    def _rest(self, counts: Demand) -> Bools:
        return ~np.isin(np.arange(counts.shape[0]), self.stations)


def _hit(counts: Floats, shared: Bools) -> Bools:
    """A station's most requested content, if that looks like a hit.

    A hit comes on top of ordinary demand, most of which is for contents `shared` with the rest.
    """
    top = (counts == counts.max(initial=0)) & (counts > HIT_SHARE * counts.sum())
    ordinary = counts[~top & shared].sum() > counts[~top & ~shared].sum()
    return np.asarray(top & ordinary & (top.sum() == 1), bool)


def common_part(forecaster: Forecaster) -> Forecaster:
    return forecaster.common if isinstance(forecaster, Split) else forecaster


def set_apart(forecaster: Forecaster, apart: Bools, contents: int) -> Forecaster:
    """The forecaster with just these stations on their own.

    One that leaves takes along what has been learned. One that returns brings nothing back.
    """
    common = common_part(forecaster)
    if not (apart.any() and common.POOLS):
        return common
    known = {}
    if isinstance(forecaster, Split):
        parts = zip(forecaster.own, forecaster.periods, strict=True)
        known = dict(zip(forecaster.stations, parts, strict=True))
    stations = np.flatnonzero(apart)
    for station in set(stations) - known.keys():
        known[station] = of_stations(common, np.arange(len(apart)) == station, contents), 0
    own, periods = zip(*map(known.__getitem__, stations), strict=True)
    return Split(common, stations, own, np.array(periods, np.int64))


def of_stations(forecaster: Forecaster, kept: Bools, contents: int) -> Forecaster:
    """The forecaster without the other stations' rows."""
    return forecaster.renumber(*map(Renumbering.keeping, (kept, np.ones(contents, bool))))
