"""Prices by station and by hour, and the settings that give them."""

import json
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.files.network import read_network
from rollcache.files.units import parse_rate
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from rollcache.planning.tariff import Tariff

NIGHT = {"from": "22:00", "until": "06:00"}


def network_of(*stations, links=(), **settings):
    links = [{"between": [one, other], "cost": cost} for one, other, cost in links]
    stations = [{"capacity": 1} | station for station in stations]
    return Network.model_validate_json(
        json.dumps({"stations": stations, "links": links} | settings)
    )


def period_at(network, *moment):
    return network.period_at(datetime(*moment, tzinfo=UTC))


def test_a_child_pays_each_step_to_the_origin_by_the_hours_of_the_station_that_it_enters():
    network = network_of(
        {"id": "a", "origin_cost": 10, "quiet_hours": {"from": "04:00", "until": "08:00"}},
        {"id": "b", "parent": "a"},
        {"id": "c", "parent": "b", "origin_cost": 1},
        {"id": "d"},
        links=[("a", "b", 30), ("b", "c", 4)],
        quiet_hours=NIGHT | {"price": 0.5},
    )
    tariff = Tariff(network)
    prices = [tariff.at(period_at(network, 2026, 3, 1, hour)) for hour in (12, 22, 5, 6)]
    assert [one.from_origin.tolist() for one in prices] == [
        [10, 40, 44, 20],
        [10, 25, 27, 10],
        [0, 15, 17, 10],
        [0, 30, 34, 20],
    ]
    assert [part.tolist() for part in prices[1].from_peers(2)] == [[2, 1, 0], [0, 2, 17]]
    assert prices[1].from_peers(0)[0].tolist() == [0]


def test_the_children_of_a_draining_parent_pay_their_own_price():
    stations = {"id": "a", "draining": True}, {"id": "b", "parent": "a", "origin_cost": 7}
    network = network_of(*stations, links=[("a", "b", 3)])
    assert Tariff(network).at(0).from_origin.tolist() == [20, 7]


@pytest.mark.parametrize(
    ("day", "hours"),
    [((3, 27), [*range(22, 30)]), ((3, 28), [*range(22, 29)]), ((10, 24), [*range(21, 30)])],
)
def test_daylight_saving_moves_the_hours_with_the_zone(day, hours):
    network = network_of({"id": "a"}, quiet_hours=NIGHT | {"timezone": "Europe/London"})
    midnight = period_at(network, 2026, *day)
    quiet = Tariff(network).quiet(range(midnight + 12, midnight + 36))[:, 0]
    assert (quiet.nonzero()[0] + 12).tolist() == hours


def test_periods_of_seconds_are_quiet_from_the_minute():
    network = network_of({"id": "a"}, quiet_hours=NIGHT, period_seconds=45)
    morning = period_at(network, 2026, 3, 1, 6)
    quiet = Tariff(network).quiet(range(morning - 2, morning + 2))
    assert quiet[:, 0].tolist() == [True, True, False, False]


def test_where_every_period_is_quiet_misses_are_as_cheap_as_adds():
    """An add costs 50 and a miss 10, so it takes over five requests."""
    network = network_of(
        {"id": "a", "capacity": 2},
        quiet_hours=NIGHT | {"price": 0.5},
        period_seconds=86400,
        refresh=None,
        policy={"horizon": 0, "forecaster": "ar", "ar": {"weights": [1]}},
    )
    report = Report(period_start=network.period_start(0), counts={"/4": 4, "/6": 6})
    made = step(State.start(network), network, ClosedPeriod(0, {"a": report}))
    assert made.decision.placement["a"] == ("/6",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a": {"parent": "c"}}, r"stations\[0\].parent: no link leads to 'c'"),
        ({"a": {"parent": "a"}}, "no link leads to 'a'"),
        ({"a": {"parent": "b"}, "b": {"parent": "a"}}, "the parents run in a circle"),
        ({"a": {"quiet_hours": NIGHT | {"until": "22:00"}}}, "from and until must differ"),
        ({"a": {"quiet_hours": NIGHT | {"price": 2}}}, "less than or equal to 1"),
        ({"a": {"uplink": 0}}, "greater than or equal to 1"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(changes, message):
    stations = [{"id": id} | changes.get(id, {}) for id in "abc"]
    with pytest.raises(ValidationError, match=message):
        network_of(*stations, links=[("a", "b", 1), ("b", "c", 1)])


@pytest.mark.parametrize(
    "text", ["20Mbit", "20 mbit/s", "20Mbps", "0.02Gbit", "2.5MB/s", "2500000"]
)
def test_an_uplink_may_be_in_bits_or_in_bytes(text):
    assert parse_rate(text) == 2_500_000


@pytest.mark.parametrize("text", ["20Mb", "20M", "fast", "-1Mbit"])
def test_a_rate_that_may_be_either_is_refused(text):
    with pytest.raises(ValueError, match="write 20Mbit"):
        parse_rate(text)


def test_a_file_may_write_its_hours_without_quotes(tmp_path):
    text = (
        "stations: [{id: a, capacity: 1, uplink: 8kbit}]\nquiet_hours: {from: 22:00, until: 06:00}"
    )
    (tmp_path / "network.yaml").write_text(text)
    document = json.loads(read_network(tmp_path / "network.yaml").model_dump_json())
    assert document["quiet_hours"] == NIGHT | {"timezone": "UTC", "price": 0}
    assert document["stations"][0]["uplink"] == 1000
