"""A network's status: each station's state and fill, and what needs attention."""

from datetime import UTC, datetime

import pytest

from tests.api.calls import USUAL, assert_problem, body_of, hour, link, policy, stations


def status(network):
    return body_of(network.get("/status"))


def by_station(network, field):
    return {station["id"]: station[field] for station in status(network)["stations"]}


def test_a_network_without_reports_has_new_stations_and_no_warning(network, http):
    shown = status(network)
    assert shown["states"] == {"reported": 0, "behind": 0, "silent": 0, "down": 0, "new": 2}
    assert (shown["plan"], shown["gap"], shown["warnings"]) == (None, None, [])
    assert_problem(http.get("/v1/networks/nowhere/status"), 404, "network_not_found")


def test_a_station_goes_silent_then_down_and_its_report_brings_it_back(network):
    network.play(0, **USUAL)
    network.play(1, north={})
    assert by_station(network, "state") == {"north": "reported", "south": "silent"}
    network.play(2, north={})
    assert by_station(network, "state")["south"] == "down"
    assert "1 station is down: 'south'." in status(network)["warnings"]
    network.report("south", -5, {})
    assert by_station(network, "state")["south"] == "reported"
    assert by_station(network, "reported_period_start") == {"north": hour(2), "south": hour(0)}


def test_fill_is_the_size_placed_and_follows_an_amendment(network):
    network.put(stations=stations(north=10, south=10), links=[], reactive={"share": 0.2})
    network.play(0, north={"/a": 50, "/b": 50}, south={}, sizes={"/a": 3, "/b": 4})
    assert by_station(network, "used") == {"north": 7, "south": 0}
    assert by_station(network, "copies") == {"north": 2, "south": 0}
    assert by_station(network, "planned_capacity") == {"north": 8, "south": 8}
    network.ban("/b")
    network.amended(1)
    assert by_station(network, "used")["north"] == 3


def test_only_a_station_that_stops_confirming_is_behind(new_network):
    network = new_network(stations=stations(acks=1, polls=1, stuck=1, mute=1), links=[])
    for period in range(4):
        network.report("polls", period, {}, since=period)
        network.report("stuck", period, {}, since=min(period, 1))
        network.play(period, acks={}, mute={})
        network.ack("acks", period + 1)
    network.ack("acks", 1)
    confirmed = {"acks": 4, "polls": 3, "stuck": 1, "mute": None}
    assert by_station(network, "confirmed_version") == confirmed
    assert [s for s, state in by_station(network, "state").items() if state != "reported"] == [
        "stuck"
    ]


def test_amendments_put_no_station_behind(network):
    network.play(0, **USUAL)
    network.report("north", 1, {}, since=1)
    network.play(1, south={})
    for version, content in enumerate(("/a", "/b"), 2):
        network.ban(content)
        network.amended(version)
    assert by_station(network, "state")["north"] == "reported"


def test_the_plan_its_gap_and_the_forecast_error_are_those_of_their_own_routes(network):
    network.put(policy=policy(solver="refined"))
    network.play(0, north={"/a": 10, "/c": 5}, south={})
    plan = network.play(1, north={"/a": 20, "/c": 5}, south={"/b": 9})
    shown = status(network)
    assert shown["plan"].items() <= plan.items()
    assert shown["gap"] == pytest.approx(1 - plan["lower_bound"] / plan["objective"], abs=1e-9)
    assert shown["forecast_error"] == body_of(network.get("/forecaster"))["error"]
    assert shown["scores"] == body_of(network.get("/scores"))["scores"]


def test_a_network_whose_stations_all_stopped_gets_a_warning(network):
    network.play(0, **USUAL)
    assert status(network)["warnings"] == [f"No station has reported a period after {hour(0)}."]
    now = (datetime.now(UTC) - datetime.fromisoformat(hour(0))).total_seconds() // 3600
    network.play(now - 1, **USUAL)
    assert status(network)["warnings"] == []


def test_a_planning_error_shows_until_a_later_period_is_planned(new_network):
    names = [f"s{number}" for number in range(101)]
    network = new_network(
        stations=stations(**dict.fromkeys(names, 1)),
        links=[link("s0", name, 1) for name in names[1:]],
        policy=policy(solver="exact"),
    )
    network.report("s0", 0, {f"/{number}": 1 for number in range(10_000)})
    network.post(f"/periods/{hour(0)}/close", wait=60)
    assert "use the solver refined" in status(network)["planning_error"]
    network.put(policy=policy()).play(1, s0={})
    assert status(network)["planning_error"] is None


def test_a_plan_that_costs_next_to_nothing_has_no_gap(network):
    network.put(stations=stations(north=2, south=2), refresh={}, policy={})
    for period in range(3):
        network.play(period, north={"/a.mp4": 41, "/b.mp4": 7}, south={"/a.mp4": 3, "/c.mp4": 25})
    assert network.plan()["objective"] == pytest.approx(0, abs=1e-9)
    assert status(network)["gap"] == 0
