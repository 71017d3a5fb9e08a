"""The scenario `fast`: a news site whose stories flare and die, as a shot-noise process."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from rollcache.documents.network import Network, Policy, Station, UpdatePenalty
from rollcache.replay.grid import grid_links, padded_ids
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload
from rollcache_optimizer.arrays import Floats, Ints

_START = datetime(2019, 7, 1, tzinfo=UTC)
_PEAK_HOUR = 15
_LARGEST_VOLUME = 1000  # times the smallest
_LEAD_HOURS = 24  # stories are born this long before the start too, so that day one is like any


@dataclass(frozen=True)
class ShotNoise:
    """Each story adds a pulse of Poisson requests, which decays exponentially from its birth."""

    rows: int = 2
    columns: int = 3
    capacity: int = 10  # of the mean station
    hours: int = 96
    requests_per_hour: float = 3500  # over all stations, as a daily mean
    stories_per_hour: float = 30
    volume_tail: float = 1.2  # the Pareto exponent of a story's requests
    lifetime_minutes: float = 60  # in which the median story gets 90% of its requests
    lifetime_spread: float = 0.8  # the standard deviation of a lifetime's logarithm
    daily_swing: float = 0.6  # the peak is this share above the mean, and the trough below it
    background: float = 0.1  # the share of requests that go to lasting contents
    contents: int = 500  # the lasting ones
    zipf_skew: float = 0.8  # of those
    station_skew: float = 0.8  # the stations' traffic follows a Zipf law too
    penalty: float = 100
    origin_cost: float = 20
    hop_cost: float = 2
    timing: Literal["ahead", "same_period"] = "ahead"

    @property
    def span_hours(self) -> int:
        """How long stories are born for."""
        return _LEAD_HOURS + self.hours

    def network(self) -> Network:
        """A station's capacity grows with the square root of its traffic."""
        ids = padded_ids("s", self.rows * self.columns)
        room = np.sqrt(_zipf(len(ids), self.station_skew))
        capacities = [round(self.capacity * share) for share in (room / room.mean()).tolist()]
        return Network(
            stations=[Station(id=i, capacity=c) for i, c in zip(ids, capacities, strict=True)],
            links=grid_links(ids, self.columns, self.hop_cost),
            origin_cost=self.origin_cost,
            update_penalty=UpdatePenalty(add=self.penalty, evict=self.penalty),
            policy=Policy(timing=self.timing),
        )

    def workload(self, seed: int = 0, run: int = 0) -> Workload:
        """One draw of the demand. It does not depend on the capacity, the prices or the timing."""
        random = np.random.default_rng([seed, run])
        # Requests are drawn at the peak rate, and then thinned to the daily cycle.
        peak = self.requests_per_hour * (1 + self.daily_swing)
        story_hours, stories = self._stories(peak * (1 - self.background), random)
        count = random.poisson(peak * self.background * self.hours)
        lasting = random.choice(self.contents, count, p=_zipf(self.contents, self.zipf_skew))
        hours = np.concatenate([story_hours, random.uniform(0, self.hours, count)])
        level = 1 + self.daily_swing * np.cos(2 * np.pi * (hours - _PEAK_HOUR) / 24)
        kept = random.uniform(0, 1 + self.daily_swing, len(hours)) < level
        kept &= (hours >= 0) & (hours < self.hours)
        asked = np.concatenate([self.contents + stories, lasting])[kept]
        catalogue, contents = np.unique(asked, return_inverse=True)

        network = self.network()
        traffic = _zipf(len(network.stations), self.station_skew)
        trace = Trace.of(
            network.station_ids,
            padded_ids("c", len(catalogue)),
            sizes=np.ones(len(catalogue)),
            times=((_START.timestamp() + 3600 * hours[kept]) * MICROSECONDS).astype(np.int64),
            stations=random.choice(len(traffic), len(contents), p=traffic),
            contents=contents,
            requests=np.ones(len(contents)),
        )
        return Workload(network, trace, drawn=True)

    def _stories(self, per_hour: float, random: np.random.Generator) -> tuple[Floats, Ints]:
        """The hour and the story of each request."""
        count = random.poisson(self.stories_per_hour * self.span_hours)
        births = np.sort(random.uniform(-_LEAD_HOURS, self.hours, count))
        volumes = np.minimum(1 + random.pareto(self.volume_tail, count), _LARGEST_VOLUME)
        lifetimes = self.lifetime_minutes / 60 * random.lognormal(0, self.lifetime_spread, count)
        requests = random.poisson(per_hour * self.span_hours * volumes / volumes.sum())
        stories = np.repeat(np.arange(count), requests)
        return births[stories] + random.exponential(lifetimes[stories] / np.log(10)), stories


def _zipf(count: int, skew: float) -> Floats:
    weights = np.arange(1.0, count + 1) ** -skew
    return np.asarray(weights / weights.sum())
