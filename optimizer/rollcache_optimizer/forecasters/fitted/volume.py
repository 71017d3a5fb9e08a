"""How many requests each station gets: its daily level, and how far it is off that just now."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Ints, Renumbering
from rollcache_optimizer.constants import DAY_SLOTS, LEVEL_MEMORY, SURGE_FADE, SURGE_MEMORY


@dataclass(frozen=True, eq=False)
class Volumes:
    """The stations' requests as decayed sums, with the stations along the last axis."""

    periods_per_day: int
    requests: Floats  # by slot of the day
    periods: Floats  # how many went into `requests`
    recent: Floats  # the requests lately, and what the level was for them
    surges: Floats  # the two sides of the normal equation for `persistence`

    @classmethod
    def start(cls, stations: int, periods_per_day: int) -> Self:
        requests, periods = np.zeros((2, min(DAY_SLOTS, periods_per_day), stations))
        return cls(periods_per_day, requests, periods, np.zeros((2, stations)), np.zeros(2))

    def observe(self, period: int, elapsed: int, volumes: Floats, heard: Bools) -> Self:
        """Take in a period. It teaches nothing about the stations that were not `heard`."""
        days, slot = elapsed / self.periods_per_day, self._slots(np.array(period))
        decay, usual = 0.5 ** min(days / LEVEL_MEMORY, 20), self.level[slot]
        surge = self._surge * heard
        lesson = (surge * (volumes - usual)).sum(), (surge**2 * usual).sum()
        requests, periods = decay * self.requests, decay * self.periods
        requests[slot] += volumes
        periods[slot] += heard
        learned = replace(
            self, requests=requests, periods=periods, surges=decay * self.surges + lesson
        )
        news = np.array([volumes, learned.level[slot] * heard])
        return replace(learned, recent=0.5 ** (days / SURGE_MEMORY) * self.recent + news)

    @cached_property
    def persistence(self) -> float:
        """How much of a surge has carried on into the next period. The rest was noise."""
        return (
            float(np.clip(self.surges[0] / self.surges[1], 0, 1))
            if self.surges[1] > 1e-100
            else 1.0
        )

    @cached_property
    def level(self) -> Floats:
        """Requests per period, by slot. One that was hardly seen is near the station's mean."""
        mean = self.requests.sum(axis=0) / np.maximum(self.periods.sum(axis=0), 1e-300)
        doubt = 0.3 * self.periods_per_day / len(self.periods)
        level: Floats = (self.requests + doubt * mean) / (self.periods + doubt)
        return level

    def seen_at(self, period: int) -> Floats:
        """Each station's mean requests at this time of day, or 0 if that has yet to be seen."""
        slot = self._slots(np.array(period))
        means: Floats = self.requests[slot] / np.maximum(self.periods[slot], 1e-300)
        return means

    def forecast(self, newest: int, periods: range) -> Floats:
        """The expected requests, by period and station."""
        numbers = np.arange(periods.start, periods.stop)
        fade = 0.5 ** ((numbers - newest - 1) / self.periods_per_day / SURGE_FADE)
        expected: Floats = self.level[self._slots(numbers)] * (
            1 + self.persistence * np.outer(fade, self._surge)
        )
        return expected

    def renumber(self, stations: Renumbering) -> Self:
        return replace(
            self,
            requests=stations.vector(self.requests),
            periods=stations.vector(self.periods),
            recent=stations.vector(self.recent),
        )

    @cached_property
    def _surge(self) -> Floats:
        """By what share each station has lately been above its level."""
        doubt = 0.2 * self.level.mean(axis=0) + 1e-100
        surge: Floats = (self.recent[0] + doubt) / (self.recent[1] + doubt) - 1
        return surge

    def _slots(self, periods: Ints) -> Ints:
        return periods % self.periods_per_day * len(self.periods) // self.periods_per_day
