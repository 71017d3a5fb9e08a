"""What a large station asks for: route changes, shared fetches, short answers and homes."""

from collections import Counter
from functools import partial
from itertools import pairwise
from random import Random

import pytest

from rollcache.slots import SLOTS
from tests.api.calls import USUAL, WAIT, assert_problem, body_of, hour, link, once, policy, stations
from tests.api.test_purges import purge
from tests.sweeps import sampled

NAMES = ["a", "b", "c", "d", "e"]
HOT = {f"/{number}": 1000 for number in range(30)}  # so much asked for that each station adds them
HASHED = {"share": 0.5, "mode": "hashed"}


@pytest.fixture
def new_network(new_network):
    """The paper's greedy solver would leave room rather than add a content twice."""
    return partial(new_network, policy=policy(solver="refined"))


def reachable(**capacities):
    return [one | {"url": f"http://{one['id']}.invalid"} for one in stations(**capacities)]


def line(names, cost):
    return [link(one, other, cost) for one, other in pairwise(names)]


def report(network, station, period, **query):
    body = {"period_start": hour(period), "counts": USUAL[station]}
    return network.post(f"/stations/{station}/reports", body, **query)


def shared_adds(network, station, **query):
    return {
        one["content"]: one for one in network.actions(station, fetches="shared", **query)["add"]
    }


def homes(network, station):
    return body_of(network.get(f"/stations/{station}"))["homes"]


def test_route_changes_name_only_the_routes_that_began_or_ended(new_network):
    network = new_network(stations=stations(north=1, south=2))
    network.play(0, north={"/a": 99}, south={"/b": 99, "/c": 99})
    network.play(1, north={"/a": 99}, south={"/b": 99, "/d": 99})
    changes = network.actions("north", routes="changes")
    assert changes == network.actions("north") | {"routes": {"/c": None, "/d": "south"}}
    assert list(changes)[:2] == ["version", "base_version"]
    assert body_of(report(network, "north", 0, routes="changes"))["actions"] == changes
    assert (
        body_of(report(network, "north", 0, routes="changes", since=2))["actions"]["routes"] == {}
    )


@once
def test_routes_are_complete_from_nothing_and_from_an_inventory(network):
    network.play(0, **USUAL)
    network.play(1, inventories={"north": ["/a"]}, **USUAL)
    for station, since, base in (("north", 1, None), ("south", 0, 0)):
        actions = network.actions(station, since=since, routes="changes")
        assert (actions["base_version"], len(actions["routes"])) == (base, 1)


@once
@pytest.mark.parametrize("seed", sampled(range(3)))
def test_route_changes_lead_from_any_plans_routes_to_the_complete_ones(new_network, seed):
    random, network = Random(seed), new_network()
    contents = [f"/{number}" for number in range(12)]
    tables = {station: {} for station in NAMES}  # by version

    def check(names):
        for station in names:
            complete = network.actions(station, since=0)
            for since in range(1, complete["version"]):
                before = tables[station].get(since, {})
                changes = network.actions(station, since=since, routes="changes")["routes"]
                assert all(before.get(content) != peer for content, peer in changes.items())
                applied = {content: peer for content, peer in (before | changes).items() if peer}
                assert applied == complete["routes"]
            tables[station][complete["version"]] = complete["routes"]

    for period in range(7):
        if period in (0, 2, 5):
            names = ["a", "b", *random.sample(NAMES[2:], random.randint(2, 3))]
            links = line(random.sample(names, len(names)), random.choice([2, 7, 12]))
            network.put(stations=stations(**dict.fromkeys(names, 3)), links=links)
        awake = [one for one in names if one != "b" or period not in (2, 3, 4)]
        counts = {
            one: {c: random.randint(1, 40) for c in random.sample(contents, 5)} for one in awake
        }
        plan = network.play(period, **counts)
        check(names)
        if period in (seed, 4):
            network.ack("a", plan["version"], failed={plan["placement"]["a"][0]: "disk full"})
            network.actions("a", since=plan["version"], wait=WAIT)
            check(names)


@once
def test_one_station_fetches_each_new_content_and_the_others_wait_for_it(new_network):
    network = new_network(stations=reachable(**dict.fromkeys(NAMES, 30)), links=line(NAMES, 2))
    network.play(0, **dict.fromkeys(NAMES, HOT))
    adds = {station: shared_adds(network, station) for station in NAMES}
    firsts = {}
    for content in HOT:
        (firsts[content],) = (one for one in NAMES if "wait_for_peer" not in adds[one][content])
        for station in NAMES:
            peers = adds[station][content]["also_adding"]
            assert len(set(peers) - {station}) == 3
            assert firsts[content] in (station, peers[0])
    assert set(firsts.values()) == set(NAMES)
    assert all(list(one) == ["content", "size", "sources"] for one in network.actions("a")["add"])

    first, second = firsts["/0"], adds[firsts["/0"]]["/0"]["also_adding"][0]
    network.ack(first, 1, failed={"/0": "disk full"})
    network.amended(1)
    assert "wait_for_peer" not in shared_adds(network, second, since=0)["/0"]
    for station in set(NAMES) - {first, second}:
        assert shared_adds(network, station, since=0)["/0"]["also_adding"][0] == second


@once
def test_a_station_waits_only_within_its_reach_and_never_in_a_circle(new_network):
    network = new_network(stations=reachable(**dict.fromkeys(NAMES, 30)), links=line(NAMES, 12))
    network.play(0, **dict.fromkeys(NAMES, HOT))
    adds = {station: shared_adds(network, station) for station in NAMES}
    for content in HOT:
        assert set(adds["b"][content]["also_adding"]) == {"a", "c"}
        for station in NAMES:
            path = [station]
            while adds[path[-1]][content].get("wait_for_peer"):
                path.append(adds[path[-1]][content]["also_adding"][0])
                assert len(set(path)) == len(path)


@once
def test_nobody_waits_for_a_station_without_a_url_so_it_waits_itself(new_network):
    network = new_network(stations=[*reachable(north=30), *stations(south=30)])
    network.play(0, north=HOT, south=HOT)
    assert shared_adds(network, "north") == {
        content: {"content": content, "size": 1, "sources": ["origin"]} for content in HOT
    }
    turns = [
        (one["also_adding"], one["wait_for_peer"]) for one in shared_adds(network, "south").values()
    ]
    assert turns == [(["north"], True)] * 30


@once
def test_no_fetch_is_shared_where_a_peer_has_the_content_or_it_was_purged(new_network):
    names = NAMES[:3]
    network = new_network(stations=reachable(a=3, b=3, c=3), links=line(names, 3))
    network.play(0, a={"/held": 99}, b={}, c={})
    purge(network, "/purged")
    network.amended(1)
    network.play(1, **{one: {"/held": 99, "/purged": 99, "/new": 99} for one in names})
    adds = shared_adds(network, "b", since=2)
    assert adds["/held"] == {"content": "/held", "size": 1, "sources": ["a", "origin"]}
    assert adds["/purged"] == {"content": "/purged", "size": 1, "sources": ["origin"]}
    assert set(adds["/new"]["also_adding"]) == {"a", "c"}


def test_a_report_without_actions_still_tells_whether_it_is_planned(network):
    receipt = {"period_start": hour(0), "waiting_for": ["south"], "actions": None}
    assert body_of(report(network, "north", 0), 202) == receipt
    for wait in (0, 0.01):
        answer = report(network, "north", 0, actions="omit", wait=wait)
        assert body_of(answer, 202) == receipt | {"planned": False}
    answer = report(network, "south", 0, actions="omit", wait=WAIT)
    assert body_of(answer) == receipt | {"waiting_for": [], "planned": True}
    assert list(body_of(report(network, "south", 0))) == list(receipt)


@once
def test_an_assignment_can_omit_its_contents(network):
    network.play(0, **USUAL)
    whole = body_of(network.get("/stations/north"))
    assert whole["contents"] == ["/a"]
    assert body_of(network.get("/stations/north", contents="omit")) == whole | {"contents": []}


@once
def test_a_misspelled_option_is_refused(network):
    for path, option in (("", "contents"), ("/actions", "routes"), ("/actions", "fetches")):
        answer = network.get(f"/stations/north{path}", **{option: "yes"})
        assert_problem(answer, 422, "invalid_input", option)


@once
@pytest.mark.parametrize("reactive", [{"share": 0.5}, {"share": 0.1, "mode": "hashed"}])
def test_there_are_no_homes_without_hashed_space(new_network, reactive):
    network = new_network(stations=reachable(north=4, south=4), reactive=reactive)
    assert "homes" not in body_of(network.get("/stations/north"))


@once
def test_stations_agree_on_homes_and_share_them_by_reactive_space(new_network):
    network = new_network(stations=reachable(north=2, south=6, far=1), reactive=HASHED)
    assert homes(network, "north") == homes(network, "south")
    expected = {"north": SLOTS / 4, "south": SLOTS * 3 / 4}
    assert Counter(homes(network, "north")) == pytest.approx(expected, rel=0.1)
    assert homes(network, "far") == ["far"] * SLOTS


@once
def test_a_peer_that_is_down_or_has_no_url_is_no_home(new_network):
    members = [*reachable(a=2, b=2, c=2), *stations(d=2)]
    network = new_network(stations=members, links=line(NAMES[:4], 2), reactive=HASHED)
    before = homes(network, "a")
    assert (set(before), set(homes(network, "d"))) == (set("abc"), set("abcd"))
    for period in range(2):
        network.play(period, a={}, b={}, d={})
    after = homes(network, "a")
    assert set(after) == {"a", "b"}
    assert {old for old, new in zip(before, after, strict=True) if old != new} == {"c"}
