"""Purges, and what stations measured."""

from tests.api.calls import USUAL, added, body_of, hour


def purge(network, *contents):
    response = network.post("/purges", {"purges": [{"content": content} for content in contents]})
    assert response.status_code == 204, response.text


def test_a_purge_takes_every_copy_and_route_away_at_once(network):
    network.play(0, **USUAL)
    purge(network, "/a")
    assert network.amended(1)["placement"] == {"north": [], "south": ["/b"]}
    north, south = (network.actions(station, since=1) for station in ("north", "south"))
    assert (north["evict"], north["purge"]) == (["/a"], ["/a"])
    assert (south["evict"], south["purge"], south["routes"]) == ([], ["/a"], {})


def test_reactive_caches_hear_of_a_content_that_no_plan_placed(network):
    first = network.play(0, **USUAL)
    purge(network, "/never-planned")
    assert network.amended(1)["placement"] == first["placement"]
    assert network.actions("south", since=1)["purge"] == ["/never-planned"]


def test_a_station_hears_of_a_purge_once_and_then_fetches_afresh(network):
    network.play(0, **USUAL)
    purge(network, "/a")
    network.amended(1)
    network.play(1, **USUAL)
    actions = network.actions("north", since=2)
    assert (added(actions), "purge" in actions) == (["/a"], False)


def test_a_station_that_missed_the_amendment_replaces_its_copy(network):
    network.play(0, **USUAL)
    purge(network, "/a")
    network.amended(1)
    network.play(1, **USUAL)
    actions = network.actions("north", since=1)
    assert (actions["purge"], added(actions), actions["evict"]) == (["/a"], ["/a"], [])


def test_a_copy_in_an_inventory_from_before_the_purge_is_neither_kept_nor_a_source(network):
    network.play(0, **USUAL)
    network.report("north", 1, {"/a": 100}, inventory=["/a"])
    purge(network, "/a")
    network.amended(1)
    plan = network.play(1, south={"/a": 100})
    assert plan["placement"] == {"north": ["/a"], "south": ["/a"]}
    for station in ("north", "south"):
        adds = network.actions(station, since=2)["add"]
        assert adds == [{"content": "/a", "size": 1, "sources": ["origin"]}]


def test_a_purge_before_the_first_plan_comes_with_that_plan(network):
    purge(network, "/a")
    network.play(0, **USUAL)
    assert network.actions("south", since=0)["purge"] == ["/a"]


def test_a_purged_pin_is_unmet_until_the_next_plan(network):
    network.pin("/a", "north")
    network.play(0, **USUAL)
    purge(network, "/a")
    unmet = {"content": "/a", "station": "north", "cause": "purged"}
    assert network.amended(1)["unmet_pins"] == [unmet]
    assert network.play(1, **USUAL)["unmet_pins"] == []


def test_a_report_that_differs_only_in_what_was_measured_replaces_the_first(network):
    network.report("north", 0, {"/a": 1})
    measured = {"served": {"peer": {"requests": 1, "bytes": 7}}, "fetched": {"origin": 9}}
    network.report("north", 0, {"/a": 1}, **measured)
    stored = body_of(network.stored_report("north", 0))
    assert stored == {"period_start": hour(0), "counts": {"/a": 1}, **measured}
