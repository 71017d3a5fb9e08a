"""Long-run popularity, and the policies that weigh by it."""

import numpy as np
import pytest
from scipy import sparse

from rollcache_optimizer import Outlook
from rollcache_optimizer.forecasters import spread
from rollcache_optimizer.forecasters.ar import AutoRegressive
from rollcache_optimizer.forecasters.long_run import LongRun, Popularity
from rollcache_optimizer.policies.one_step import one_step
from rollcache_optimizer.policies.static import long_run

BOTH = np.array([True, True])


def demand(rows):
    return sparse.csr_array(np.array(rows, float))


def two_periods():
    """The second station reports only the first."""
    summary = LongRun.start((2, 2)).observe(demand([[10, 0], [0, 30]]), BOTH)
    return summary.observe(demand([[0, 10], [0, 0]]), np.array([True, False]))


def test_a_share_is_of_all_requests_so_far_and_a_volume_of_the_periods_reported():
    popularity = two_periods().popularity(np.full(2, np.nan))
    assert popularity.shares == pytest.approx([0.2, 0.8])
    assert popularity.volumes == pytest.approx([10, 30])


@pytest.mark.parametrize(("periods", "kept"), [(1, 0), (3, 0), (4, 4e6)])
def test_only_the_first_three_periods_with_requests_can_be_a_false_start(periods, kept):
    summary = LongRun.start((2, 2))
    for first in [[0, 0]] * 5 + [[1e6, 0]] * periods + [[0, 10]]:
        summary = summary.observe(demand([first, [0, 0]]), BOTH)
    assert summary.requests.tolist() == [kept, 10]


def test_a_summary_that_was_saved_without_its_age_is_never_a_false_start():
    saved = LongRun(np.array([1e6, 0]), 1e6, np.array([1e6, 0]), np.array([100, 100]))
    assert saved.observe(demand([[0, 10], [0, 0]]), BOTH).requests.tolist() == [1e6, 10]


def test_a_stated_popularity_replaces_only_that_contents_own_mean():
    popularity = two_periods().popularity(np.array([96, np.nan]))
    assert popularity.shares == pytest.approx([96 / 128, 32 / 128])


def test_the_summary_keeps_to_its_counters_and_its_error_bound_and_admits_a_newcomer():
    counts = np.random.default_rng(0).poisson(50 / np.arange(1, 201), (60, 200))
    counts[30:, -1] = 60
    summary = LongRun.start((1, 200))
    for period in counts:
        summary = summary.observe(demand([period]), np.array([True]), counters=20)
        assert summary.remembered().sum() <= 20
    errors = counts.sum(axis=0) / counts.sum() - summary.popularity(np.full(200, np.nan)).shares
    assert -1e-12 <= errors.min() <= errors.max() < 1 / 20
    assert summary.remembered()[-1]


def test_candidates_are_the_most_popular_that_would_fill_the_stations_twice():
    sizes = np.ones(50_000, np.int64)
    sizes[-1] = 1001  # fits nowhere
    popularity = Popularity(np.arange(50_000.0), np.ones(3))
    candidates = popularity.of_candidates(sizes, np.full(3, 1000))
    assert np.flatnonzero(candidates.shares).tolist() == list(range(43_999, 49_999))


def test_spreading_keeps_the_most_requested_within_its_limit(monkeypatch):
    monkeypatch.setattr(spread, "MOST_ENTRIES", 5)
    weights = spread.spread(np.array([8.0, 1, 4, 2]), np.array([1.0, 0, 3]))
    assert weights.toarray().tolist() == [[2, 0, 1, 0], [0, 0, 0, 0], [6, 0, 3, 0]]


def outlook(next_refresh):
    forecaster = AutoRegressive.start((2, 2)).observe(5, demand([[8, 0], [0, 4]]), BOTH)
    popularity = Popularity(np.array([0.25, 0.75]), np.array([100.0, 20]))
    return Outlook(forecaster, 5, next_refresh, periods_per_day=11, popularity=popularity)


@pytest.mark.parametrize(("next_refresh", "later"), [(6, 0), (9, 3), (None, 10)])
def test_one_step_adds_the_periods_volume_at_the_long_run_shares(next_refresh, later):
    expected = np.array([[8, 0], [0, 4]]) + later * np.array([[2, 6], [1, 3]])
    assert one_step(outlook(next_refresh)).toarray() == pytest.approx(expected)


def test_long_run_weights_ignore_the_present_period():
    assert long_run(outlook(7)).toarray() == pytest.approx(2 * np.array([[25, 75], [5, 15]]))
