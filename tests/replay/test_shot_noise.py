"""The scenario `fast` draws what its parameters say."""

from dataclasses import asdict

import numpy as np
import pytest

from rollcache.problems import InputError
from rollcache.replay.overrides import overridden
from rollcache.replay.shot_noise import ShotNoise


def hours_of(trace):
    return trace.times / 3.6e9 - trace.times[0] // 3.6e9


def test_the_seed_and_the_run_decide_the_demand_and_the_network_does_not():
    def times(seed, run, **changes):
        return ShotNoise(hours=2, **changes).workload(seed, run).trace.times.tobytes()

    assert times(1, 0) == times(1, 0, capacity=3, penalty=1)
    assert len({times(1, 0), times(1, 1), times(2, 0)}) == 3


def test_the_median_story_gets_nine_tenths_of_its_requests_within_its_lifetime():
    trace = ShotNoise(background=0, daily_swing=0, volume_tail=50).workload().trace
    hours = hours_of(trace)
    stories = (hours[trace.contents == story] for story in range(500, 1500))
    spans = [np.quantile(story, 0.9) - story[0] for story in stories]
    assert np.median(spans) == pytest.approx(1, rel=0.1)


def test_traffic_follows_the_day_and_the_stations_law():
    scenario = ShotNoise(rows=1, station_skew=1, background=1)
    trace = scenario.workload().trace
    hourly = np.bincount(np.round(hours_of(trace)).astype(int) % 24) / 4
    assert hourly[[3, 9, 15]] == pytest.approx([1400, 3500, 5600], rel=0.05)
    assert np.bincount(trace.stations) / hourly.sum() / 4 * 11 == pytest.approx([6, 3, 2], rel=0.02)
    assert [station.capacity for station in scenario.network().stations] == [13, 9, 8]
    assert trace.grain_seconds == 0


def test_every_parameter_can_be_set():
    values = dict.fromkeys(asdict(ShotNoise()), 1) | {"timing": "same_period"}
    changed = overridden(ShotNoise(), [f"{name}={value}" for name, value in values.items()])
    assert asdict(changed) == values


def test_a_draw_without_requests_is_refused():
    with pytest.raises(InputError, match="no request"):
        ShotNoise(hours=1, requests_per_hour=1e-9).workload()
