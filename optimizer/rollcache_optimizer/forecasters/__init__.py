"""Forecasters: immutable summaries of the history that predict demand."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

from rollcache_optimizer.registry import Registry

if TYPE_CHECKING:
    from rollcache_optimizer.arrays import Bools, Demand, Floats, Renumbering

FORECASTERS: Registry[type[Forecaster]] = Registry(
    "forecaster",
    __name__,
    {
        "ar": "ar:AutoRegressive",
        "fitted": "fitted.model:Fitted",
    },
)
PAPER_WEIGHTS = (0.6, 0.3, 0.1)


@dataclass(frozen=True)
class Settings:
    """What a network tells its forecaster."""

    periods_per_day: int
    ar_weights: Sequence[float]
    levels: Sequence[float]  # of traffic: period p has levels[p % len(levels)]


class Forecast(Protocol):
    @abstractmethod
    def forecast(self, periods: range) -> Demand:
        """The demand summed over these periods, which start at the newest observed or later."""


class Forecaster(Forecast):
    """The base of every forecaster, which is a frozen dataclass that is saved with each plan.

    Its fields are numbers, arrays, sparse matrices, forecasters, `PARTS`, or tuples of these.
    """

    PARTS: ClassVar[Mapping[str, type]] = {}  # the dataclasses within, by their stored names
    POOLS: ClassVar[bool] = True  # whether one station's counts can change another's forecast

    @classmethod
    @abstractmethod
    def from_settings(cls, settings: Settings) -> Self:
        """One that knows no station or content yet."""

    @abstractmethod
    def observe(self, period: int, counts: Demand, reported: Bools) -> Self:
        """Take in a later period. Skipped periods and unreported stations are forecast."""

    @abstractmethod
    def totals(self, periods: range) -> Floats:
        """The forecast summed over the stations, which is much quicker to get."""

    @abstractmethod
    def remembered(self) -> Bools:
        """The contents that still matter to the forecast."""

    @abstractmethod
    def renumber(self, stations: Renumbering, contents: Renumbering) -> Self:
        """The same history, with stations and contents added, dropped or moved."""

    def widened(self, contents: int, *, everywhere: bool = False) -> Self:
        """The same, for disks that hold so many contents that a long tail needs weights too.

        With `everywhere`, each station gets them, as it may fetch what only others have seen.
        """
        return self
