"""An announced content is timed by the quiet hours."""

import pytest

from rollcache.documents.announcements import Announcement
from rollcache.documents.fields import time_at
from rollcache.documents.stations import Report
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from tests.planning.test_uplinks import HOUR, NIGHT, adds_of, network_of


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, "auto"])
def test_a_premiere_is_filled_in_the_night_before_it(share):
    network = network_of(
        {"quiet_hours": NIGHT},
        cost_unit="byte",
        update_penalty={"add": "fetch", "evict": 0},
        reactive={"share": share},
        policy={},
    )
    release = time_at((48 + 20) * HOUR)
    premiere = Announcement(content="/new", size=1000, release_time=release, expected_requests=50)
    state, plans = State.start(network), {}
    for hour in range(1, 70):
        start = time_at((hour - 1) * HOUR)
        report = Report(period_start=start, counts={"/old": 20}, sizes={"/old": 1000})
        closed = ClosedPeriod(hour - 1, {"a": report}, announcements=[premiere])
        made = step(state, network, closed)
        state, plans[hour] = made.state, made.decision
    (hour,) = adds_of(plans)["/new"]
    assert 48 + 2 <= hour < 48 + 6


@pytest.mark.parametrize(("requests", "hours"), [(50, range(26, 30)), (0.001, range(0))])
def test_a_premiere_that_takes_three_nights_begins_in_time_if_it_pays(requests, hours):
    network = network_of(
        {"quiet_hours": NIGHT, "uplink": 1},
        update_penalty={"add": "fetch", "evict": 0},
        policy={"horizon": 1, "forecaster": "ar"},
    )
    release = time_at((72 + 20) * HOUR)
    premiere = Announcement(
        content="/new", size=30_000, release_time=release, expected_requests=requests
    )
    state, plans = State.start(network), {}
    for hour in range(1, 50):
        report = Report(period_start=time_at((hour - 1) * HOUR), counts={"/old": 20})
        made = step(state, network, ClosedPeriod(hour - 1, {"a": report}, announcements=[premiere]))
        state, plans[hour] = made.state, made.decision
        assert not made.decision.unmet_pins
    assert [hour in hours for hour in adds_of(plans).get("/new", [])] == [True] * bool(hours)
