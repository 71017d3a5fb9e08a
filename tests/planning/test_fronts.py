"""The choice of the split counts on a front only where a station can be one."""

import pytest

from rollcache.documents.fields import time_at
from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step

NETWORK = Network.model_validate(
    {
        "stations": [{"id": one, "capacity": 6400} for one in ("north", "south")],
        "links": [{"between": ["north", "south"], "cost": 4}],
        "origin_cost": 20,
        "reactive": {"share": 0.5, "mode": "auto"},
    }
)


def played(abilities, periods):
    """Each period, both stations are asked for one new content: north 50 times, south 30."""
    state = State.start(NETWORK)
    for period in range(periods):
        reports = {
            station: Report(
                period_start=time_at(period * 3600),
                counts={f"/{period}": count},
                abilities=abilities.get(station),
            )
            for station, count in (("north", 50), ("south", 30))
        }
        state = step(state, NETWORK, ClosedPeriod(period, reports)).state
    return state.ledger.splits


@pytest.mark.parametrize(
    ("abilities", "sent"),
    [({}, 1 + 1), ({"north": []}, 50 + 1), ({"south": []}, 1 + 30), ({"north": ["front"]}, 1 + 1)],
)
def test_without_a_front_every_request_goes_to_the_home(abilities, sent):
    # The home is 0 or 4 away, so 2 on average, and asks the origin once.
    assert played(abilities, 1).costs["1 hashed 1"] == pytest.approx(2 * sent + 20, rel=0.01)


def test_caches_are_pooled_only_if_the_fronts_that_make_it_pay_exist():
    able, unable = (played(said, 3).split for said in ({}, {"north": [], "south": []}))
    assert (able.mode, able.fronts) == ("hashed", {"north": 1, "south": 1})
    assert (unable.mode, unable.fronts) == ("local", {})
