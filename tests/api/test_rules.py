"""Pins, bans and fetch limits."""

import pytest

from tests.api.calls import USUAL, added, assert_problem, body_of, link, policy, stations
from tests.sweeps import sampled

SOLVERS = ["greedy", "refined", "exact", "single_copy"]
POLICIES = ["rolling_horizon", "myopic", "one_step", "static", "lru_single", "lru_multi"]


def listed(network, kind, **query):
    return [one["content"] for one in body_of(network.get(f"/{kind}", **query))[kind]]


def unmet(plan):
    return [(pin["content"], pin["station"], pin["cause"]) for pin in plan["unmet_pins"]]


@pytest.mark.parametrize("solver", sampled(SOLVERS))
@pytest.mark.parametrize("name", POLICIES)
def test_every_policy_and_solver_honours_pins_bans_and_fetch_limits(new_network, name, solver):
    network = new_network(
        stations=[{"id": "north", "capacity": 6, "fetch_limit": 3}, *stations(south=6)],
        refresh={"at": "02:00"},
        policy=policy(name=name, solver=solver),
    )
    sizes = {"/named": 2, "/loose": 3, "/later": 1}
    network.ban("/banned")
    assert network.pin("/named", "north", "south", size=2).status_code == 204
    assert network.pin("/loose", size=3).status_code == 204
    before = set()
    for period in range(3):
        if period == 1:
            assert network.pin("/later", "north").status_code == 204
        demand = {"/banned": 900} | {f"/{period}-{n}": 50 * 3**period + n for n in range(9)}
        plan = network.play(period, north=demand, south=demand)
        north, south = (set(plan["placement"][station]) for station in ("north", "south"))
        assert "/named" in north & south
        assert "/loose" in north | south
        assert ("/later" in north) == (period > 0)
        assert "/banned" not in north | south
        assert (north | south) - sizes.keys(), "the rest of the space is used"
        for contents, limit in ((north, 6), (south, 6), (north - before, 3)):
            assert sum(sizes.get(content, 1) for content in contents) <= limit
        assert plan["unmet_pins"] == []
        before = north


def test_a_fetch_limit_fills_a_station_over_several_periods_and_yields_to_pins(new_network):
    network = new_network(stations=[{"id": "north", "capacity": 9, "fetch_limit": 1}], links=[])
    demand = {"/a": 9, "/b": 8, "/c": 7}
    assert network.play(0, north=demand)["placement"] == {"north": ["/a"]}
    assert network.play(1, north=demand)["placement"] == {"north": ["/a", "/b"]}
    network.pin("/big", "north", size=5)
    assert network.play(2, north=demand)["placement"] == {"north": ["/a", "/b", "/big"]}


def test_a_pin_counts_from_the_next_close_until_it_is_removed(network):
    network.play(0, **USUAL)
    network.pin("/p?x=1&y=%2F", "north")
    assert network.stays_at(1)
    assert network.play(1, **USUAL)["placement"]["north"] == ["/p?x=1&y=%2F"]
    assert network.delete("/pins", content="/p?x=1&y=%2F").status_code == 204
    assert network.play(2, **USUAL)["placement"]["north"] == ["/a"]
    assert_problem(network.delete("/pins", content="/p?x=1&y=%2F"), 404, "pin_not_found")


def test_a_pin_replaces_the_contents_earlier_one(network):
    network.pin("/p", "north")
    network.pin("/p", "south", size=1)
    assert body_of(network.get("/pins")) == {
        "pins": [{"content": "/p", "stations": ["south"], "size": 1}],
        "next_after": None,
    }
    assert network.pin("/q", "north").status_code == 204


@pytest.mark.parametrize("kind", ["pins", "bans"])
def test_the_lists_are_paged(new_network, kind):
    network = new_network(stations=stations(north=3), links=[])
    network.post(f"/{kind}", {kind: [{"content": content} for content in "cab"]})
    assert listed(network, kind, limit=2) == ["a", "b"]
    after = body_of(network.get(f"/{kind}", limit=2))["next_after"]
    assert listed(network, kind, after=after) == ["c"]


def test_pins_must_fit_the_planned_capacity_of_their_station(new_network):
    network = new_network(stations=stations(north=4, south=4), reactive={"share": 0.5})
    network.pin("/p", "north", size=2)
    batch = [{"content": "/q", "stations": ["south"]}, {"content": "/r", "stations": ["north"]}]
    assert_problem(network.post("/pins", {"pins": batch}), 409, "pins_do_not_fit", "north", "3")
    assert listed(network, "pins") == ["/p"]


def test_pins_without_stations_must_pack_and_then_the_plan_finds_the_packing(new_network):
    def pin(*sizes):
        batch = [{"content": f"/{n}", "size": size} for n, size in enumerate(sizes)]
        return network.post("/pins", {"pins": batch})

    network = new_network(stations=stations(north=7, south=7))
    assert_problem(pin(4, 4, 4), 409, "pins_do_not_fit", "12", "14")
    assert pin(3, 3, 2, 2, 2, 2).status_code == 204  # only as 3 + 2 + 2, twice
    assert_problem(network.pin("/more", "north"), 409, "pins_do_not_fit")
    plan = network.play(0, **USUAL)
    assert [len(contents) for contents in plan["placement"].values()] == [3, 3]
    assert plan["unmet_pins"] == []


def test_the_fit_goes_by_every_size_that_is_known_planned_or_not(network):
    network.play(0, sizes={"/planned": 2}, **USUAL)
    network.ack("north", 1, sizes={"/acked": 2})
    network.report("north", 1, {}, sizes={"/reported": 2})
    network.post("/announcements", {"announcements": [{"content": "/announced", "size": 2}]})
    for content in ("/planned", "/acked", "/reported", "/announced"):
        assert_problem(network.pin(content, "north"), 409, "pins_do_not_fit")
    assert_problem(network.pin("/planned", "north", size=1), 409, "pins_do_not_fit")


@pytest.mark.parametrize(
    ("pins", "field", "cause"),
    [
        ([{"content": "/p", "stations": ["west"]}], "pins[0].stations", "west"),
        ([{"content": "/p", "stations": []}], "pins[0].stations", "at least 1"),
        ([{"content": "/p", "stations": ["north", "north"]}], "stations[1]", "twice"),
        ([{"content": "/p"}, {"content": "/p"}], "pins[1].content", "twice"),
        ([{"content": str(n)} for n in range(10_001)], "pins", "10000"),
    ],
)
def test_a_bad_batch_of_pins_is_not_stored(network, pins, field, cause):
    assert_problem(network.post("/pins", {"pins": pins}), 422, "invalid_input", field, cause)
    assert listed(network, "pins") == []


def test_a_network_has_a_limited_number_of_pins_and_of_pinned_copies(new_network):
    names = [f"s{number}" for number in range(11)]
    network = new_network(stations=stations(**dict.fromkeys(names, 10**6)), links=[])
    everywhere = [{"content": str(number), "stations": names} for number in range(10_000)]
    assert_problem(network.post("/pins", {"pins": everywhere}), 409, "too_many_pins", "110,000")
    anywhere = [{"content": str(number)} for number in range(10_000)]
    assert network.post("/pins", {"pins": anywhere}).status_code == 204
    assert_problem(network.pin("/more"), 409, "too_many_pins", "10,001")


@pytest.mark.slow
def test_a_network_has_a_limited_number_of_bans(network):
    for batch in range(10):
        network.ban(*(f"{batch}-{number}" for number in range(10_000)))
    response = network.post("/bans", {"bans": [{"content": "!"}]})
    assert_problem(response, 409, "too_many_bans", "100,001")
    assert listed(network, "bans", limit=1) == ["0-0"]


def test_a_pin_that_no_longer_fits_stands_and_is_met_again_when_it_can_be(network):
    network.pin("/p", "north")
    network.pin("/q")
    plan = network.play(0, sizes={"/p": 2, "/q": 2}, **USUAL)
    assert plan["placement"] == {"north": ["/a"], "south": ["/b"]}
    assert unmet(plan) == [("/p", "north", "no_room"), ("/q", None, "no_room")]
    plan = network.put(stations=stations(north=2, south=2)).play(1, **USUAL)
    assert (plan["placement"], unmet(plan)) == ({"north": ["/p"], "south": ["/q"]}, [])


def test_a_plan_names_the_pins_at_silent_and_removed_stations(network):
    network.pin("/p", "north", "south")
    assert unmet(network.play(0, north={})) == [("/p", "south", "silent")]
    plan = network.put(stations=stations(north=1), links=[]).play(1, north={})
    assert (plan["placement"], unmet(plan)) == ({"north": ["/p"]}, [("/p", "south", "removed")])


def test_a_pin_without_stations_moves_off_a_station_that_is_down(network):
    network.pin("/p")
    network.play(0, inventories={"south": ["/p"]}, north={"/a": 10}, south={})
    assert network.play(1, north={"/a": 10})["placement"]["north"] == ["/a"]
    assert network.play(2, north={"/a": 10})["placement"]["north"] == ["/p"]


def test_a_ban_amends_the_newest_plan_and_keeps_the_content_out_until_it_is_lifted(network):
    network.play(0, **USUAL)
    network.ban("/a")
    plan = network.amended(1)
    assert (plan["amends"], plan["placement"]) == (1, {"north": [], "south": ["/b"]})
    assert network.actions("north")["evict"] == ["/a"]
    assert network.actions("south")["routes"] == {}
    assert network.play(1, **USUAL)["placement"]["north"] == []
    assert network.delete("/bans", content="/a").status_code == 204
    assert network.play(2, **USUAL)["placement"]["north"] == ["/a"]
    assert_problem(network.delete("/bans", content="/a"), 404, "ban_not_found")


def test_after_a_short_ban_the_next_plan_knows_that_the_copy_is_gone(network):
    network.play(0, **USUAL)
    network.ban("/a")
    network.amended(1)
    network.delete("/bans", content="/a")
    assert network.play(1, **USUAL)["objective"] == 10
    assert added(network.actions("north")) == ["/a"]


def test_a_ban_with_nothing_to_remove_amends_nothing(network):
    network.ban("/x")
    assert network.get("/stations/north/actions", wait=1).status_code == 204
    network.play(0, **USUAL)
    network.ban("/y")
    assert network.get("/stations/north/actions", since=1, wait=1).status_code == 204


def test_a_ban_reaches_silent_stations_and_inventories(network):
    network.play(0, **USUAL)
    network.ban("/b", "/stray")
    network.play(1, inventories={"north": ["/a", "/stray"]}, north={"/a": 10})
    assert network.actions("south", since=1)["evict"] == ["/b"]
    assert network.actions("north", since=1)["evict"] == ["/stray"]


def test_a_banned_content_cannot_be_pinned(network):
    network.ban("/p")
    assert_problem(network.pin("/p"), 409, "content_banned", "pins[0].content", "/p")


def test_a_ban_overrides_a_pin_and_the_bound_stays_below_the_objective(new_network):
    network = new_network(links=[link("north", "south", 20)], policy=policy(solver="refined"))
    network.pin("/p", "north")
    first = network.play(0, north={}, south={"/b": 10})
    assert first["lower_bound"] == pytest.approx(first["objective"]) == 20
    network.ban("/p")
    plan = network.amended(1)
    assert (plan["objective"], plan["lower_bound"]) == (10, 10)
    assert unmet(plan) == unmet(network.play(1, **USUAL)) == [("/p", "north", "banned")]


def test_an_amendment_names_the_pins_that_acks_undid(network):
    network.pin("/p", "north")
    network.pin("/q")
    network.play(0, **USUAL)
    network.ack("north", 1, failed={"/p": "disk full"}, uncacheable=["/q"])
    assert unmet(network.amended(1)) == [("/p", "north", "failed"), ("/q", None, "uncacheable")]
    assert unmet(network.play(1, **USUAL)) == [("/q", None, "uncacheable")]
