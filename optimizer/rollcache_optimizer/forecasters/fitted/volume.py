"""How many requests each station gets: its daily level, and how far it is off that just now."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Renumbering

_SLOTS = 24  # of the day, at most
# Half-lives, in days.
_LEVEL_MEMORY = 7.0
_SURGE_MEMORY = 1 / 24
_SURGE_FADE = 6 / 24


@dataclass(frozen=True, eq=False)
class Volumes:
    """Decayed sums. The last axis is the station."""

    periods_per_day: int
    requests: Floats  # by slot of the day
    periods: Floats  # how many went into `requests`
    recent: Floats  # the requests lately, and what the level was for them

    @classmethod
    def start(cls, stations: int, periods_per_day: int) -> Self:
        requests, periods = np.zeros((2, min(_SLOTS, periods_per_day), stations))
        return cls(periods_per_day, requests, periods, np.zeros((2, stations)))

    def observe(self, period: int, elapsed: int, volumes: Floats, known: Floats) -> Self:
        """`known` is 0 for a station that has never reported, and otherwise 1."""
        days, slot = elapsed / self.periods_per_day, self._slots(np.array(period))
        requests, periods = (
            0.5 ** min(days / _LEVEL_MEMORY, 20) * x for x in (self.requests, self.periods)
        )
        requests[slot] += volumes
        periods[slot] += known
        learned = replace(self, requests=requests, periods=periods)
        news = np.array([volumes, learned.level[slot]])
        return replace(learned, recent=0.5 ** (days / _SURGE_MEMORY) * self.recent + news)

    @property
    def level(self) -> Floats:
        """Requests per period, by slot. One that was hardly seen is near the station's mean."""
        mean = self.requests.sum(axis=0) / np.maximum(self.periods.sum(axis=0), 1e-300)
        doubt = 0.3 * self.periods_per_day / len(self.periods)
        level: Floats = (self.requests + doubt * mean) / (self.periods + doubt)
        return level

    def forecast(self, newest: int, periods: range) -> Floats:
        """By period and station."""
        level, numbers = self.level, np.array(periods)
        doubt = 0.2 * level.mean(axis=0) + 1e-300
        surge = (self.recent[0] + doubt) / (self.recent[1] + doubt)
        fade = 0.5 ** ((numbers - newest - 1) / self.periods_per_day / _SURGE_FADE)
        expected: Floats = level[self._slots(numbers)] * surge ** fade[:, None]
        return expected

    def renumber(self, stations: Renumbering) -> Self:
        moved = (stations.vector(values) for values in (self.requests, self.periods, self.recent))
        return type(self)(self.periods_per_day, *moved)

    def _slots(self, periods: Ints) -> Ints:
        return periods % self.periods_per_day * len(self.periods) // self.periods_per_day
