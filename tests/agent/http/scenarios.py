"""Tests that share stations, and wait together.

A scenario is a generator that gets a `Resource`. It sets the origin's answer, and then a bare
`yield` lets the copies be planned. Each later `yield` waits for at least that many seconds. The
first test to run plays all selected scenarios side by side, and each test reports its own outcome.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from tests.agent.http.stations import THROUGH_PEERS, WAYS, Setup

_THREADS = 8
_PLAIN = Setup()


@dataclass(frozen=True, eq=False)
class Scenario:
    steps: Callable
    arguments: tuple
    ways: tuple[str, ...]
    setup: Setup


def scenario(cases=None, *, ways=WAYS, setup=_PLAIN):
    """Make a test of a generator, or one for each of `cases`, which maps names to arguments.

    The ways that take a second station make a test of their own, which is slow.
    """

    def decorate(steps):
        def test(script, outcomes):
            if failures := outcomes(script):
                error = next(iter(failures.values()))
                for way, failure in failures.items():
                    error.add_note(f"[{way}] {failure!r:.400}")
                raise error

        if not isinstance(table := cases or {"": ()}, dict):
            table = {str(case): (case,) for case in table}
        far = tuple(way for way in ways if way in THROUGH_PEERS)
        near = tuple(way for way in ways if way not in far)
        scripts = [
            pytest.param(
                Scenario(steps, _as_tuple(case), group, setup),
                id=f"{reach}-{label}".removesuffix("-"),
                marks=marks,
            )
            for reach, group, marks in (("alone", near, ()), ("peers", far, pytest.mark.slow))
            for label, case in table.items()
            if group
        ]
        test.__doc__ = steps.__doc__
        return pytest.mark.parametrize("script", scripts)(test)

    return decorate


def _as_tuple(case):
    return case if isinstance(case, tuple) else (case,)


class _Run:
    """One scenario on one way."""

    def __init__(self, script, resource):
        self.script, self.way = script, resource.way
        self.steps = script.steps(resource, *script.arguments)
        self.due, self.error = 0, None

    def advance(self):
        """Take the next step, and tell whether another follows."""
        time.sleep(max(self.due - time.monotonic(), 0))
        try:
            pause = next(self.steps)
        except StopIteration:
            return False
        except Exception as error:
            self.error = error
            return False
        self.due = time.monotonic() + (pause or 0)
        return True


def play(stations, scripts):
    """Each scenario's failures, by way."""
    runs = [_Run(s, stations.resource(way)) for s in scripts for way in s.ways]
    active = [run for run in runs if run.advance()]
    stations.start()
    with ThreadPoolExecutor(_THREADS) as pool:
        while active:
            going_on = list(pool.map(_Run.advance, active))
            active = [run for run, goes_on in zip(active, going_on, strict=True) if goes_on]
    failures = {script: {} for script in scripts}
    for run in runs:
        if run.error:
            failures[run.script][run.way] = run.error
    return failures
