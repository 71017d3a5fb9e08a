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
