"""Forecasters: immutable summaries of the history that predict demand."""

from typing import Protocol, Self

from rollcache_optimizer.arrays import Bools, Demand, Floats, Renumbering


class Forecast(Protocol):
    def forecast(self, periods: range) -> Demand:
        """The demand summed over these periods, which start at the newest observed or later."""


class Forecaster(Forecast, Protocol):
    def observe(self, period: int, counts: Demand, reported: Bools) -> Self:
        """Take in a later period. Skipped periods and unreported stations are forecast."""

    def totals(self, periods: range) -> Floats:
        """The forecast summed over the stations, which is much quicker to get."""

    def remembered(self) -> Bools:
        """The contents that still matter to the forecast."""

    def renumber(self, stations: Renumbering, contents: Renumbering) -> Self: ...
