"""What clients and peers get from a real nginx with the agent's configuration."""

import os
import shutil
import socket

import pytest

from rollcache.problems import InputError
from tests.agent.bed import answer, get, logged, served
from tests.agent.origin import MODIFIED, File, body_of
from tests.server import eventually

REACTIVE = {"capacity": 2_000_000, "reactive": {"share": 0.5}}
HASHED = {"capacity": 2_000_000, "reactive": {"share": 0.5, "mode": "hashed"}}


pytestmark = pytest.mark.usefixtures("either_nginx")


def test_a_request_goes_to_the_store_the_peer_the_reactive_cache_and_the_origin(bed, origin):
    origin.add("/own", "/theirs", "/other")
    north, south = bed.managed({"north": ["/own"], "south": ["/theirs"]}, **REACTIVE)

    asked = ["/own", "/theirs", "/other", "/other"]
    tiers = ["local", "peer", "origin", "reactive"]
    assert [served(north, c) for c in asked] == list(zip(map(body_of, asked), tiers, strict=True))
    assert origin.asked() == ["/other"]
    assert logged(south) == []  # a peer's request is not demand


def test_clients_get_the_origins_headers_ranges_and_conditions_from_store_and_peer(bed, origin):
    headers = {
        "Content-Type": "text/x-odd; charset=utf-8",
        "Content-Disposition": 'attachment; filename="$uri \\ é;}.txt"',
        "Cache-Control": "public, max-age=600",
    }
    origin.add("/a", headers=headers)
    origin.add("/b", "/c", headers={"ETag": None})
    body, etag = body_of("/a"), origin.files["/a"].etag

    for site in bed.managed({"north": ["/a", "/b", "/c"], "south": []}):
        whole = get(site.port, "/a")
        for name, value in (headers | {"ETag": etag, "Last-Modified": MODIFIED}).items():
            assert whole.headers.get_all(name) == [value]
        other = get(site.port, "/b").headers
        assert (other["Content-Type"], other["ETag"]) == ("video/mp4", None)
        assert get(site.port, "/a", "HEAD").headers["Content-Length"] == "1000"
        for conditions, status, sent in [
            ({"Range": "bytes=10-19"}, 206, body[10:20]),
            ({"Range": "bytes=-5", "If_Range": etag}, 206, body[-5:]),
            ({"Range": "bytes=-5", "If_Range": MODIFIED}, 206, body[-5:]),
            ({"Range": "bytes=-5", "If_Range": '"old"'}, 200, body),
            ({"If_None_Match": etag}, 304, b""),
            ({"If_None_Match": f'"old", W/{etag}'}, 304, b""),
            ({"If_None_Match": '"old"', "If_Modified_Since": MODIFIED}, 200, body),
            ({"If_Modified_Since": MODIFIED}, 304, b""),
            ({"If_Modified_Since": "Sat, 29 Feb 2020 08:00:00 GMT"}, 200, body),
        ]:
            answer = get(site.port, "/a", **conditions)
            assert (answer.status, answer.body, answer.headers["ETag"]) == (status, sent, etag)
        parts = get(site.port, "/a", Range="bytes=0-1,5-6")
        spans = parts.body.count(b"Content-Range")
        assert (parts.status, spans) == ((206, 2) if bed.lua else (200, 0))
        assert get(site.port, "/a", Range="bytes=5000-").status == 416
        assert origin.asked() == []
    assert served(site, "/a", If_Match=etag) == (body, "peer")
    assert get(site.port, "/a", If_Match='"old"').status == 412


def test_requests_with_credentials_and_other_methods_pass_to_the_origin(bed, origin):
    origin.add("/a", "/mine")
    north, south = bed.managed({"north": ["/a"], "south": []}, **REACTIVE)

    for site in (north, south):
        assert get(site.port, "/a", "POST", b"sent").body == b"sent"
        assert served(site, "/a", Authorization="Basic eDp5")[1] == "origin"
        assert served(site, "/a", Cookie="user=1")[1] == "origin"
    passed = [(method, h["Authorization"], h["Cookie"]) for method, _, h in origin.requests]
    assert passed == 2 * [
        ("POST", None, None),
        ("GET", "Basic eDp5", None),
        ("GET", None, "user=1"),
    ]
    served(north, "/mine", Cookie="user=1")
    assert served(north, "/mine")[1] == "origin"  # the user's answer was not cached

    bed.once(north, ignore_cookies=True)
    assert served(north, "/a", Cookie="user=1")[1] == "local"
    assert served(north, "/a", Authorization="Basic eDp5")[1] == "origin"


def test_the_reactive_cache_keeps_no_answer_that_is_for_one_user(bed, origin):
    marks = {
        "/private": {"Cache-Control": "private, max-age=60"},
        "/no-store": {"Cache-Control": "no-store"},
        "/cookie": {"Set-Cookie": "user=1"},
        "/varies": {"Vary": "Accept-Encoding, Cookie"},
    }
    for content, headers in marks.items():
        origin.add(content, headers=headers)
    origin.add("/public")
    (north,) = bed.network("north", **REACTIVE)
    bed.serve(north, http="proxy_ignore_headers Cache-Control Set-Cookie Vary;")
    bed.once(north)
    assert served(north, "/public")[1] != served(north, "/public")[1] == "reactive"
    assert {served(north, content)[1] for content in 2 * list(marks)} == {"origin"}


def test_an_odd_id_stays_text_in_nginxs_configuration(bed, origin):
    odd = [
        "/Case",
        "/case",
        "/a/../b",
        "/a%2Fb",
        "/a/b",
        "/a%20b",
        "/q?x=1&y=/../../etc/passwd",
        "/q?x=2",
        "/$uri${host}$1",
        '/";}include"x\\',
        "/'#{",
        "/~^.*|peer0",
        "//other.invalid/x",
        "/" + "long" * 511,
    ]
    origin.add(*odd, "/CASE", "/b", "/q")
    unreachable = ["default", "include", "~.*", "/with space"]  # no client can ask for these
    north, south = bed.managed({"north": odd + unreachable, "south": []}, capacity=100_000)

    for content in odd:
        assert served(north, content) == (body_of(content), "local")
        assert served(south, content) == (body_of(content), "peer")
    for content in ("/CASE", "/b", "/q"):
        assert served(north, content) == (body_of(content), "origin")
    copy = next(north.store.glob("??/*.json")).relative_to(north.store)
    for inside in (f"/{copy}", f"/{copy.with_suffix('')}", "/places"):
        assert get(north.port, inside).status == 404
        assert get(north.peer_port, inside).status == 421
    assert get(north.port, "/.rollcache-cors").status == 404
    assert get(north.peer_port, "/.rollcache-cors").status in (404, 421)


def test_no_request_leaves_the_path_of_the_origins_url(bed, origin):
    origin.files |= {f"/base{target}": File(b"inside") for target in ("/a..b/..c", "/a?b=/../..")}
    (north,) = bed.network("north", **REACTIVE)
    bed.serve(north)
    bed.once(north, origin=f"{origin.url}/base")
    for target in ("/a%2Fb/../../x", "/a%2fb/%2E./.%2e/x", "/..;/x", "/..\\x"):
        assert get(north.port, target).status == 400
        assert get(north.port, target, Cookie="user=1").status == 400
        assert get(north.peer_port, target, X_Rollcache_Peer="home").status == 400
    assert origin.asked() == []
    assert served(north, "/a..b/..c") == served(north, "/a?b=/../..") == (b"inside", "origin")


@pytest.mark.slow
def test_a_request_whose_peer_is_down_slow_or_lacks_the_file_goes_to_the_origin(bed, origin):
    origin.add("/evicted", "/down", "/slow")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        urls = {"slow": f"http://127.0.0.1:{mute.getsockname()[1]}"}
        north, south, *_ = bed.network("north", "south", "down", "slow", urls=urls)
        bed.serve(north, south)
        bed.plan(south=["/evicted"], down=["/down"], slow=["/slow"])
        bed.once(north, south)
        assert served(north, "/evicted")[1] == "peer"
        shutil.rmtree(south.store)

        for content in ("/evicted", "/down", "/slow"):
            assert served(north, content) == (body_of(content), "origin")
        assert served(south, "/evicted") == (body_of("/evicted"), "origin")


def test_stations_that_route_to_each_other_do_not_loop(bed, origin):
    origin.add("/a")
    north, south = bed.managed({"north": [], "south": ["/a"]})
    bed.plan(north=["/a"])
    bed.once(south)  # north has not heard of this plan

    for site in (north, south):
        assert served(site, "/a") == (body_of("/a"), "origin")
    assert origin.asked() == ["/a", "/a"]
    # A url that names the clients' listener by mistake is refused there.
    assert get(north.port, "/a", X_Rollcache_Peer="store").status == 421
    assert get(north.peer_port, "/a", "POST", b"x", X_Rollcache_Peer="home").status == 421


def test_in_hashed_mode_the_network_fetches_an_unplanned_content_once(bed, origin):
    contents = [f"/{number}" for number in range(30)]
    origin.add(*contents)
    north, south = bed.managed({"north": [], "south": []}, **HASHED)

    assert {served(north, content)[1] for content in contents} == {"origin"}
    tiers = {(served(north, content)[1], served(south, content)[1]) for content in contents}
    assert tiers == {("reactive", "peer"), ("peer", "reactive")}
    assert get(north.port, "/missing").status == 404
    assert origin.asked() == [*contents, "/missing"]

    bed.masters["south"].terminate()
    bed.masters["south"].wait()
    assert [served(north, content)[0] for content in contents] == list(map(body_of, contents))


def test_a_purge_drops_every_copy_in_stores_and_reactive_caches(bed, origin):
    origin.add("/planned", "/cached", "/kept")
    north, south = bed.managed({"north": ["/planned"], "south": []}, **REACTIVE)
    for content in ("/cached", "/kept"):
        served(south, content)
    plan = bed.client.plan(bed.name)
    origin.files |= {"/planned": File(b"new"), "/cached": File(b"new")}

    bed.client.purge(bed.name, ["/planned", "/cached"])
    assert bed.placed(north, plan) == []
    bed.once(north, south)
    assert len(list(south.store.glob("reactive/*/*"))) == 1
    assert bed.held(north) == {}
    for site in (north, south):
        assert served(site, "/planned") == served(site, "/cached") == (b"new", "origin")
    assert served(south, "/kept")[1] == "reactive"


def test_a_wiped_store_costs_no_request_and_the_reactive_cache_comes_back(bed, origin):
    origin.add("/a", "/b", size=100_000)
    (north,) = bed.managed({"north": ["/a"]}, **REACTIVE)
    shutil.rmtree(north.store)
    for content in ("/a", "/b"):
        assert served(north, content) == (body_of(content, 100_000), "origin")

    bed.once(north)
    assert [served(north, content)[1] for content in ("/a", "/b")] == ["local", "origin"]
    eventually(lambda: served(north, "/b")[1] == "reactive")


def test_a_configuration_that_fails_its_test_is_taken_back(bed, origin):
    origin.add("/a", "/b")
    (north,) = bed.managed({"north": ["/a"]})
    folder = north.folder / "rollcache"
    before = {path: path.read_bytes() for path in folder.iterdir()}
    bed.plan(north=["/a", "/b"])

    (folder / "headers.conf").write_text("no_such_directive;")
    with pytest.raises(InputError, match="nginx is not"):
        bed.once(north)
    assert {path: path.read_bytes() for path in before} == before
    assert served(north, "/a")[1] == "local"

    (folder / "headers.conf").write_text("add_header X-Site north;")
    bed.once(north)
    got = answer(north, "/b")
    assert (got.headers["X-Site"], got.tier) == ("north", "local")


def test_workers_read_the_store_whatever_the_agents_umask(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    bed.serve(north)
    bed.plan(north=["/a"])
    umask = os.umask(0o077)
    try:
        bed.once(north)
    finally:
        os.umask(umask)
    assert served(north, "/a")[1] == "local"
    assert {path.stat().st_mode & 0o777 for path in north.store.glob("??/*")} == {0o644}
