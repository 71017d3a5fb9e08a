"""What the controller tells stations that have parents, quiet hours and uplinks."""

from tests.api.calls import body_of, hour, link, once

NIGHT = {"from": "02:00", "until": "06:00"}
ASKED = {"/x": 99}


def station(name, **fields):
    return {"id": name, "capacity": 10, "url": f"http://{name}.example", **fields}


def tiers(new_network, **settings):
    children = [station(name, parent="hub") for name in "ab"]
    links = [link(name, "hub", 1) for name in ("a", "b", "other")]
    return new_network(
        stations=[station("hub"), station("other"), *children], links=links, **settings
    )


def adds(network, name):
    return {one["content"]: one for one in network.actions(name, fetches="shared")["add"]}


@once
def test_homes_are_only_among_stations_without_a_parent(new_network):
    network = tiers(new_network, reactive={"share": 0.5, "mode": "hashed"})
    told = {name: body_of(network.get(f"/stations/{name}")) for name in ("hub", "other", "a")}
    assert set(told["hub"]["homes"]) == set(told["other"]["homes"]) == {"hub", "other"}
    assert "homes" not in told["a"]


@once
def test_a_child_waits_for_its_parent_and_not_for_a_sibling(new_network):
    network = tiers(new_network, reactive={"share": 0.5})
    network.pin("/all", "hub", "a", "b")
    network.pin("/children", "a", "b")
    network.play(0, hub={}, other={}, a={}, b={})
    assert "wait_for_peer" not in adds(network, "hub")["/all"]
    for child in "ab":
        told = adds(network, child)
        assert (told["/all"]["also_adding"], told["/all"]["wait_for_peer"]) == (["hub"], True)
        assert "also_adding" not in told["/children"]


@once
def test_each_station_has_routes_by_its_own_price(new_network):
    pair = [station("cheap", origin_cost=2), station("dear")]
    network = new_network(stations=pair, links=[link("cheap", "dear")])
    network.pin("/1", "cheap")
    network.pin("/2", "dear")
    network.play(0, cheap={}, dear={})
    assert network.actions("dear")["routes"] == {"/1": "cheap"}
    assert network.actions("cheap")["routes"] == {}


@once
def test_only_a_pins_add_is_urgent(new_network):
    network = new_network(stations=[station("a", quiet_hours=NIGHT)], links=[])
    network.pin("/now", "a")
    network.pin("/later", "a", by=hour(40))
    network.play(2, a=ASKED)
    assert {content: one.get("urgent") for content, one in adds(network, "a").items()} == {
        "/now": True,
        "/x": None,
    }


@once
def test_a_pin_that_the_morning_interrupts_waits_for_the_next_night(new_network):
    thin = station("a", capacity=10**6, uplink=1, quiet_hours=NIGHT)
    network = new_network(stations=[thin], links=[])
    network.pin("/long", "a", size=20_000, by=hour(34))
    told = []
    for period in range(2, 8):
        network.play(period, a={}, inventories={"a": []})
        told.append(adds(network, "a")["/long"].get("nightly", False))
    assert told == [False] * 4 + [True] * 2


@once
def test_warnings_name_the_stations_that_cannot_follow_a_setting(new_network):
    fleet = [
        station("hub", url=None),
        station("a", parent="hub", uplink=10**6),
        station("b", parent="hub", quiet_hours=NIGHT),
        station("plain"),
    ]
    network = new_network(stations=fleet, links=[link("a", "hub"), link("b", "hub")])

    def warnings(period, **abilities):
        for one in fleet:
            network.report(one["id"], period, {}, abilities=abilities.get(one["id"]))
        network.close(period)
        return [one for one in body_of(network.get("/status"))["warnings"] if "cannot" in one]

    assert warnings(0, a=["parent"], b=["front"]) == [
        "The agent at 'hub', 'b' cannot follow the setting parent. Upgrade it.",
        "The agent at 'a' cannot follow the setting uplink. Upgrade it.",
        "The agent at 'b' cannot follow the setting quiet_hours. Upgrade it.",
        "Children cannot ask a parent that has no url: 'hub'.",
    ]
    assert len(warnings(1, **dict.fromkeys(("hub", "a", "b"), ("parent", "uplink")))) == 1
