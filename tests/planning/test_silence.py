"""Silence ages nothing, and ids that never repeat leave nothing behind.

Three stations in a line hold a tenth of 400 files each, and have 300 requests an hour each.
"""

from functools import cache

import numpy as np
import pytest

from rollcache.documents.network import AUTOMATIC, FETCH_PRICES, Network
from rollcache.documents.stations import Report
from rollcache.planning import ledger
from rollcache.planning.history import History
from rollcache.planning.numbering import copies_in, only_in
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step

LAW = np.arange(1, 401) ** -0.9 / (np.arange(1, 401) ** -0.9).sum()
NETWORK = Network(
    stations=[{"id": station, "capacity": 40} for station in "abc"],
    links=[{"between": [*pair], "cost": 2} for pair in ("ab", "bc")],
    update_penalty=FETCH_PRICES,
    reactive=AUTOMATIC,
    refresh=None,
)


def demand(hour, own="", empty=""):
    """By station. Those in `own` each have a catalogue to themselves."""
    said = {}
    for station in "abc":
        counts = np.random.default_rng([ord(station), hour]).poisson(300 * LAW)
        asked = () if station in empty else np.flatnonzero(counts)
        said[station] = {f"/{station * (station in own)}{n}": float(counts[n]) for n in asked}
    return said


def play(state, first, hours):
    """The state after these hours, and how many copies their plans added."""
    adds = 0
    for period, said in enumerate(hours, first):
        start = NETWORK.period_start(period)
        reports = {one: Report(period_start=start, counts=counts) for one, counts in said.items()}
        made = step(state, NETWORK, ClosedPeriod(period, reports), certify=False)
        state = made.state
        adds += copies_in(only_in(made.decision.placement, made.decision.start))
    return state, adds


@cache
def steady(own):
    return play(State.start(NETWORK), 0, [demand(hour, own) for hour in range(30)])[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "empty", "hours"),
    [("", "abc", 24), ("", "abc", 0), ("a", "abc", 48), ("a", "a", 24), ("abc", "a", 24)],
)
def test_a_silence_brings_no_more_adds_than_steady_demand(own, empty, hours):
    """With 0 hours, a day passes without any report."""
    end = 30 + (hours or 24)
    state, during = play(steady(own), 30, [demand(30 + n, own, empty) for n in range(hours)])
    _, after = play(state, end, [demand(end + n, own) for n in range(8)])
    _, usual = play(steady(own), 30, [demand(30 + n, own) for n in range(32)])
    assert during + after <= usual + 12  # a tenth of the copies


@pytest.mark.slow
def test_an_outage_leaves_the_forecast_and_the_scores_as_they_were():
    before = steady("")
    after, _ = play(before, 30, [demand(0, empty="abc")] * 24)
    assert after.ledger.trials is before.ledger.trials
    for scores in ("costs", "swings", "errors", "flows"):
        kept = pytest.approx(getattr(before.ledger.splits, scores))
        assert getattr(after.ledger.splits, scores) == kept
    old, new = (one.history.forecaster.totals(range(72, 96)) for one in (before, after))
    assert new.sum() == pytest.approx(old.sum(), rel=0.05)


def volumes_after(hours):
    """What station a is expected to have in each hour of the next day."""
    history = History.start(NETWORK)
    for hour, said in enumerate(hours):
        history = history.observe(NETWORK, hour, said, ())
    day = range(len(hours), len(hours) + 24)
    return np.array([history.forecaster.forecast(range(h, h + 1))[[0]].sum() for h in day])


@pytest.mark.slow
@pytest.mark.parametrize("closed", ["a", "abc"])
def test_a_nightly_lull_is_learned(closed):
    volumes = volumes_after([demand(h, empty=closed * (h % 24 in range(6, 12))) for h in range(72)])
    assert volumes[6:12].max() < 50
    assert volumes[12:].min() > 250


@pytest.mark.slow
def test_a_station_whose_clients_have_left_loses_its_demand():
    assert volumes_after([demand(h, empty="a" * (h >= 30)) for h in range(60)])[0] < 60


def test_the_sizes_of_ids_that_never_repeat_level_off(monkeypatch):
    monkeypatch.setattr(ledger, "UNUSED_SIZES", 100)
    network = Network(stations=[{"id": "a", "capacity": 1000}], policy={"forecaster": "ar"})
    state = State.start(network)
    for hour in range(12):
        sizes = {f"/{hour}/{number}": 500 for number in range(50)}
        counts = dict.fromkeys(sizes, 1)
        report = Report(period_start=network.period_start(hour), counts=counts, sizes=sizes)
        state = step(state, network, ClosedPeriod(hour, {"a": report}), certify=False).state
    assert len(state.ledger.sizes.contents) <= 350  # Four periods are live, and three are not.
