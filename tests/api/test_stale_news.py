"""Inventories, failures and sizes that come late, twice or out of order."""

import pytest

from tests.api.calls import USUAL, added, policy, stations

FAILED = {"/a": "timed out"}


@pytest.fixture
def alone(new_network):
    return new_network(stations=stations(north=99), links=[])


def size_in_plan(network, period, **sizes):
    network.play(period, sizes=sizes, north={"a": 10})
    return network.actions("north", since=0)["add"][0]["size"]


def test_a_corrected_report_does_not_bring_back_an_inventory_that_was_used(network):
    network.play(0, inventories={"north": []}, **USUAL)
    network.report("north", 0, {"/a": 11}, inventory=[])
    network.play(1, north={"/c": 99}, south={"/b": 10})
    actions = network.actions("north", since=1)
    assert (actions["base_version"], added(actions), actions["evict"]) == (1, ["/c"], ["/a"])


def test_a_corrected_report_with_another_inventory_is_believed(network):
    network.play(0, inventories={"north": []}, **USUAL)
    network.report("north", 0, USUAL["north"], inventory=["/stray"])
    network.play(1, **USUAL)
    assert network.actions("north")["evict"] == ["/stray"]


def test_the_same_inventory_in_a_later_period_is_believed(network):
    for period in (0, 1):
        network.play(period, inventories={"north": []}, **USUAL)
    assert added(network.actions("north")) == ["/a"]


def test_an_inventory_older_than_one_that_was_used_is_ignored(network):
    network.play(5, inventories={"north": ["/a"]}, **USUAL)
    network.report("north", 1, {}, inventory=["/old"])
    network.play(6, north={"/c": 99}, south={"/b": 10})
    actions = network.actions("north", since=1)
    assert (actions["base_version"], actions["evict"]) == (1, ["/a"])


def test_the_next_inventory_heals_a_station_that_missed_the_plan_from_its_last_one(network):
    network.play(0, **USUAL)
    network.play(1, inventories={"north": ["/stray"]}, **USUAL)
    network.play(2, inventories={"north": ["/stray"]}, **USUAL)
    actions = network.actions("north", since=1)
    assert (added(actions), actions["evict"]) == (["/a"], ["/stray"])


def assert_failure_is_void(network, version):
    """An amendment for the south shows that the planner has seen the north's ack."""
    network.ack("north", 1, failed=FAILED)
    network.ack("south", version, failed={"/b": "disk full"})
    assert network.amended(version)["placement"] == {"north": ["/a"], "south": []}
    assert network.play(9, **USUAL)["objective"] == 10
    assert added(network.actions("north", since=version)) == []


def test_a_retried_failure_spares_the_copy_that_a_later_plan_added(network):
    network.play(0, **USUAL)
    network.ack("north", 1, failed=FAILED)
    network.amended(1)
    network.play(1, **USUAL)
    assert_failure_is_void(network, network.play(2, **USUAL)["version"])


def test_an_old_failure_spares_a_copy_that_an_inventory_has_shown(network):
    network.play(0, **USUAL)
    network.play(1, inventories={"north": ["/a"]}, **USUAL)
    assert_failure_is_void(network, network.play(2, **USUAL)["version"])


def test_another_stations_amendment_does_not_void_a_failure(network):
    network.play(0, **USUAL)
    network.ack("south", 1, failed={"/b": "disk full"})
    network.amended(1)
    network.ack("north", 1, failed=FAILED)
    assert network.amended(2)["placement"] == {"north": [], "south": []}


@pytest.mark.parametrize("sizes", [(2, 5), (5, 2)])
def test_the_largest_size_in_a_periods_acks_wins(alone, sizes):
    size_in_plan(alone, 0, a=9)
    for size in sizes:
        alone.ack("north", 1, sizes={"a": size})
    assert size_in_plan(alone, 1) == 5


def test_an_ack_corrects_reports_up_to_its_plans_period_and_no_later_ones(alone):
    alone.put(policy=policy(timing="ahead"))
    size_in_plan(alone, 0, a=9)
    alone.ack("north", 1, sizes={"a": 5})
    assert size_in_plan(alone, 1, a=9) == 5
    assert size_in_plan(alone, 2, a=7) == 7
    alone.ack("north", 1, sizes={"a": 5})
    assert size_in_plan(alone, 3) == 7


@pytest.mark.parametrize("plans_between", [0, 1])
def test_a_late_report_does_not_undo_an_acks_size(new_network, plans_between):
    network = new_network(stations=stations(north=99, south=0))
    size_in_plan(network, 0, a=2)
    network.ack("north", 1, sizes={"a": 50})
    if plans_between:
        size_in_plan(network, 1)
    network.report("south", 0, {"b": 1})
    assert size_in_plan(network, 2) == 50


@pytest.mark.parametrize(
    ("earlier", "replacement", "expected"),
    [({}, {}, 1), ({"a": 3}, {}, 3), ({"a": 3}, {"a": 2}, 2)],
)
def test_a_size_does_not_survive_its_report(alone, earlier, replacement, expected):
    size_in_plan(alone, 0, **earlier)
    assert size_in_plan(alone, 1, a=50) == 50
    alone.report("north", 1, {"a": 10}, sizes=replacement)
    assert size_in_plan(alone, 2) == expected
