"""Policies: each turns the history into the weights of a stage."""

from dataclasses import dataclass
from typing import Protocol

from rollcache_optimizer.arrays import Demand, Floats
from rollcache_optimizer.forecasters import Forecast
from rollcache_optimizer.forecasters.long_run import Popularity
from rollcache_optimizer.forecasters.spread import spread


@dataclass(frozen=True)
class Outlook:
    """What a policy may know when it plans `period`."""

    forecaster: Forecast
    period: int
    next_refresh: int | None  # the first later period whose plan is free
    lead: int = 0  # how many periods ago the newest reports were: 1 with `ahead` timing
    periods_per_day: int = 24
    popularity: Popularity | None = None  # in the long run

    @property
    def periods_left(self) -> int:
        """From the planned one up to the next refresh, or a day's worth if there is none."""
        if self.next_refresh is None:
            return self.periods_per_day
        return self.next_refresh - self.period

    def window(self, horizon: int) -> range:
        """The planned period and `horizon` more (the paper's Gamma), up to the next refresh."""
        stop = self.period + horizon + 1
        return range(
            self.period, stop if self.next_refresh is None else min(stop, self.next_refresh)
        )


class Policy(Protocol):
    def __call__(self, outlook: Outlook, /) -> Demand: ...


def rolling_horizon(outlook: Outlook, horizon: int) -> Demand:
    """The demand in the window of this horizon."""
    return outlook.forecaster.forecast(outlook.window(horizon))


def myopic(outlook: Outlook) -> Demand:
    """The planned period alone."""
    return rolling_horizon(outlook, 0)


def one_step(outlook: Outlook) -> Demand:
    """The planned period, then its volume at the long-run shares until the next refresh."""
    planned = myopic(outlook)
    volumes: Floats = planned.sum(axis=1)
    later = volumes.sum() * (outlook.periods_left - 1)
    return planned + spread(_popularity(outlook).shares * later, volumes)


def long_run(outlook: Outlook) -> Demand:
    """The long-run demand until the next refresh: the weights of the paper's offline placement."""
    popularity = _popularity(outlook)
    requests = popularity.volumes.sum() * outlook.periods_left
    return spread(popularity.shares * requests, popularity.volumes)


def newest_counts(outlook: Outlook) -> Demand:
    """What the stations have just reported, which is all that the paper's LRU looks at."""
    reported = outlook.period - outlook.lead
    return outlook.forecaster.forecast(range(reported, reported + 1))


def _popularity(outlook: Outlook) -> Popularity:
    if outlook.popularity is None:
        raise ValueError("this policy needs an outlook with the long-run popularity")
    return outlook.popularity
