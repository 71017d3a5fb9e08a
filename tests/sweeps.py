"""Long sweeps of cases, of which `make test` runs a sample and `make test-all` runs all."""

import pytest


def sampled(cases, quick=1):
    """Cases for `parametrize` with one argument. All but the first `quick` are marked slow."""
    cases = list(cases)
    return cases[:quick] + [pytest.param(case, marks=pytest.mark.slow) for case in cases[quick:]]


def draws(quick, full):
    """Runs a test with `count` random draws: first `quick`, then `full` as a slow test."""
    return pytest.mark.parametrize("count", sampled([quick, full]))
