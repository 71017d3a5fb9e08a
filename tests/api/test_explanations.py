"""The newest plan's changes, and why it holds a content or not, on cases worked by hand."""

from tests.api.calls import USUAL, assert_problem, body_of, stations


def explain(network, content, **query):
    return body_of(network.get("/explanation", content=content, **query))


def at(network, content, station):
    (one,) = explain(network, content, station=station)["stations"]
    return one["verdict"], one["forecast"], one["saving"], one["penalty"], one["room_cost"]


def test_a_copy_is_explained_by_its_forecast_its_saving_and_its_penalty(network):
    assert_problem(network.get("/explanation", content="/a"), 404, "plan_not_found")
    network.play(0, north={"/a": 10, "/c": 2, "/d": 0.25}, south={"/a": 1, "/b": 10})
    assert at(network, "/a", "north") == ("added", 10, 10 * 20 + 17, 10, None)
    # Giving up /b would lose 200 and save its add.
    assert at(network, "/a", "south") == ("below_penalty", 1, 3, 10, 190)
    assert at(network, "/c", "north") == ("no_room", 2, 40, 10, 207)
    assert at(network, "/b", "north") == ("no_saving", 0, 0, 10, 207)
    whole = explain(network, "/b")
    assert (whole["copies"], whole["forecast"], whole["size"]) == (1, 10, 1)
    assert [one["station"] for one in whole["stations"]] == ["south", "north"]
    assert len(explain(network, "/b", limit=1)["stations"]) == 1


def test_an_old_copy_is_weighed_with_its_eviction(network):
    network.put(update_penalty={"add": 10, "evict": 7}).play(0, **USUAL)
    network.play(1, north={"/a": 1, "/c": 9}, south={"/b": 10})
    assert at(network, "/b", "south") == ("kept", 10, 200, 7, None)
    assert at(network, "/a", "north") == ("no_room", 1, 20, 7, 170)
    assert body_of(network.get("/changes")) == {
        "version": 2,
        "adds": [{"station": "north", "content": "/c"}],
        "evictions": [{"station": "north", "content": "/a"}],
    }
    assert body_of(network.get("/changes", station="south"))["adds"] == []


def test_rules_and_limits_are_given_as_the_cause(network):
    limited = {"id": "east", "capacity": 2, "fetch_limit": 0}
    network.put(stations=[*stations(north=1, south=1, west=1), limited], links=[])
    network.pin("/pinned", "north")
    demand = {"/large": 50, "/a": 10}
    network.play(0, north=demand, south={"/b": 9}, east=demand, sizes={"/large": 2})
    network.ack("south", 1, failed={"/b": "disk full"})
    network.amended(1)
    network.ban("/a", "/unheard-of")
    verdicts = {
        ("/pinned", "north"): "pinned",
        ("/large", "north"): "too_large",
        ("/large", "east"): "fetch_limit",
        ("/large", "west"): "silent",
        ("/b", "south"): "amended",
        ("/a", "north"): "banned",
    }
    assert {case: at(network, *case)[0] for case in verdicts} == verdicts
    unknown = explain(network, "/unheard-of")
    assert (unknown["size"], unknown["banned"], unknown["stations"]) == (None, True, [])
    assert_problem(network.get("/explanation", content="/a", station="x"), 404, "station_not_found")


def test_a_short_list_of_changes_takes_each_stations_best(network):
    network.put(stations=stations(north=2, south=2), links=[])
    network.play(0, north={"/a": 5, "/b": 9}, south={"/c": 4, "/d": 3})
    adds = body_of(network.get("/changes", limit=2))["adds"]
    assert [add["content"] for add in adds] == ["/b", "/c"]
