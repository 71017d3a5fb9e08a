"""The default policy, period after period."""

import numpy as np
import pytest

from rollcache.control.storage import blobs
from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.planning.history import History
from rollcache.planning.ledger import Ledger
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from rollcache_optimizer.forecasters.fitted import shares, taste


def network_of(**fields):
    stations = [{"id": "a", "capacity": 4}, {"id": "b", "capacity": 4}]
    links = [{"between": ["a", "b"], "cost": 2}]
    return Network.model_validate({"stations": stations, "links": links, **fields})


def play(network, periods, between=lambda state: state):
    """Each period is counts by station and content. Yields each step."""
    state = State.start(network)
    for period, counts in enumerate(periods):
        start = network.period_start(period)
        reports = {
            station: Report(
                period_start=start, counts={f"/{c}": row[c] for c in np.flatnonzero(row)}
            )
            for station, row in zip(network.station_ids, np.array(counts, float), strict=True)
        }
        made = step(state, network, ClosedPeriod(period, reports), certify=False)
        state = between(made.state)
        yield made


def drifting(seed, periods):
    random = np.random.default_rng(seed)
    return random.poisson(
        np.exp(random.normal(0, 0.5, (periods, 1, 40)).cumsum(axis=0)), (periods, 2, 40)
    )


def placements(steps):
    return [made.decision.placement for made in steps]


def test_no_plan_depends_on_later_periods():
    demand = drifting(0, 30)
    changed = np.concatenate((demand[:20], drifting(1, 10)))
    plans, others = (placements(play(network_of(), one)) for one in (demand, changed))
    assert plans[:20] == others[:20]
    assert plans[20:] != others[20:]


def test_the_saved_state_gives_the_same_plans():
    def saved_and_read(state):
        history = blobs.unpack_arrays(History, blobs.pack_arrays(state.history))
        return State(history, blobs.unpack(Ledger, blobs.pack(state.ledger)), state.regression)

    demand, network = drifting(2, 30), network_of()
    assert placements(play(network, demand, saved_and_read)) == placements(play(network, demand))


@pytest.mark.slow
def test_the_state_stops_growing_though_new_contents_keep_coming(monkeypatch):
    monkeypatch.setattr(shares, "LEAST_CONTENTS", 100)
    monkeypatch.setattr(taste, "LEAST_TASTE_ENTRIES", 100)
    monkeypatch.setattr("rollcache_optimizer.forecasters.fitted.shares.PANEL_CONTENTS", 30)
    days = 100
    demand = np.repeat(np.eye(days), 20, axis=1)[:, None].repeat(2, axis=1)
    steps = list(play(network_of(period_seconds=86400), demand))
    day_10, day_100 = (steps[day].state.history for day in (10, -1))
    assert len(day_100.contents) <= 1.2 * len(day_10.contents)
    assert len(blobs.pack_arrays(day_100)) <= 1.5 * len(blobs.pack_arrays(day_10))


def test_auto_looks_far_ahead_where_only_that_pays_for_an_add():
    *_, last = play(network_of(refresh=None, update_penalty=100), [[[0.5] * 8] * 2] * 60)
    assert last.state.ledger.trials.best >= 8
    assert sum(map(len, last.decision.placement.values())) == 8


def test_auto_looks_near_where_contents_never_come_back():
    # `ar` expects 3.6 of 6 requests to come again: worth an add only over two periods or more.
    flashes = 3 * np.eye(12)[:, None].repeat(2, axis=1)
    prices = {"refresh": None, "update_penalty": {"add": 100, "evict": 0}}
    *_, before, last = play(network_of(**prices, policy={"forecaster": "ar"}), flashes)
    assert last.state.ledger.trials.best == 0
    assert last.decision.placement == before.decision.placement


def test_a_plan_pays_for_no_add_that_the_reactive_share_makes_needless():
    def planned(share, capacity):
        stations = [{"id": "a", "capacity": capacity}]
        prices = {"refresh": None, "update_penalty": 100, "reactive": {"share": share}}
        network = network_of(stations=stations, links=[], policy={"horizon": 1}, **prices)
        return placements(play(network, [[[4, 0]]]))

    assert planned(0, 2) == [{"a": ("/0",)}]  # 8 requests x 20 > 100
    assert planned(0.5, 4) == [{"a": ()}]


def test_auto_soon_fills_free_space_that_will_pay_within_days():
    demand = np.random.default_rng(0).poisson(0.1, (12, 2, 300))
    stations = [{"id": "a", "capacity": 200}, {"id": "b", "capacity": 200}]
    *_, last = play(network_of(stations=stations, refresh=None, update_penalty=100), demand)
    assert last.state.ledger.trials.best >= 16
