"""Actions, long polls, acks and amendments."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.calls import (
    BRIEFLY,
    USUAL,
    WAIT,
    added,
    assert_problem,
    body_of,
    hour,
    link,
    stations,
)


@pytest.fixture
def changing(network):
    """In plans 1, 2 and 3 the north holds /a, /c and /d."""
    for period, content in enumerate(["/a", "/c", "/d"]):
        network.play(period, north={content: 10}, south={"/b": 10})
    return network


@pytest.fixture
def line(new_network):
    """north -3- south -4- east -15- far. Seen from the north, far is dearer than the origin."""
    return new_network(
        stations=stations(north=1, south=1, east=1, far=1),
        links=[link("north", "south"), link("south", "east", 4), link("east", "far", 15)],
    )


def start_from(network, holdings, **counts):
    everyone = {station["id"]: {} for station in network.document["stations"]}
    return network.play(0, inventories=holdings, **{**everyone, **counts})


def test_by_default_the_lists_lead_from_the_plan_before(changing):
    assert changing.actions("north") == {
        "version": 3,
        "base_version": 2,
        "period_start": hour(2),
        "add": [{"content": "/d", "size": 1, "sources": ["origin"]}],
        "evict": ["/c"],
        "routes": {"/b": "south"},
    }


@pytest.mark.parametrize(("since", "evict"), [(0, []), (1, ["/a"]), (2, ["/c"])])
def test_the_lists_lead_from_plan_since_straight_to_the_newest(changing, since, evict):
    actions = changing.actions("north", since=since)
    assert (actions["version"], actions["base_version"]) == (3, since)
    assert (added(actions), actions["evict"]) == (["/d"], evict)


def test_without_a_newer_plan_the_answer_is_empty(network):
    assert network.get("/stations/north/actions").status_code == 204
    network.play(0, **USUAL)
    response = network.get("/stations/north/actions", since=1)
    assert (response.status_code, response.content) == (204, b"")


def test_a_version_that_the_controller_does_not_know_is_gone(changing):
    response = changing.get("/stations/north/actions", since=4, wait=WAIT)
    assert_problem(response, 410, "unknown_version", "since", "inventory")


def test_a_report_with_an_unknown_version_is_gone_too(changing):
    body = {"period_start": hour(2), "counts": {"/d": 10}}
    assert_problem(changing.post("/stations/north/reports", body, since=9), 410, "unknown_version")


def test_adds_are_ordered_by_value(new_network):
    network = new_network(stations=stations(north=9), links=[], cost_unit="byte")
    network.play(0, sizes={"/b": 4}, north={"/a": 5, "/b": 3, "/c": 9})
    adds = [(add["content"], add["size"]) for add in network.actions("north")["add"]]
    assert adds == [("/b", 4), ("/c", 1), ("/a", 1)]


def test_sources_are_the_holders_cheaper_than_the_origin_nearest_first(line):
    start_from(line, {"south": ["/a"], "east": ["/a"], "far": ["/a"]}, north={"/a": 10})
    assert line.actions("north")["add"][0]["sources"] == ["south", "east", "origin"]


def test_a_station_that_evicts_a_content_is_no_source_for_it(line):
    start_from(line, {"south": ["/a"], "east": ["/a"]}, north={"/a": 50}, south={"/b": 40})
    assert line.actions("south")["evict"] == ["/a"]
    assert line.actions("north")["add"][0]["sources"] == ["east", "origin"]


def test_a_station_that_is_still_to_fetch_a_content_is_no_source_for_it(network):
    network.play(0, north={"/a": 10}, south={})
    network.play(1, north={"/a": 10}, south={"/a": 10})
    assert network.actions("south")["add"][0]["sources"] == ["north", "origin"]
    assert network.actions("north", since=0)["add"][0]["sources"] == ["origin"]


def test_routes_name_the_nearest_peer_that_is_cheaper_than_the_origin(line):
    start_from(line, {"north": ["/a"], "south": ["/b"], "east": ["/a"], "far": ["/c"]})
    assert line.actions("north")["routes"] == {"/b": "south"}
    assert line.actions("south")["routes"] == {"/a": "north", "/c": "far"}
    assert line.actions("far")["routes"] == {"/a": "east", "/b": "south"}


def test_routes_are_complete_even_when_nothing_changes(network):
    network.play(0, **USUAL)
    network.play(1, **USUAL)
    actions = network.actions("north")
    assert (actions["add"], actions["evict"], actions["routes"]) == ([], [], {"/b": "south"})


def test_a_plan_wakes_every_long_poll_and_they_do_not_hold_up_the_server(network):
    # More polls than the server has threads or database connections.
    with ThreadPoolExecutor(61) as pool:
        polls = [pool.submit(network.actions, "south", since=0, wait=WAIT) for _ in range(60)]
        report = pool.submit(network.report, "north", 0, {"/a": 10}, wait=WAIT)
        time.sleep(BRIEFLY)
        assert not any(poll.done() for poll in [*polls, report])
        network.report("south", 0, {"/b": 10})
        assert [added(poll.result()) for poll in polls] == [["/b"]] * 60
        assert added(body_of(report.result())["actions"]) == ["/a"]


def test_a_long_poll_ends_when_its_network_is_deleted(network):
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(network.get, "/stations/north/actions", wait=WAIT)
        time.sleep(BRIEFLY)
        network.http.delete(network.path)
        assert_problem(poll.result(), 404, "network_not_found")


def test_an_ack_without_failures_changes_nothing(network):
    network.play(0, **USUAL)
    network.ack("north", 1)
    assert network.stays_at(1)
    assert network.play(1, **USUAL)["version"] == 2


def test_a_failed_add_amends_the_plan_and_reroutes_the_peers(network):
    first = network.play(0, **USUAL)
    network.ack("north", 1, failed={"/a": "disk full"})
    assert network.actions("south", since=1, wait=WAIT) == {
        "version": 2,
        "base_version": 1,
        "period_start": hour(0),
        "add": [],
        "evict": [],
        "routes": {},
    }
    amended = network.plan()
    assert (amended["amends"], amended["placement"]) == (1, {"north": [], "south": ["/b"]})
    assert amended["objective"] == 10 * 20 + 10
    assert network.plan(1) == first


def test_the_next_plan_tries_a_failed_add_again(network):
    network.play(0, **USUAL)
    network.ack("north", 1, failed={"/a": "timed out"})
    assert network.play(1, **USUAL)["objective"] == 10
    assert added(network.actions("north")) == added(network.actions("north", since=1)) == ["/a"]


def test_a_failure_that_is_acked_after_the_next_plan_amends_that_one(network):
    network.play(0, **USUAL)
    network.play(1, **USUAL)
    network.ack("north", 1, failed={"/a": "disk full"})
    actions = network.actions("south", since=2, wait=WAIT)
    assert (actions["period_start"], actions["routes"]) == (hour(1), {})


def test_an_ack_that_is_sent_again_or_names_no_planned_copy_amends_nothing(network):
    network.play(0, **USUAL)
    network.ack("north", 1, failed={"/a": "disk full"})
    network.actions("south", since=1, wait=WAIT)
    network.ack("north", 1, failed={"/a": "disk full"})
    network.ack("north", 2, failed={"/b": "the south's", "/z": "nobody's"})
    plan = network.play(1, **USUAL)
    assert (plan["version"], plan["objective"]) == (3, 10)


def test_failures_that_come_close_together_make_fewer_amendments(new_network):
    demand = {f"/{number}": 10 for number in range(10)}
    network = new_network(stations=stations(north=10), links=[])
    network.play(0, north=demand)
    for content in demand:
        network.ack("north", 1, failed={content: "disk full"})
    version = 1
    while network.plan(version)["placement"]["north"]:
        version = network.actions("north", since=version, wait=WAIT)["version"]
    assert version - 1 < len(demand)


def test_an_amendment_keeps_the_evictions_of_an_inventory(network):
    network.play(0, inventories={"south": ["/stray"]}, **USUAL)
    network.ack("north", 1, failed={"/a": "disk full"})
    network.actions("north", since=1, wait=WAIT)
    behind = network.actions("south", since=0)
    assert (behind["base_version"], added(behind), behind["evict"]) == (None, ["/b"], ["/stray"])
    current = network.actions("south", since=1)
    assert (current["base_version"], current["add"], current["evict"]) == (1, [], [])


def test_a_size_corrected_in_an_ack_reaches_the_next_plan(network):
    network.play(0, sizes={"/a": 1}, **USUAL)
    network.ack("north", 1, sizes={"/a": 2})
    assert network.play(1, **USUAL)["placement"] == {"north": [], "south": ["/b"]}


def test_an_uncacheable_content_stays_out_of_plans_for_a_day(network):
    network.play(0, **USUAL)
    network.ack("south", 1, uncacheable=["/a"])
    for period in (1, 24):
        assert network.play(period, **USUAL)["placement"] == {"north": [], "south": ["/b"]}
    assert network.play(25, **USUAL)["placement"]["north"] == ["/a"]


def test_an_ack_of_an_unknown_version_is_refused(network):
    network.play(0, **USUAL)
    response = network.post("/stations/north/acks", {"version": 2, "failed": {"/a": "disk full"}})
    assert_problem(response, 410, "unknown_version", "version")
    assert network.play(1, **USUAL)["objective"] == 0
