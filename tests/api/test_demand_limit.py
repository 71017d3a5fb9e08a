"""The cap on the demand that one station may claim."""

import pytest

from tests.api.calls import body_of, policy, stations

HONEST, FAULTY = {"/real": 50}, {"/junk": 3e9, "/more": 1e9}


def test_without_a_limit_a_faulty_station_takes_its_peers_space(network):
    plan = network.play(0, north=FAULTY, south=HONEST)
    assert plan["placement"] == {"north": ["/junk"], "south": ["/more"]}


def test_with_one_its_counts_are_scaled_down_and_its_report_is_kept_as_sent(new_network):
    network = new_network(demand_limit=100)
    plan = network.play(0, north=FAULTY, south=HONEST)
    assert plan["placement"] == {"north": ["/junk"], "south": ["/real"]}
    assert plan["objective"] == 25 * 20 + 2 * 10  # a quarter of 100 from the origin, and two adds
    assert body_of(network.stored_report("north", 0))["counts"] == FAULTY


def test_a_stations_own_limit_comes_first_and_holds_for_late_reports(new_network):
    north, south = stations(north=1, south=1)
    network = new_network(
        stations=[north | {"demand_limit": 8}, south],
        demand_limit=100,
        policy=policy(name="rolling_horizon"),
    )
    network.play(0, south=HONEST)
    network.report("north", 0, FAULTY)
    network.play(1, north=FAULTY, south=HONEST)
    assert body_of(network.get("/forecast", station="north"))["requests"] == pytest.approx(8)
