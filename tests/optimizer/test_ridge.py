"""The incremental ridge regression, against least squares on all its examples."""

import numpy as np
import pytest
from scipy import sparse

from rollcache_optimizer.arrays import Renumbering
from rollcache_optimizer.forecasters.ridge import Ridge

NUMERIC = np.array([True, False, False])


def examples(count):
    random = np.random.default_rng(0)
    rows = np.column_stack((random.normal(5, 2, count), random.random((count, 2)) < 0.3))
    return rows, rows @ [3, 20, -4] + random.normal(50, 1, count)


def fitted(rows, targets, parts=1):
    ridge = Ridge.start(rows.shape[1])
    for part in np.array_split(np.arange(len(rows)), parts):
        ridge = ridge.observe(sparse.csr_array(rows[part]), targets[part])
    return ridge


def predicted(ridge, rows):
    return ridge.predict(sparse.csr_array(rows), NUMERIC)


@pytest.mark.parametrize(("count", "parts"), [(2, 1), (30, 30), (3000, 2)])
def test_it_equals_penalised_least_squares_however_the_examples_arrive(count, parts):
    rows, targets = examples(count)
    design = np.column_stack((rows, np.ones(count)))
    penalties = np.diag([rows[:, 0].std(), 1, 1, 0])
    slopes = np.linalg.lstsq(np.vstack((design, penalties)), np.append(targets, [0] * 4))[0]
    assert predicted(fitted(rows, targets, parts), rows) == pytest.approx(design @ slopes)


def test_a_numbers_unit_and_offset_do_not_matter():
    rows, targets = examples(30)
    moved = rows * [1e4, 1, 1] + [1e12, 0, 0]
    expected = predicted(fitted(rows, targets), rows)
    assert predicted(fitted(moved, targets, 5), moved) == pytest.approx(expected)


def test_a_number_that_never_varied_has_no_effect():
    rows = np.tile([0.1, 0, 0], (7, 1))
    ridge = fitted(rows, np.arange(7.0), 2)
    assert predicted(ridge, np.array([[1e6, 0, 0]])) == pytest.approx([3])


def test_a_feature_that_joins_later_was_zero_until_then():
    rows, targets = examples(30)
    rows[:10, 1] = 0
    ridge = fitted(rows[:10, [2, 0]], targets[:10]).renumber(Renumbering(np.array([2, 0]), 3))
    ridge = ridge.observe(sparse.csr_array(rows[10:]), targets[10:])
    assert predicted(ridge, rows) == pytest.approx(predicted(fitted(rows, targets), rows))


def test_old_examples_fade():
    ridge = fitted(np.zeros((100_000, 3)), np.repeat([100.0, 0], 50_000))
    assert predicted(ridge, np.zeros((1, 3))) < 1
