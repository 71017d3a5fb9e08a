"""A station is drained, renamed, or taken out and put back, and keeps its copies."""

import pytest

from tests.api.calls import USUAL, added, body_of, link, once, policy, stations
from tests.sweeps import sampled

HELD = [f"/{number}" for number in range(10)]


def drain(network, *draining):
    listed = network.document["stations"]
    network.put(stations=[{**one, "draining": one["id"] in draining} for one in listed])


@once
def test_the_document_shows_draining_only_where_it_is_true(network):
    before = network.get()
    drain(network)
    assert (network.get().text, network.get().headers["ETag"]) == (
        before.text,
        before.headers["ETag"],
    )
    assert "draining" not in before.text
    drain(network, "north")
    assert [one.get("draining") for one in body_of(network.get())["stations"]] == [True, None]


def test_routes_leave_a_draining_station_at_once_and_return_with_no_download(network):
    first = network.play(0, north={"/a": 10}, south={"/a": 1, "/b": 10})
    drain(network, "north")
    plan = network.amended(1)
    assert (plan["placement"], plan["draining"]) == (first["placement"], ["north"])
    assert network.actions("south", since=1, routes="changes")["routes"] == {"/a": None}
    assert network.actions("north", since=1)["routes"] == {"/b": "south"}
    drain(network)
    assert network.amended(2)["objective"] == first["objective"]
    assert network.actions("south", since=2)["routes"] == {"/a": "north"}
    north = network.actions("north", since=1)
    assert (north["add"], north["evict"]) == ([], [])


@once
@pytest.mark.parametrize("solver", ["greedy", "refined", "exact", "single_copy"])
def test_it_gets_no_adds_and_its_contents_go_elsewhere_where_that_pays(network, solver):
    network.put(stations=stations(north=3, south=2), policy=policy(solver=solver))
    network.play(0, north={"/a": 10, "/cold": 10}, south={"/a": 1})
    drain(network, "north")
    network.amended(1)
    network.pin("/pinned", "north")
    plan = network.play(1, north={"/new": 100}, south={"/a": 10})
    assert plan["placement"] == {"north": ["/a", "/cold"], "south": ["/a", "/new"]}
    assert plan["unmet_pins"] == [{"content": "/pinned", "station": "north", "cause": "draining"}]
    assert [add["sources"] for add in network.actions("south", since=2)["add"]] == [["origin"]] * 2
    why = body_of(network.get("/explanation", content="/new", station="north"))
    assert why["stations"][0]["verdict"] == "draining"


@once
def test_no_home_is_draining_even_for_itself(new_network):
    both = [{**one, "url": f"http://{one['id']}"} for one in stations(north=10, south=10)]
    network = new_network(stations=both, reactive={"share": 0.5, "mode": "hashed"})

    def homes():
        assignments = (body_of(network.get(f"/stations/{one['id']}")) for one in both)
        return [set(one.get("homes", ())) for one in assignments]

    drain(network, "north")
    assert homes() == [{"south"}, {"south"}]
    drain(network, "north", "south")
    assert homes() == [set(), set()]
    assert network.play(0, **USUAL)["placement"] == {"north": [], "south": []}


@once
def test_its_own_hits_are_scored_as_hits(network):
    network.play(0, **USUAL)
    drain(network, "north")
    network.play(1, north={"/a": 10}, south={"/a": 1, "/b": 10})
    score = body_of(network.get("/scores"))["scores"][0]
    assert (score["local"], score["peer"], score["origin"], score["cost"]) == (20, 0, 1, 20)


@once
@pytest.mark.parametrize("solver", ["greedy", "refined", "exact"])
@pytest.mark.parametrize("prices", sampled([{"refresh": {}}, {"update_penalty": 0}, {}]), ids=str)
def test_a_station_with_no_history_keeps_its_inventory_where_there_is_room(network, solver, prices):
    network.put(stations=stations(north=12, south=3), policy={"solver": solver}, **prices)
    # Algorithm 1 adds one copy of each, so that a better solver has something to improve.
    demand = {"north": {"/x": 900}, "south": {"/x": 900, "/y": 900}}
    for period in (22, 23, 24):
        plan = network.play(period, inventories={"north": HELD}, **demand)
        assert set(HELD) < set(plan["placement"]["north"])
        assert plan["objective"] >= (plan["lower_bound"] or 0)


@once
def test_better_contents_and_bans_come_before_an_inventory(network):
    network.put(stations=stations(north=10, south=0), policy=policy(solver="exact"), refresh={})
    network.ban("/0")
    plan = network.play(0, inventories={"north": HELD}, north={"/x": 9, "/y": 9}, south={})
    assert len(held := set(plan["placement"]["north"])) == 10
    assert held - set(HELD[1:]) == {"/x", "/y"}


@pytest.mark.parametrize("returns_as", ["north", "renamed"])
def test_renamed_or_put_back_it_evicts_and_downloads_nothing(network, returns_as):
    network.put(stations=stations(north=20, south=1), policy={}, refresh={})
    network.play(20, north=dict.fromkeys(HELD, 50), south={"/b": 99})
    held = network.plan()["placement"]["north"]
    assert set(HELD) <= set(held)
    network.put(stations=stations(south=1), links=[]).play(21, south={"/b": 99})
    network.put(stations=stations(**{returns_as: 20}, south=1), links=[link(returns_as, "south")])
    network.play(22, south={"/b": 99})  # Its agent has yet to start.
    plan = network.play(23, inventories={returns_as: held}, **{returns_as: {}}, south={"/b": 99})
    assert plan["free_refresh"]
    actions = network.actions(returns_as, since=1)
    assert (actions["base_version"], actions["evict"]) == (None, [])
    assert set(added(actions)).isdisjoint(held)


@pytest.mark.parametrize("demand", sampled([{}, {"/0": 50}, {"/new": 50}]))
@pytest.mark.parametrize("solver", ["exact", "greedy", "refined"])
def test_an_inventory_that_came_once_outlasts_a_later_free_refresh(network, solver, demand):
    network.put(stations=stations(north=20, south=1), policy={"solver": solver}, refresh={})
    network.play(21, inventories={"north": HELD}, north=demand, south={"/b": 99})
    network.play(22, north=demand, south={"/b": 99})
    plan = network.play(23, north=demand, south={"/b": 99})
    assert plan["free_refresh"]
    assert set(HELD) <= set(plan["placement"]["north"])
