"""Confidence intervals for a ratio of means."""

import math

import numpy as np
import pytest
from scipy import stats

from rollcache.reproduce.intervals import ratio_of_means


def test_a_constant_denominator_gives_students_interval():
    values = np.array([3.0, 4.5, 2.0, 6.0])
    expected = stats.ttest_1samp(values / 2, 0).confidence_interval()
    assert ratio_of_means(values, [2] * 4) == pytest.approx((1.9375, *expected))


def test_at_each_end_a_paired_t_test_has_a_p_value_of_5_percent():
    top, bottom = np.array([3, 4.5, 2, 6, 5]), np.array([10, 12, 7, 19, 11])
    _, *ends = ratio_of_means(top, bottom)
    assert [stats.ttest_rel(top, end * bottom).pvalue for end in ends] == pytest.approx([0.05] * 2)


def test_the_interval_covers_the_true_ratio_95_times_in_100():
    random = np.random.default_rng(0)
    draws = random.multivariate_normal([3, 10], [[1, 1.6], [1.6, 4]], (2000, 5))
    estimates = [ratio_of_means(*runs.T) for runs in draws]
    assert np.mean([low <= 0.3 <= high for _, low, high in estimates]) == pytest.approx(0.95, 0.015)


@pytest.mark.parametrize(("top", "bottom"), [([1], [2]), ([1, 2], [1, 5])])
def test_too_few_runs_give_no_interval(top, bottom):
    assert ratio_of_means(top, bottom) == (0.5, -math.inf, math.inf)


def test_a_ratio_to_nothing_is_undefined():
    assert np.isnan(ratio_of_means([1, 2], [0, 0])).all()
