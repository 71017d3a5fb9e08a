"""What a network's announcements mean for its forecast."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat

import numpy as np

from rollcache.documents.announcements import Announcement
from rollcache.documents.network import Network
from rollcache.planning.feature_regression import Regression
from rollcache.planning.history import Counts, History
from rollcache_optimizer.arrays import Floats
from rollcache_optimizer.constants import LEAST_COVERAGE, PREMIERE_PERIODS
from rollcache_optimizer.forecasters import Forecast, Forecaster
from rollcache_optimizer.forecasters.long_run import Popularity
from rollcache_optimizer.forecasters.premieres import WithPremieres


class StandingAnnouncements:
    """The announcements that stand at the close of `period`."""

    def __init__(
        self, announcements: Iterable[Announcement], network: Network, period: int
    ) -> None:
        self._period = period
        self._all = sorted(announcements, key=lambda one: one.content)
        self._releases = {  # in periods
            one.content: one.release_time.timestamp() / network.period_seconds
            for one in self._all
            if one.release_time is not None
        }

    def sizes(self) -> Mapping[str, int]:
        return {one.content: one.size for one in self._all if one.size is not None}

    def contents(self) -> list[str]:
        return [one.content for one in self._all]

    def lapsed(self) -> list[str]:
        """The contents whose announcement has nothing to say to a later plan."""
        over = self._aged(PREMIERE_PERIODS - 1, math.inf)
        return [one.content for one in over if one.popularity is None]

    def train(self, regression: Regression, history: History, counts: Counts) -> Regression:
        """The regression with one more example for each content in its first periods.

        `history` must have observed the counts.
        """
        young = self._aged(0, PREMIERE_PERIODS)
        if not young:
            return regression
        chosen = history.columns.find(one.content for one in young)
        newest = history.forecaster.forecast(range(self._period, self._period + 1))
        reported = np.array([station in counts for station in history.stations], np.float64)
        reported *= ~history.confined
        # Silent stations would have added their usual part, which the other contents show.
        others = np.ones(len(history.contents))
        others[chosen] = 0
        volumes = np.asarray(newest @ others) * ~history.confined
        coverage = volumes @ reported / volumes.sum() if volumes.any() else reported.mean()
        if coverage < LEAST_COVERAGE:
            return regression
        requests = np.asarray(newest.T @ reported)[chosen] / coverage
        return regression.observe([one.features for one in young], requests)

    def coming(self, regression: Regression) -> list[tuple[Announcement, float]]:
        """Those not yet seen for a whole period, with their predicted requests in one."""
        coming = self._aged(-math.inf, 0)
        requests = np.nan_to_num(initial_demand(regression, coming)).tolist() if coming else []
        return list(zip(coming, requests, strict=True))

    def forecast(
        self, regression: Regression, history: History, forecaster: Forecaster | None = None
    ) -> Forecast:
        """The forecast with the predicted demand of coming contents.

        A prediction stands until a whole period of real counts has come in.
        """
        coming, forecaster = self.coming(regression), forecaster or history.forecaster
        if not coming:
            return forecaster
        return WithPremieres(
            forecaster,
            self._period,
            history.columns.find(one.content for one, _ in coming),
            np.array([self._releases[one.content] for one, _ in coming]),
            np.array([requests for _, requests in coming]),
            ~history.confined,
        )

    def popularity(self, history: History, planned: int) -> Popularity | None:
        """The long-run popularity, if it is kept. A stated one counts from its release on."""
        if history.long_run is None:
            return None
        stated = {
            one.content: one.popularity
            for one in self._all
            if one.popularity is not None and self._releases.get(one.content, planned) < planned + 1
        }
        by_column = map(stated.get, history.contents, repeat(np.nan))
        return history.long_run.popularity(np.fromiter(by_column, np.float64))

    def _aged(self, least: float, below: float) -> list[Announcement]:
        """The announcements within these ages. Age 0 is the first whole period from a release."""
        return [
            one
            for one in self._all
            if (release := self._releases.get(one.content)) is not None
            and least <= self._period - math.ceil(release) < below
        ]


def initial_demand(regression: Regression, announcements: Sequence[Announcement]) -> Floats:
    """Requests per period over the network, or NaN where nothing can be said."""
    demand = regression.predict([one.features for one in announcements])
    for number, one in enumerate(announcements):
        if one.expected_requests is not None:
            demand[number] = one.expected_requests
        elif one.release_time is None:
            demand[number] = np.nan
    return demand
