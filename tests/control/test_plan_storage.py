"""Plans are stored as their changes, and each still reads back as it was made."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from rollcache.control.storage import blobs
from rollcache.control.storage.packed_plan import Basis, PackedPlan, Previous
from rollcache.control.storage.view import View
from rollcache.planning.decision import Decision
from rollcache_db import plans
from rollcache_optimizer.forecasters.accuracy import Accuracy
from tests.sweeps import sampled

EMPTY = Decision(
    period=0,
    free_refresh=False,
    placement={},
    start={},
    sizes={},
    inventoried=(),
    silent=(),
    down=(),
    unmet_pins=(),
    objective=0,
    lower_bound=None,
    solve_seconds=0,
    timed_out=False,
)


def decisions(count, changed, stations=lambda period: "ab"):
    """Plans of 1,000 copies a station. Each replaces some, resizes one, and ranks them all anew."""
    random, placement, sizes = np.random.default_rng(0), {}, {}
    catalogue = [f"/{number:x}" for number in random.integers(2**60, size=5000)]
    for period in range(count):
        start, placement = {one: placement.get(one, ()) for one in stations(period)}, {}
        for station, held in start.items():
            new = random.permutation(sorted(set(catalogue) - set(held))).tolist()
            placement[station] = tuple(random.permutation([*held[changed:], *new][:1000]).tolist())
        sizes = {one: sizes.get(one, 1) for held in placement.values() for one in held}
        sizes[placement["a"][0]] = period + 2
        yield replace(EMPTY, period=period, start=start, placement=placement, sizes=sizes)


def save(store, decision):
    with store.write("net") as view:
        basis = Basis(decision.period, view.row.sequence, view.row.settings)
        PackedPlan(decision, Previous.read(view), view.row.version + 1, basis, Accuracy()).save(
            view
        )


def read(store, version):
    View._stored.cache_clear()
    with store.read("net") as view:
        return view.decision(view.plan(version))


def unordered(decision):
    start, placement = (
        {station: sorted(held) for station, held in one.items()}
        for one in (decision.start, decision.placement)
    )
    return replace(decision, start=start, placement=placement)


def stored_bytes(store):
    with store.read("net") as view:
        versions = range(1, view.row.version + 1)
        return [len(plans.body(view.connection, view.id, version)) for version in versions]


@pytest.mark.parametrize("changed", sampled([0, 10, 150, 1000], quick=2))
def test_every_plan_reads_back_and_the_newest_keeps_its_order(store, changed):
    made = list(decisions(24, changed, lambda period: "abc" if 3 <= period < 6 else "ab"))
    for decision in made:
        save(store, decision)
    for version, decision in enumerate(made, 1):
        assert unordered(read(store, version)) == unordered(decision), version
    assert read(store, len(made)).placement == made[-1].placement


def test_a_plan_that_changes_by_a_hundredth_adds_under_a_tenth_of_its_size(store):
    totals = []
    for decision in decisions(12, changed=10):
        save(store, decision)
        totals.append(sum(stored_bytes(store)))
    assert max(after - before for before, after in pairwise(totals[1:])) < totals[0] / 10


def test_a_long_run_of_changes_is_broken_by_a_whole_plan(store):
    for decision in decisions(24, changed=150):
        save(store, decision)
    with store.read("net") as view:
        whole = [version for version in range(1, 25) if view.body(version).lacking is None]
    assert 2 <= len(whole) <= 3


def test_plans_follow_one_in_the_format_of_the_first_release(store):
    made = list(decisions(5, changed=10))
    for version, decision in enumerate(made, 1):
        save(store, decision)
        if version <= 2:
            with store.write("net") as view:
                plans.replace_body(view.connection, view.id, version, blobs.pack(decision))
    assert [unordered(read(store, one)) for one in range(1, 6)] == list(map(unordered, made))
