"""The scenarios against the paper's Table I and its demand model."""

from dataclasses import replace

import numpy as np
import pytest

from rollcache.replay.scenarios import SCENARIOS

# Table I's stations, new contents an hour, and ratio of all capacity to the catalogue in percent.
TABLE = {
    1: (3, 1, (30, 60, 90, 120)),
    2: (3, 2, (30, 60, 90, 120)),
    3: (6, 2, (24, 48, 72, 102)),
    4: (6, 5, (24, 48, 72, 96)),
    5: (12, 5, (24, 48, 72, 96)),
    6: (12, 10, (24, 48, 72, 96)),
    7: (15, 10, (25.5, 49.5, 75, 99)),
}


def demand_of(workload):
    """By stage, station and content."""
    return np.array([demand.toarray() for _, demand in workload.trace.cut(3600)])


def test_the_scenarios_are_those_of_the_papers_table():
    found = {}
    for name, scenario in SCENARIOS.items():
        stations = scenario.network().stations
        ratio = 100 * sum(station.capacity for station in stations) / scenario.contents
        found[name] = len(stations), scenario.new_contents, ratio
    assert found == {
        f"ins-{family}.{member}": (stations, new, ratio)
        for family, (stations, new, ratios) in TABLE.items()
        for member, ratio in enumerate(ratios, 1)
    }


def test_stations_form_a_grid():
    links = {"".join(link.between) for link in SCENARIOS["ins-3.1"].network().links}
    assert links == {"s1s2", "s2s3", "s4s5", "s5s6", "s1s4", "s2s5", "s3s6"}


def test_a_day_starts_at_midnight_and_ids_sort_in_numeric_order():
    workload = SCENARIOS["ins-5.1"].workload()
    assert (len(workload.periods), workload.periods.start % 24) == (24, 0)
    assert workload.network.policy.timing == "same_period"
    for ids in (workload.trace.station_ids, workload.trace.content_ids):
        assert [int(name[1:]) for name in sorted(ids)] == list(range(1, len(ids) + 1))


def test_without_noise_each_content_stays_at_its_zipf_popularity_from_its_release():
    scenario = replace(SCENARIOS["ins-1.1"], contents=3, zipf_skew=1, noise=0, level=33)
    workload = scenario.workload()
    popularity, release = workload.catalogue.popularity, workload.catalogue.release
    assert popularity[:3] == pytest.approx([18 / 11, 9 / 11, 6 / 11])
    assert set(popularity[3:]) == set(popularity[:3])
    assert list(release - workload.periods.start) == [0, 0, 0, *range(1, 24)]
    for period, demand in zip(workload.periods, demand_of(workload), strict=True):
        assert demand == pytest.approx(np.tile(11 * popularity * (release <= period), (3, 1)))


def test_demand_follows_the_recursion_with_the_stated_noise():
    values = demand_of(SCENARIOS["ins-7.1"].workload()).sum(axis=1)[:, :200] / 10
    residuals = values[3:] - 0.6 * values[2:-1] - 0.3 * values[1:-2] - 0.1 * values[:-3]
    assert residuals.mean() == pytest.approx(0, abs=0.01)
    assert residuals.std() == pytest.approx(0.2, abs=0.01)


def test_demand_is_clipped_at_zero():
    assert replace(SCENARIOS["ins-1.1"], noise=5).workload().trace.requests.min() == 0


def test_the_seed_and_the_run_decide_the_draw():
    def draw(seed, run):
        return SCENARIOS["ins-1.1"].workload(seed, run).trace.requests.tobytes()

    assert draw(1, 2) == draw(1, 2)
    assert len({draw(1, 2), draw(2, 1), draw(1, 3), draw(2, 2)}) == 4
