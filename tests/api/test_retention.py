"""How long reports and plans are kept."""

import pytest

from tests.api.calls import USUAL, added, assert_problem, body_of, stations
from tests.production import story

SIX_HOURS = 0.25


def versions(network):
    return sorted(plan["version"] for plan in body_of(network.get("/plans"))["plans"])


def reported(network, periods):
    return [period for period in periods if network.stored_report("north", period).is_success]


def test_they_are_kept_for_the_stated_time_back_from_the_newest_period(new_network):
    network = new_network(retention_days=SIX_HOURS)
    for period in range(10):
        network.put(origin_cost=20 + period).play(period, **USUAL)
    assert reported(network, range(10)) == [4, 5, 6, 7, 8, 9]
    assert versions(network) == [5, 6, 7, 8, 9, 10]
    assert len(body_of(network.get("/scores"))["scores"]) == 6
    assert_problem(network.get("/stations/north/actions", since=4), 410, "unknown_version")
    assert network.actions("north", since=5)["base_version"] == 5
    assert network.plan(5)["placement"] == {"north": ["/a"], "south": ["/b"]}


def test_after_a_long_pause_stations_still_get_actions_from_the_plan_that_they_hold(new_network):
    network = new_network(retention_days=SIX_HOURS)
    for period in (0, 1):
        network.play(period, **USUAL)
    network.ack("north", 2, failed={"/a": "disk full"})
    network.amended(2)
    network.play(100, **USUAL)
    assert (versions(network), reported(network, (0, 1, 100))) == ([2, 3, 4], [100])
    assert [add["content"] for add in network.actions("north", since=2)["add"]] == ["/a"]


def test_a_report_older_than_that_time_still_gives_its_sizes_before_it_goes(new_network):
    network = new_network(retention_days=SIX_HOURS)
    network.play(50, **USUAL)
    network.report("north", 0, {}, sizes={"/a": 2})
    assert network.play(51, **USUAL)["placement"]["north"] == []
    assert reported(network, [0]) == []


@pytest.mark.slow
def test_the_shortest_time_changes_no_plan(new_network):
    network = new_network(**story.SETTINGS, retention_days=0.001)
    for period, (_, placement, objective) in enumerate(story.undisturbed(12)):
        plan = network.play(period, **{s: story.counts(s, period) for s in story.STATIONS})
        assert (plan["placement"], plan["objective"]) == (placement, objective)
    assert reported(network, range(12)) == [8, 9, 10, 11]


def test_plans_that_are_stored_as_changes_outlive_the_older_ones(new_network):
    network = new_network(stations=stations(north=300), links=[], retention_days=SIX_HOURS)
    made = {}
    for period in range(10):
        counts = {f"/{number}": 10 + number for number in range(period, period + 300)}
        made[period + 1] = network.play(period, north=counts)["placement"]
    network.ack("north", 10, failed={"/100": "disk full"})
    made[11] = network.amended(10)["placement"]
    assert versions(network) == [5, 6, 7, 8, 9, 10, 11]
    assert all(network.plan(one)["placement"] == made[one] for one in versions(network))
    actions = network.actions("north", since=5)
    assert added(actions) == ["/308", "/307", "/306", "/305", "/304"]
    assert actions["evict"] == ["/100", "/4", "/5", "/6", "/7", "/8"]
