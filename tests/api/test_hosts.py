"""Networks whose ids have hosts, and the move to them."""

import pytest

from tests.api.calls import USUAL, added, assert_problem, body_of, hour, once, policy, stations
from tests.api.test_purges import purge
from tests.commands import rollcache

__all__ = ["rollcache"]

VIDEO, APT = "//video.example", "//apt.example"
ORIGINS = [["video.example", "www.video.example"], ["apt.example"]]
MOVED = {"origins": ORIGINS, "former_host": "video.example"}
BOTH = {f"{VIDEO}/a": 10, f"{APT}/a": 10}


def holding(network, counts=BOTH, **fields):
    network.put(stations=stations(north=len(counts), south=0))
    for station, asked in {"north": counts, "south": {}}.items():
        network.report(station, 0, asked, **fields)
    assert network.close(0)["placement"]["north"] == sorted(counts)


@once
@pytest.mark.parametrize("origins", [ORIGINS, None])
@pytest.mark.parametrize(
    "text", ["https://Video.example:443/a", "video.example/a", "//video.example/./%61#t=1"]
)
def test_a_purge_with_a_host_takes_only_that_origins_content(network, origins, text):
    holding(network, origins=origins)
    purge(network, text)
    assert network.amended(1)["placement"]["north"] == [f"{APT}/a"]
    (told,) = network.actions("north", since=1, ids="hosted")["purge"]
    assert told.replace("/./", "/") == f"{VIDEO}/a"


@once
@pytest.mark.parametrize("prefix", ["http://video/", "//video/", "//VIDEO", "http://video:80/a"])
def test_a_prefix_may_name_a_host_of_one_label(network, prefix):
    holding(network, {"//video/a": 10, "//apt/a": 10})
    purge(network, prefixes=[prefix])
    assert network.amended(1)["placement"]["north"] == ["//apt/a"]
    told = network.actions("north", since=1, ids="hosted")["purge_prefixes"]
    assert told == ["//video/a" if prefix.endswith("a") else "//video/"]


def test_a_purge_of_an_alias_means_the_origin_and_one_without_a_host_every_origin(network):
    holding(network, BOTH | {f"{VIDEO}/b": 10, f"{APT}/b": 10}, origins=ORIGINS)
    purge(network, "http://www.video.example/a", "/b")
    assert network.amended(1)["placement"]["north"] == [f"{APT}/a"]
    assert network.actions("north", since=1, ids="hosted")["purge"] == [f"{VIDEO}/a", "/b"]


@once
def test_a_doubled_slash_is_no_host_in_a_network_without_hosts(network):
    holding(network, {"//shows/1": 10})
    assert "hosts" not in body_of(network.get("/status"))
    purge(network, "https://cdn.example/shows/1")
    assert network.amended(1)["placement"]["north"] == []


@once
@pytest.mark.parametrize(
    ("text", "left"), [("/a", []), ("//WWW.video.example/a", [f"{APT}/a"])], ids=["path", "alias"]
)
def test_a_ban_holds_until_its_own_text_is_removed(network, text, left):
    holding(network, origins=ORIGINS)
    network.ban(text)
    assert network.amended(1)["placement"]["north"] == left
    assert_problem(network.pin(f"{VIDEO}/a"), 409, "content_banned")
    network.report("north", 1, BOTH, origins=ORIGINS)
    assert network.close(1)["placement"]["north"] == left
    assert body_of(network.get("/bans"))["bans"] == [{"content": text}]
    assert network.delete("/bans", content=text).status_code == 204


@pytest.mark.parametrize("forecaster", ["ar", "fitted"])
def test_moving_over_changes_only_the_ids(new_network, forecaster):
    """The twin never moves. The north moves in period 3, and the south in period 5."""
    settings = {"stations": stations(north=5, south=5), "policy": {"forecaster": forecaster}}
    twin, network = new_network(**settings), new_network(**settings)
    demand = {"north": {"/a": 50, "/c": 20}, "south": {"/b": 40, "/c": 30}}
    for one in twin, network:
        one.pin("/pinned", "south")
    for period in range(7):
        sizes = {"/a": 3, "/b": 2, "/c": 2} if period == 0 else {}
        for station, counts in demand.items():
            twin.report(station, period, counts, sizes=sizes)
            if period >= {"north": 3, "south": 5}[station]:
                network.report(station, period, {VIDEO + c: n for c, n in counts.items()}, **MOVED)
            else:
                network.report(station, period, counts, sizes=sizes)
        expected, plan = twin.close(period), network.close(period)
        host = VIDEO if period >= 3 else ""
        for station, held in expected["placement"].items():
            assert plan["placement"][station] == [host + content for content in held]
        for figure in "adds", "evictions", "objective":
            assert plan[figure] == pytest.approx(expected[figure])
        if period < 5:
            for since in 0, 1, period:
                if since <= period:
                    asked = {"station": "south", "since": since}
                    assert network.actions(**asked) == twin.actions(**asked)
    assert body_of(network.get("/scores")) == body_of(twin.get("/scores"))
    actions = network.actions("north", since=3, ids="hosted")
    assert (actions["add"], actions["evict"]) == ([], [])


def half_moved(network):
    network.play(0, **USUAL)
    network.report("north", 1, {f"{VIDEO}/a": 10, f"{APT}/x": 90, f"{APT}/y": 80}, **MOVED)
    return network.play(1, south={"/b": 10})


@once
def test_a_station_with_one_origin_gets_no_other_hosts_copy_or_route(network):
    assert half_moved(network)["placement"] == {"north": [f"{APT}/x"], "south": [f"{VIDEO}/b"]}
    actions = network.actions("south", since=1, routes="changes")
    assert (actions["add"], actions["evict"], actions["routes"]) == ([], [], {"/a": None})
    assert body_of(network.get("/stations/south"))["contents"] == ["/b"]


@once
def test_a_station_that_has_moved_gets_the_routes_that_it_was_spared(network):
    half_moved(network)
    network.report("north", 2, {f"{APT}/x": 90}, **MOVED)
    network.report("south", 2, {f"{VIDEO}/b": 10}, **MOVED)
    network.close(2)
    routes = network.actions("south", since=2, routes="changes", ids="hosted")["routes"]
    assert routes == {f"{APT}/x": "north"}


@once
def test_an_ack_without_hosts_is_the_former_hosts(network):
    half_moved(network)
    network.ack("south", 2, failed={"/b": "disk full"})
    assert network.amended(2)["placement"]["south"] == []


@once
def test_a_station_with_one_origin_fetches_again_what_another_hosts_purge_took(network):
    half_moved(network)
    purge(network, "https://apt.example/b")
    assert network.amended(2)["placement"]["south"] == [f"{VIDEO}/b"]
    actions = network.actions("south", since=2)
    assert ("/b" in actions["purge"], added(actions)) == (True, ["/b"])


@once
def test_a_late_report_from_before_the_move_joins_the_history(network):
    network.put(policy=policy(timing="ahead"))
    half_moved(network)
    network.report("north", 0, {"/late": 1000})
    network.play(2, south={"/b": 10})
    contents = [one["content"] for one in body_of(network.get("/forecast"))["contents"]]
    assert f"{VIDEO}/late" in contents
    assert all(content.startswith("//") for content in contents)


@once
def test_a_station_that_lacks_an_origin_leaves_its_contents_to_the_others(network):
    network.report("north", 0, {f"{APT}/x": 90, f"{APT}/y": 80}, origins=ORIGINS)
    network.report("south", 0, {f"{VIDEO}/b": 1}, origins=ORIGINS[:1])
    assert network.close(0)["placement"] == {"north": [f"{APT}/x"], "south": [f"{VIDEO}/b"]}
    warnings = body_of(network.get("/status"))["warnings"]
    (warning,) = (one for one in warnings if "does not serve 'apt.example'" in one)
    assert "'south'" in warning


@once
def test_the_former_host_is_the_first_origin_only_once_no_station_is_left_without(network):
    network.play(0, **USUAL)
    network.report("north", 1, {f"{VIDEO}/b": 10}, origins=ORIGINS)
    assert network.play(1, south={"/b": 10})["placement"]["south"] == ["/b"]
    for station in USUAL:
        network.report(station, 2, {f"{VIDEO}/b": 10}, origins=ORIGINS)
    plan = network.close(2)
    assert (plan["placement"]["south"], plan["adds"]) == ([f"{VIDEO}/b"], 0)


@once
def test_an_announcement_without_a_host_lapses(network):
    announced = {"content": "/new", "release_time": hour(0)}
    assert network.post("/announcements", {"announcements": [announced]}).is_success
    for period in range(3):
        network.report("north", period, BOTH, origins=ORIGINS)
        network.close(period)
    assert body_of(network.get("/announcements"))["announcements"] == []


@once
def test_the_status_and_the_commands_know_the_hosts(network, server, rollcache):
    network.put(stations=stations(north=3000, south=0))
    sizes = {f"{VIDEO}/a": 2000, f"{APT}/a": 5000}
    network.report("north", 0, BOTH, sizes=sizes, origins=ORIGINS)
    network.close(0)
    assert [tuple(one.values()) for one in body_of(network.get("/status"))["hosts"]] == [
        ("video.example", ["www.video.example"], 2000, 20_000),
        ("apt.example", [], 0, 50_000),
    ]
    _, output, _ = rollcache("status", network.name, "--controller", server.url)
    assert "video.example: 2.0 kB planned, 20.0 kB asked for" in output
    urls = "www.video.example/a", "http://typo.example/a"
    _, _, errors = rollcache("purge", *urls, "--controller", server.url, "--network", network.name)
    assert errors == "Warning: no station has reported an origin with the host 'typo.example'.\n"
