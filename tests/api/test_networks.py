"""Making, reading, changing and deleting networks."""

from uuid import uuid4

import pytest

from tests.api.calls import (
    PAIR,
    USUAL,
    Network,
    added,
    assert_problem,
    body_of,
    hour,
    link,
    policy,
    stations,
)


def test_put_creates_and_then_replaces(http):
    path = f"/v1/networks/{uuid4().hex}"
    assert http.put(path, json={**PAIR, "origin_cost": 50}).status_code == 201
    assert http.put(path, json={"stations": stations(west=5)}).status_code == 200
    stored = body_of(http.get(path))
    assert [(one["id"], one["capacity"]) for one in stored["stations"]] == [("west", 5)]
    assert (stored["links"], stored["origin_cost"]) == ([], 20)


def test_get_fills_in_the_defaults_and_can_be_put_back(http):
    path = f"/v1/networks/{uuid4().hex}"
    http.put(path, json={"stations": stations(north=2)})
    stored = body_of(http.get(path))
    defaults = {
        "links": [],
        "origin_cost": 20,
        "update_penalty": {"add": 100, "evict": 100},
        "period_seconds": 3600,
        "refresh": {"at": "00:00", "timezone": "UTC"},
        "report_grace_seconds": 300,
        "cost_unit": "request",
        "reactive": {"share": 0, "mode": "local"},
    }
    assert {field: stored[field] for field in defaults} == defaults
    assert (stored["policy"]["name"], stored["policy"]["timing"]) == ("rolling_horizon", "ahead")
    assert stored["policy"]["solver"] == "refined"
    assert http.put(path, json=stored).status_code == 200
    assert body_of(http.get(path)) == stored


def test_one_number_sets_both_penalties_and_the_grace_follows_the_period(new_network):
    stored = body_of(new_network(update_penalty=7, period_seconds=600).get())
    assert stored["update_penalty"] == {"add": 7, "evict": 7}
    assert stored["report_grace_seconds"] == 50


def test_the_period_length_is_fixed_once_reports_exist(network):
    network.put(period_seconds=1800).report("north", 0, {})
    response = network.http.put(network.path, json={**PAIR, "period_seconds": 900})
    assert_problem(response, 409, "period_length_fixed", "period_seconds")
    assert body_of(network.get())["period_seconds"] == 1800


@pytest.mark.parametrize("name", ["007", "Zürich 東", "a?b#c%2F&d", "'; --", "x" * 128])
def test_ids_are_text(http, name):
    network = Network(http, name).put(stations=stations(**{name: 1}), links=[])
    assert network.play(0, **{name: {"/a": 1}})["placement"] == {name: ["/a"]}
    assert added(network.actions(name)) == ["/a"]


def test_networks_with_the_same_station_ids_share_nothing(new_network):
    one, other = new_network(), new_network()
    one.play(0, sizes={"/a": 9}, **USUAL)
    assert_problem(other.get("/plans/latest"), 404, "plan_not_found")
    plan = other.play(0, **USUAL)
    assert (plan["version"], plan["placement"]["north"]) == (1, ["/a"])


def test_the_list_shows_each_network_with_its_newest_plan(http, network):
    network.play(0, **USUAL)
    listed = body_of(http.get("/v1/networks"))["networks"]
    assert {"id": network.name, "stations": 2, "version": 1} in listed


def test_a_deleted_network_leaves_nothing_behind(http, network):
    network.play(5, sizes={"/a": 9}, **USUAL)
    assert http.delete(network.path).status_code == 204
    assert_problem(network.get(), 404, "network_not_found", network.name)
    assert_problem(http.delete(network.path), 404, "network_not_found")
    assert network.name not in [one["id"] for one in body_of(http.get("/v1/networks"))["networks"]]

    assert http.put(network.path, json=PAIR).status_code == 201
    assert_problem(network.stored_report("north", 5), 404, "report_not_found")
    plan = network.play(0, **USUAL)
    assert (plan["version"], plan["placement"]) == (1, {"north": ["/a"], "south": ["/b"]})


def test_a_station_can_read_all_that_it_needs_to_run(new_network):
    south = {"id": "south", "capacity": 1, "url": "http://south:8081"}
    reactive = {"share": 0.29, "mode": "hashed"}
    network = new_network(stations=[*stations(north=100), south], reactive=reactive)
    assert body_of(network.get("/stations/north"))["contents"] == []
    network.play(0, **USUAL)

    north = body_of(network.get("/stations/north"))
    assert (north["capacity"], north["planned_capacity"], north["contents"]) == (100, 71, ["/a"])
    assert (north["period_seconds"], north["reactive"]) == (3600, reactive)
    assert [(peer["id"], peer["url"]) for peer in north["peers"]] == [("south", south["url"])]


def test_plans_leave_the_reactive_share_empty(new_network):
    network = new_network(stations=stations(north=3), links=[], reactive={"share": 0.5})
    plan = network.play(0, north={"/a": 9, "/b": 8, "/c": 7})
    assert plan["placement"] == {"north": ["/a", "/b"]}


def test_a_change_waits_for_the_next_plan_and_keeps_the_history(new_network):
    network = new_network(policy=policy(timing="ahead"))
    first = network.play(0, **USUAL)
    network.put(stations=stations(north=0, south=1))
    assert network.stays_at(1)
    assert network.plan() == first

    plan = network.play(1, north={}, south={})
    assert plan["placement"] == {"north": [], "south": ["/b"]}
    assert plan["objective"] == pytest.approx(0.4 * 10 * 20 + 10)


def test_new_forecast_settings_apply_to_the_history_too(new_network):
    network = new_network(stations=stations(north=0), links=[], policy=policy(timing="ahead"))
    network.play(0, north={"/a": 100})
    network.put(policy=policy(timing="ahead", ar={"weights": [0.25, 0.75]}))
    plan = network.play(1, north={"/a": 20})
    assert plan["objective"] == pytest.approx((0.25 * 20 + 0.75 * 100) * 20)


def test_a_station_that_is_added_is_waited_for_and_filled(network):
    network.play(0, **USUAL)
    network.put(stations=stations(east=1, north=1, south=1))
    network.report("north", 1, USUAL["north"])
    assert network.report("south", 1, USUAL["south"]).json()["waiting_for"] == ["east"]
    plan = network.play(1, east={"/c": 10})
    assert plan["placement"] == {"east": ["/c"], "north": ["/a"], "south": ["/b"]}
    assert added(network.actions("east")) == ["/c"]


def test_a_station_that_is_removed_leaves_the_routes_and_the_next_plan(network):
    network.play(0, **USUAL)
    network.put(stations=stations(north=1), links=[])
    assert_problem(network.get("/stations/south/actions"), 404, "station_not_found", "south")
    assert network.play(1, north={"/b": 10})["placement"] == {"north": ["/b"]}
    actions = network.actions("north")
    assert (actions["add"][0]["sources"], actions["routes"]) == (["origin"], {})


def test_a_period_whose_only_reporter_is_removed_gets_no_plan_and_makes_nobody_silent(network):
    for period in (0, 1):
        network.report("north", period, {"/a": 10})
    network.put(stations=stations(south=1, west=1), links=[], report_grace_seconds=0)
    assert_problem(network.post(f"/periods/{hour(1)}/close"), 404, "period_not_found")
    assert network.stays_at(0)
    response = network.http.put(network.path, json={**PAIR, "period_seconds": 900})
    assert_problem(response, 409, "period_length_fixed")

    network.put(report_grace_seconds=300)
    assert network.report("south", 1, {"/b": 10}).json()["waiting_for"] == ["west"]
    plan = network.play(1, west={})
    assert (plan["version"], plan["silent"], plan["placement"]["south"]) == (1, [], ["/b"])


def test_a_station_that_is_added_back_counts_as_empty_until_it_sends_an_inventory(network):
    network.play(0, **USUAL)
    network.put(stations=stations(north=1), links=[]).play(1, north={"/a": 10})
    network.put(**PAIR).play(2, north={"/a": 10}, south={"/c": 10})
    assert network.actions("south")["evict"] == []
    network.play(3, inventories={"south": ["/b", "/c"]}, north={"/a": 10}, south={"/c": 10})
    assert network.actions("south")["evict"] == ["/b"]


def test_a_capacity_that_shrinks_evicts_the_least_requested_whatever_the_penalty(new_network):
    demand = {"/a": 5, "/b": 9, "/c": 7}
    network = new_network(stations=stations(north=3), links=[])
    network.play(0, north=demand)
    network.put(stations=stations(north=1), update_penalty=10_000)
    assert network.play(1, north=demand)["placement"] == {"north": ["/b"]}
    assert sorted(network.actions("north")["evict"]) == ["/a", "/c"]


def test_a_content_that_grows_pushes_others_out(new_network):
    demand = {"/a": 9, "/b": 5, "/c": 2}
    network = new_network(stations=stations(north=3), links=[])
    network.play(0, north=demand)
    assert network.play(1, sizes={"/a": 2}, north=demand)["placement"] == {"north": ["/a", "/b"]}
    assert network.play(2, sizes={"/a": 4}, north=demand)["placement"] == {"north": ["/b", "/c"]}


def test_new_links_change_the_routes_of_the_next_plan(network):
    network.play(0, **USUAL)
    network.put(links=[link("north", "south", 20)]).play(1, **USUAL)
    assert network.actions("north")["routes"] == {}
