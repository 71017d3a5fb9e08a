"""What a plan reckons its adds at, by station and by hour."""

import pytest

from rollcache.documents.stations import Report
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from tests.planning.test_tariff import NIGHT, network_of

MIDNIGHT, NOON = 0, 12
HALF = {"quiet_hours": NIGHT | {"price": 0.5}}


def planned(period, reports, *, hub=(), school=(), add="fetch", solver="refined", **settings):
    """The hub pays 10 for the origin, and the school 30 more to reach it through the hub."""
    network = network_of(
        {"id": "hub", "capacity": 10, "origin_cost": 10, **dict(hub)},
        {"id": "school", "capacity": 10, "parent": "hub", **dict(school)},
        links=[("hub", "school", 30)],
        policy={"name": "myopic", "timing": "same_period", "solver": solver},
        update_penalty={"add": add, "evict": 0},
        refresh=None,
        **settings,
    )
    start = network.period_start(period)
    reports = {
        station: Report(period_start=start, **({"counts": {}} | reports.get(station, {})))
        for station in network.station_ids
    }
    return step(State.start(network), network, ClosedPeriod(period, reports))


@pytest.mark.parametrize(
    ("period", "hours", "add", "prices"),
    [
        (NOON, {"hub": HALF, "school": HALF}, "fetch", [10, 40]),
        (MIDNIGHT, {"school": HALF}, "fetch", [10, 25]),
        (MIDNIGHT, {"hub": HALF}, "fetch", [5, 35]),
        (MIDNIGHT, {"school": HALF}, 100, [100, 50]),
    ],
)
def test_an_add_is_priced_by_its_station_and_its_hour(period, hours, add, prices):
    made = planned(period, {"school": {"counts": {"x": 1}}}, add=add, **hours)
    assert made.stage.add_penalties.tolist() == prices


@pytest.mark.parametrize("solver", ["greedy", "refined", "exact"])
@pytest.mark.parametrize(
    ("period", "hours", "requests", "cost"),
    [
        (NOON, {"school": HALF}, 0.6, None),
        (NOON, {"school": HALF}, 1.1, 30),  # From the origin, 40 would be more than it saves.
        (MIDNIGHT, {"school": HALF}, 0.4, None),
        (MIDNIGHT, {"school": HALF}, 0.6, 15),
        (MIDNIGHT, {"hub": HALF}, 1.1, 30),
    ],
)
def test_a_child_copies_from_its_parent_if_that_pays_at_its_own_hours_price(
    solver, period, hours, requests, cost
):
    reports = {"hub": {"inventory": ["x"]}, "school": {"counts": {"x": requests}}}
    decision = planned(period, reports, solver=solver, **hours).decision
    assert decision.placement == {"hub": ("x",), "school": ("x",) if cost else ()}
    assert decision.fetch_cost == (cost or 0)


def test_what_a_child_has_cached_costs_it_nothing():
    reports = {"school": {"counts": {"x": 0.1}, "cached": ["x"]}}
    decision = planned(NOON, reports, reactive={"share": 0.5}).decision
    assert (decision.placement["school"], decision.fetch_cost) == (("x",), 0)
