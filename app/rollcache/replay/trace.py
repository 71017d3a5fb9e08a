"""Demand as compact arrays, cut into periods on demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from rollcache.documents.fields import spelled, time_at
from rollcache.problems import InputError
from rollcache_optimizer.arrays import Demand, Floats, Ints

MICROSECONDS = 1_000_000  # in a second
MAX_PERIODS = 200_000
MAX_EMPTY_PERIODS = 10_000  # in a row


@dataclass(frozen=True, eq=False)
class Trace:
    """Rows in time order. Stations and contents are numbers into the two lists of ids."""

    station_ids: tuple[str, ...]
    content_ids: tuple[str, ...]
    sizes: Ints  # by content
    times: Ints  # microseconds since the Unix epoch
    stations: NDArray[np.int32]
    contents: NDArray[np.int32]
    requests: Floats
    totals: bool  # rows are sums, so their order is not the order of the requests

    @classmethod
    def of(
        cls,
        station_ids: tuple[str, ...],
        content_ids: tuple[str, ...],
        *,
        sizes: ArrayLike,
        times: ArrayLike,
        stations: ArrayLike,
        contents: ArrayLike,
        requests: ArrayLike,
    ) -> Self:
        """From rows in any order. Rows with the same time keep theirs."""
        order = np.argsort(times, kind="stable")
        counts = np.asarray(requests, np.float64)[order]
        return cls(
            station_ids,
            content_ids,
            np.asarray(sizes, np.int64),
            np.asarray(times, np.int64)[order],
            np.asarray(stations, np.int32)[order],
            np.asarray(contents, np.int32)[order],
            counts,
            totals=bool((counts != 1).any()),
        )

    def periods(self, period_seconds: int) -> range:
        """From the first row's period to the last row's, numbered from the Unix epoch."""
        length = period_seconds * MICROSECONDS
        return range(int(self.times[0]) // length, int(self.times[-1]) // length + 1)

    def cut(self, period_seconds: int) -> Iterator[tuple[int, Demand]]:
        """Each period with its requests by station and content, empty periods included."""
        shape = len(self.station_ids), len(self.content_ids)
        start = 0
        for period in self.periods(period_seconds):
            stop = int(np.searchsorted(self.times, (period + 1) * period_seconds * MICROSECONDS))
            rows = slice(start, stop)
            entries = self.requests[rows], (self.stations[rows], self.contents[rows])
            demand = sparse.csr_array(entries, shape=shape)
            demand.eliminate_zeros()
            yield period, demand
            start = stop

    def check_length(self, period_seconds: int) -> None:
        """Refuse what would take days to play, which one mistyped year is enough for."""
        empty = np.diff(self.times // (period_seconds * MICROSECONDS)) - 1
        if empty.max(initial=0) > MAX_EMPTY_PERIODS:
            row = int(empty.argmax())
            raise InputError(
                f"the trace has no row between {self._time(row)} and {self._time(row + 1)}: "
                f"{empty[row]:,} empty periods in a row, and the limit is {MAX_EMPTY_PERIODS:,}. "
                "Is one of the two times wrong?"
            )
        if (count := len(self.periods(period_seconds))) > MAX_PERIODS:
            raise InputError(
                f"the trace runs from {self._time(0)} to {self._time(-1)}: {count:,} periods, "
                f"and the limit is {MAX_PERIODS:,}. Use a shorter trace or a longer period_seconds."
            )

    def _time(self, row: int) -> str:
        return spelled(time_at(int(self.times[row]) // MICROSECONDS))


def station_demand(demand: Demand, station: int) -> tuple[NDArray[np.int32], Floats]:
    """The contents that one station was asked for, and how often."""
    row = slice(demand.indptr[station], demand.indptr[station + 1])
    return demand.indices[row], demand.data[row]
