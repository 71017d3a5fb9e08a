"""Storing reports, and what their sizes and inventories do to plans."""

import pytest

from tests.api.calls import BRIEFLY, USUAL, WAIT, added, body_of, hour, stations


def test_a_stored_report_reads_back_as_it_was_sent(network):
    counts = {"/a?x=1&y=%2F": 41, "/A": 2.5, "007": 0, "7": 10**12, "é" * 1024: 1, '" \\': 1e-9}
    network.report("north", 0, counts, sizes={"/A": 3}, inventory=["7"])
    assert body_of(network.stored_report("north", 0)) == {
        "period_start": hour(0),
        "counts": counts,
        "sizes": {"/A": 3},
        "inventory": ["7"],
    }


def test_any_offset_is_accepted_and_answers_use_utc(network):
    local = "2025-03-01T14:30:00+05:30"
    response = network.post("/stations/north/reports", {"period_start": local, "counts": {}})
    assert body_of(response, 202)["period_start"] == hour(9)
    assert body_of(network.get(f"/stations/north/reports/{local}"))["period_start"] == hour(9)


@pytest.mark.parametrize("start", ["1969-12-31T23:00:00Z", "0100-01-01T00:00:00Z"])
def test_any_past_date_is_fine(new_network, start):
    network = new_network(stations=stations(north=1), links=[], refresh={}, period_seconds=1)
    body = {"period_start": start, "counts": {"/a": 1}}
    actions = body_of(network.post("/stations/north/reports", body, wait=WAIT))["actions"]
    assert (actions["period_start"], added(actions)) == (start, ["/a"])


def test_the_answer_names_the_missing_stations_and_then_has_the_actions(network):
    first = body_of(network.report("north", 0, {"/a": 10}, wait=BRIEFLY), 202)
    assert first == {"period_start": hour(0), "waiting_for": ["south"], "actions": None}
    last = body_of(network.report("south", 0, {"/b": 10}, wait=WAIT))
    assert last == {"period_start": hour(0), "waiting_for": [], "actions": network.actions("south")}


def test_an_earlier_periods_plan_does_not_answer_a_report(network):
    network.play(0, **USUAL)
    assert body_of(network.report("north", 1, {}), 202)["actions"] is None


def test_the_actions_in_the_answer_start_from_since(network):
    network.play(0, **USUAL)
    network.report("north", 1, {"/a": 10})
    actions = body_of(network.report("south", 1, {"/b": 10}, wait=WAIT, since=0))["actions"]
    assert (actions["version"], actions["base_version"], added(actions)) == (2, 0, ["/b"])


def test_sending_a_report_again_changes_nothing(new_network):
    network = new_network(stations=stations(north=0, south=0))
    network.report("north", 0, {"/a": 10})
    assert network.report("north", 0, {"/a": 10}).json()["waiting_for"] == ["south"]
    assert network.play(0, south={})["objective"] == 10 * 20
    assert body_of(network.report("north", 0, {"/a": 10}))["actions"]["version"] == 1
    assert network.stays_at(1)


def test_sending_an_inventory_again_does_not_undo_the_plan_that_it_led_to(network):
    network.play(0, inventories={"north": []}, **USUAL)
    network.report("north", 0, USUAL["north"], inventory=[])
    assert network.play(1, **USUAL)["objective"] == 0
    assert network.actions("north")["base_version"] == 1


def test_a_different_report_replaces_the_first_entirely(network):
    network.report("north", 0, {"/old": 99}, sizes={"/a": 9}, inventory=["/old"])
    plan = network.play(0, **USUAL)
    assert (plan["placement"]["north"], plan["objective"]) == (["/a"], 2 * 10)
    assert body_of(network.stored_report("north", 0))["counts"] == {"/a": 10}


def test_a_period_without_demand_has_an_empty_plan(network):
    plan = network.play(0, north={}, south={})
    assert (plan["placement"], plan["objective"]) == ({"north": [], "south": []}, 0)


def size_of_a(network):
    return network.actions("north", since=0)["add"][0]["size"]


@pytest.mark.parametrize("order", [("north", "south"), ("south", "north")])
def test_the_largest_size_of_a_period_wins(new_network, order):
    network = new_network(stations=stations(north=9, south=0))
    for station in order:
        network.report(station, 0, {"/a": 10}, sizes={"/a": {"north": 2, "south": 5}[station]})
    network.close(0)
    assert size_of_a(network) == 5


def test_the_newest_periods_size_wins_and_lasts(new_network):
    network = new_network(stations=stations(north=9), links=[])
    network.play(0, sizes={"/a": 5}, north={"/a": 10})
    network.play(1, sizes={"/a": 2}, north={"/a": 10})
    network.report("north", 0, {"/a": 10}, sizes={"/a": 7})
    network.play(2, north={"/a": 10})
    assert size_of_a(network) == 2


def test_a_late_reports_size_reaches_the_next_plan(new_network):
    network = new_network(stations=stations(north=9, south=0))
    network.play(0, sizes={"/a": 2}, north={"/a": 10})
    network.report("south", 0, {}, sizes={"/a": 5})
    network.play(1, north={"/a": 10}, south={})
    assert size_of_a(network) == 5


def test_a_wiped_disk_is_filled_again(network):
    network.play(0, **USUAL)
    assert network.play(1, inventories={"north": []}, **USUAL)["objective"] == 10
    actions = network.actions("north")
    assert (actions["base_version"], added(actions), actions["evict"]) == (None, ["/a"], [])
    assert network.actions("south")["base_version"] == 1


def test_the_lists_start_from_the_inventory_whatever_since_says(network):
    network.play(0, **USUAL)
    network.play(1, inventories={"north": ["/stray"]}, **USUAL)
    for since in (0, 1):
        actions = network.actions("north", since=since)
        assert actions["base_version"] is None
        assert (added(actions), actions["evict"]) == (["/a"], ["/stray"])


def test_an_inventory_is_the_start_of_one_plan_only(network):
    network.play(0, inventories={"north": []}, **USUAL)
    network.play(1, **USUAL)
    actions = network.actions("north")
    assert (actions["base_version"], actions["add"]) == (1, [])


def test_an_inventory_over_capacity_is_cut_down(network):
    plan = network.play(0, inventories={"north": ["/x", "/a", "/y", "/a"]}, **USUAL)
    assert (plan["placement"]["north"], plan["objective"]) == (["/a"], 3 * 10)
    assert sorted(network.actions("north")["evict"]) == ["/x", "/y"]


def test_the_next_plan_starts_from_the_inventory_of_a_late_report(network):
    network.play(0, **USUAL)
    network.play(1, north={"/a": 10})
    network.report("south", 1, {"/b": 10}, inventory=["/stray"])
    network.play(2, **USUAL)
    actions = network.actions("south")
    assert (actions["base_version"], added(actions), actions["evict"]) == (None, ["/b"], ["/stray"])


def test_the_newest_periods_inventory_wins_over_a_late_one(network):
    network.play(0, north={"/a": 10})
    network.report("south", 1, {"/b": 10}, inventory=["/new"])
    network.report("south", 0, {"/b": 10}, inventory=["/old"])
    network.play(1, north={"/a": 10})
    assert network.actions("south")["evict"] == ["/new"]
