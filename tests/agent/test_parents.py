"""Misses and adds pass through a parent, on real nginx."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from rollcache.agent.origins import Origins
from rollcache.agent.origins_file import read_origins
from rollcache.client import Client
from rollcache.testbed.processes import free_ports
from tests.agent.bed import answer, await_log, get, logged, served
from tests.agent.http.test_homes import frozen
from tests.agent.origin import File, body_of
from tests.agent.test_healing import damage

pytestmark = pytest.mark.slow
SLICED = 2_500_000
ROOMY = {"capacity": 100_000_000, "reactive": {"share": 0.5}}
UNDER_HUB = {"north": {"parent": "hub"}, "south": {"parent": "hub"}}


def family(bed, hub=(), north=(), **options):
    return bed.managed({"north": north, "hub": hub, "south": []}, own=UNDER_HUB, **ROOMY | options)


def line_of_three(bed):
    own = {"north": {"parent": "hub"}, "hub": {"parent": "top"}}
    return bed.managed({"north": [], "hub": [], "top": []}, own=own, **ROOMY)


@pytest.mark.parametrize("size", [1000, SLICED])
def test_the_origin_sends_a_file_once_for_all_of_a_parents_children(bed, origin, size):
    origin.add("/a", size=size)
    north, hub, south = family(bed)
    answers = [served(station, "/a") for station in (north, south, hub, north)]
    tiers = "origin", "peer", "reactive", "reactive"
    assert answers == [(body_of("/a", size), tier) for tier in tiers]
    assert sum(origin.sent) == size
    assert not [name for name in origin.requests[0][2] if "rollcache" in name.lower()]


def test_a_range_passes_through_two_parents_and_fetches_one_slice(bed, origin):
    origin.add("/a", size=SLICED)
    for station in line_of_three(bed):
        found = get(station.port, "/a", Range="bytes=1500000-1500009")
        assert found.body == body_of("/a", SLICED)[1_500_000:1_500_010]
    assert sum(origin.sent) == 2**20


def test_a_parent_logs_its_childrens_requests_as_a_home_does(bed, origin):
    origin.add("/a")
    adopting = {"update_penalty": {"add": "fetch", "evict": 0}, "reactive": {"share": "auto"}}
    north, hub, _ = family(bed, **adopting)
    served(north, "/a")
    await_log(hub)
    assert [(line["method"], line["uri"]) for line in logged(hub)] == [("HOME", "/a")]


def test_an_error_of_the_origin_is_not_asked_again(bed, origin):
    origin.add("/a", status=503, headers={"Cache-Control": "no-store"})
    north, *_ = family(bed)
    assert (get(north.port, "/a").status, origin.asked()) == (503, ["/a"])


def test_a_private_request_passes_the_parent_by(bed, origin):
    origin.add("/a")
    north, hub, _ = family(bed)
    served(hub, "/a")
    _, tier = served(north, "/a", Authorization="Basic eA==")
    assert (tier, len(origin.requests)) == ("origin", 2)


@pytest.mark.parametrize("fault", ["down", "silent", "behind"])
def test_the_origin_stands_in_for_a_parent(bed, origin, fault):
    origin.add("/a", "/b")
    urls = {"hub": f"http://127.0.0.1:{free_ports(1)[0]}"} if fault == "down" else {}
    north, hub, _ = family(bed, urls=urls)
    for content in ("/a", "/b"):
        served(hub, content)
        origin.files[content] = File(b"new")
    if fault == "behind":
        bed.client.purge(bed.name, prefixes=["/"])
    bed.plan(north=["/b"])
    with frozen(bed, "hub" if fault == "silent" else "south"):
        bed.once(north)
        assert (served(north, "/a"), bed.held(north)) == ((b"new", "origin"), {"/b": b"new"})


def test_the_origin_sends_the_rest_if_the_parent_breaks_off(bed, origin):
    body = body_of("/a", 500_000)
    origin.files["/a"] = lambda headers: File(body, sent=None if headers["Range"] else 200_000)
    north, *_ = family(bed)
    assert get(north.port, "/a").body == body


def test_stations_that_take_each_other_for_the_parent_ask_the_origin(bed, origin, monkeypatch):
    assignment, parents = Client.assignment, {"north": "south", "south": "north"}

    def at_odds(*arguments, **options):
        own = assignment(*arguments, **options)
        return own.model_copy(update={"parent": parents[own.id]})

    monkeypatch.setattr(Client, "assignment", at_odds)
    origin.add("/a", "/b")
    stations = bed.managed({"north": ["/b"], "south": []}, **ROOMY)
    with ThreadPoolExecutor() as pool:
        bodies = [*pool.map(lambda station: get(station.port, "/a").body, stations)]
    assert (bodies, origin.asked()) == ([body_of("/a")] * 2, ["/a"] * 2)
    assert "failed" not in (stations[0].folder / "error.log").read_text()


def test_a_parent_that_is_routed_to_a_child_without_the_copy_asks_the_origin(bed, origin):
    origin.add("/a")
    auto = {"share": "auto", "mode": "auto"}
    north, hub, _ = family(bed, reactive=auto, update_penalty={"add": "fetch", "evict": 0})
    bed.plan(north=["/a"])
    bed.once(hub)
    assert (served(hub, "/a"), served(north, "/a")[1]) == ((body_of("/a"), "origin"), "peer")
    assert "failed" not in (hub.folder / "error.log").read_text()


def test_a_write_reaches_every_station_above(bed, origin):
    origin.add("/a")
    stations = line_of_three(bed)
    served(stations[0], "/a")
    origin.files["/a"] = File(b"new")
    assert get(stations[0].port, "/a", "PUT", b"new").status == 200
    assert [get(station.port, "/a").body for station in stations] == [b"new"] * 3


def test_a_revalidation_makes_a_parent_download_nothing(bed, origin):
    origin.add("/a", headers={"Cache-Control": "no-cache"})
    north, hub, _ = family(bed)
    served(north, "/a")
    assert served(north, "/a") == (body_of("/a"), "reactive")
    for entry in hub.store.glob("reactive/*/*"):
        entry.unlink()
    assert served(north, "/a") == (body_of("/a"), "reactive")
    assert (len(origin.requests), sum(origin.sent)) == (3, 1000)


def test_adds_pass_through_the_parent_and_its_errors_are_not_asked_again(bed, origin):
    origin.add("/a", size=SLICED)
    north, hub, _ = family(bed)
    bed.plan(SLICED, north=["/a", "/gone"])
    bed.once(north)
    assert bed.held(north) == {"/a": body_of("/a", SLICED)}
    assert bed.client.acks[-1].failed == {"/gone": "the origin answered 404"}
    assert (served(hub, "/a")[1], sorted(origin.asked())) == ("reactive", ["/a", "/gone"])


def test_a_parents_damaged_copy_is_not_added(bed, origin):
    origin.add("/a", size=20_000)
    north, hub, _ = family(bed, hub=["/a"])
    damage(hub, "/a", 10_000)
    bed.plan(north=["/a"], hub=["/a"])
    bed.once(north)
    assert bed.held(north) == {"/a": body_of("/a", 20_000)}


def test_a_parent_gets_no_secret_and_is_passed_by_for_an_origin_that_it_lacks(bed, origin):
    origin.add("/a")
    north, hub = bed.network("north", "hub", own={"north": {"parent": "hub"}}, **ROOMY)
    bed.serve(north, hub)
    for station, hosts in ((north, ["one.test", "two.test"]), (hub, ["one.test"])):
        headers = {f"X-Key-{station.name}": "secret"}
        listed = [{"hosts": [host], "url": origin.url, "headers": headers} for host in hosts]
        (file := station.folder / "origins.json").write_text(json.dumps({"origins": listed}))
        bed.once(station, origins=Origins(read_origins(file)))
    for host in ("one.test", "two.test"):
        assert answer(north, "/a", Host=host).body == body_of("/a")
    keys = [[name for name in headers if "Key" in name] for *_, headers in origin.requests]
    assert keys == [["X-Key-Hub"], ["X-Key-North"]]


def test_a_parent_without_lua_serves_its_children(bed, origin):
    origin.add("/a", size=SLICED)
    north, hub, south = bed.network("north", "hub", "south", own=UNDER_HUB, **ROOMY)
    bed.serve(north, south)
    bed.lua = False
    bed.serve(hub)
    bed.once(north, hub, south)
    answers = [served(station, "/a") for station in (north, south)]
    assert answers == [(body_of("/a", SLICED), tier) for tier in ("origin", "peer")]
    assert sum(origin.sent) == SLICED
