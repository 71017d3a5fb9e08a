"""Plans allow for what the reactive caches catch."""

import numpy as np
import pytest
from scipy import sparse

from rollcache_optimizer.reactive.allowance import allow_for


def allowed(weights, spaces, planned=False, sizes=1, hashed=False):
    count = len(weights[0])
    arrays = np.full(count, planned), np.full(count, sizes), np.array(spaces)
    return allow_for(sparse.csr_array(np.array(weights, float)), *arrays, hashed=hashed).toarray()


def test_equal_contents_are_discounted_by_ches_time_and_chance():
    # Two of four fit: each is present half the time, and T = ln 2 / 2.
    expected = 2 * (1 - 0.5 * 0.5 * np.log(2) / 2)
    assert allowed([[2] * 4], [2]) == pytest.approx(np.full((1, 4), expected), rel=1e-3)
    halves = allowed([[1] * 4] * 2, [1, 1], hashed=True)
    assert halves == pytest.approx(np.full((2, 4), expected / 2), rel=1e-3)


def test_nothing_is_taken_from_what_no_reactive_cache_can_hold():
    weights = allowed([[9, 9, 9], [9, 9, 9]], [2, 0], planned=[True, False, False], sizes=[1, 3, 1])
    assert weights == pytest.approx(np.array([[9, 9, 4.5], [9, 9, 9]]))


def test_more_demand_keeps_more_weight():
    for space in (1, 10, 100):
        assert (np.diff(allowed([np.geomspace(0.01, 1000, 60)], [space])) > 0).all()
