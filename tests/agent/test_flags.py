"""What the operator can have a station ignore, send, follow and trust."""

import random
import time

import pytest

from rollcache.agent.ids import ContentIds
from rollcache.agent.origin import header_of
from tests.agent.bed import START, append, get, line, logged, served
from tests.agent.origin import File, body_of, self_signed, serving_origin
from tests.agent.test_freshness import expire

pytestmark = pytest.mark.usefixtures("either_nginx")
REACTIVE = {"capacity": 2_000_000, "reactive": {"share": 0.5}}


def test_requests_that_differ_in_ignored_parameters_share_one_fetch(origin, station):
    origin.files = dict.fromkeys(("/a", "/a?*"), File(body_of("/a")))
    site = station(files=["/a"], flags={"ignore_query": ("utm_*", "token", "expires")})
    targets = [f"/a?utm_source={n}&token={n}&expires" for n in range(40)]
    assert {get(site.port, target).body for target in targets} == {body_of("/a")}
    assert origin.asked() == ([] if station.way in ("planned", "peer") else targets[:1])
    origin.forget()
    for target in ("/a?tokens=1", "/a?x=token", "/a?Token=1"):
        get(site.port, target)
    assert len(origin.requests) == 3


def test_nginx_and_the_agent_leave_the_same_parameters_out(bed, origin):
    globs, draws = ("utm_*", "t?", "[ab]x", "a.b"), random.Random(0)
    content_of = ContentIds("", globs).of
    parts = ["utm_a=1", "utm_", "t1=?", "t=1", "ax", "cx=2", "a.b=", "aXb", "q=t1", "", "k=a?t1=2"]
    targets = ["/a?" + "&".join(draws.choices(parts, k=draws.randint(0, 7))) for _ in range(150)]
    origin.files["/a?*"] = lambda _: File(content_of(origin.asked()[-1]).encode())
    origin.files["/a"] = origin.files["/a?*"]
    (north,) = bed.managed({"north": []}, flags={"ignore_query": globs}, **REACTIVE)
    ids = [content_of(target) for target in targets]
    assert [get(north.port, target).body.decode() for target in targets] == ids
    assert len(origin.requests) == len(set(ids))
    assert content_of("/a?utm_a=1&q=t1&t1=2") == "/a?q=t1"


def test_a_signed_content_is_counted_as_one_and_fetched_with_a_viewers_link(bed, origin):
    origin.files = {"/a": File(b"", status=403), "/a?*": File(body_of("/a"))}
    (north,) = bed.network("north")
    append(north.access_log, *(line(f"/a?token={n}") for n in range(3)))
    bed.once(north, ignore_query=("token",))
    assert bed.reported(north, START).counts == {"/a": 3}
    assert bed.held(north) == {"/a": body_of("/a")}


@pytest.mark.slow
@pytest.mark.parametrize("status", [403, 302])
@pytest.mark.parametrize("station", ["reactive"], indirect=True)
def test_the_answer_to_one_bad_link_is_not_kept_for_the_good_ones(origin, station, status):
    origin.add("/planned")
    site = station(flags={"ignore_query": ("token",)})
    origin.files |= {"/a?token=good": File(b"film"), "/a?*": File(b"", {"Location": "/"}, status)}
    assert get(site.port, "/a?token=expired").status == status
    time.sleep(1.05 - time.time() % 1)  # past the second in which the gateway has requests pass
    assert get(site.port, "/a?token=good").body == b"film"


@pytest.mark.slow
def test_a_bad_link_does_not_cost_a_station_its_copy(bed, origin):
    film, flags = File(b"film", {"Cache-Control": "max-age=1"}), {"ignore_query": ("token",)}
    origin.files = {"/a": film, "/a?token=good": film, "/a?*": File(b"", status=403)}
    (north,) = bed.managed({"north": ["/a"]}, flags=flags)
    expire()
    assert get(north.port, "/a?token=expired").status == 403
    time.sleep(0.6)  # for which the agent leaves nginx's events alone
    bed.once(north, **flags)
    assert served(north, "/a?token=good") == (b"film", "local")
    assert sum(origin.sent) == 0


@pytest.mark.slow
def test_ignored_cookies_count_as_none_and_others_still_reach_the_origin(origin, station):
    origin.add("/a")
    site = station(flags={"ignore_cookie": ("_ga*", "seen")})
    for number in range(40):
        get(site.port, "/a", Cookie=f"_ga_X{number}=1; seen; _ga=2")
    assert [headers["Cookie"] for *_, headers in origin.requests] in ([], [None])
    private = ["_ga=1; session=2", "session=_ga", "x_ga=1", "seen2=1;_ga=1"]
    origin.forget()
    assert {served(site, "/a", Cookie=cookie)[1] for cookie in private} == {"origin"}
    assert [headers["Cookie"] for *_, headers in origin.requests] == private
    assert logged(site)[-1]["private"] == 1


def test_origin_headers_go_to_the_origin_as_text_and_to_no_peer(bed, origin):
    key = 'a$host "b" \\ ;}'
    headers = (header_of("", "host: media.example"), header_of("", f"X-Key: {key}"))
    origin.add("/planned", "/other")
    sites = bed.network("north", "south", **REACTIVE)
    bed.serve(*sites)
    bed.plan(north=["/planned"])
    bed.once(*sites, headers=headers)
    get(sites[1].port, "/other", X_Key="a client's")
    get(sites[1].port, "/other", "POST", b"x")
    assert served(sites[1], "/planned")[1] == "peer"
    assert [(h["Host"], h.get_all("X-Key")) for *_, h in origin.requests] == 3 * [
        ("media.example", [key])
    ]
    files = [*sites[0].folder.glob("rollcache/*"), *sites[0].store.glob("*.lua")]
    public = [path for path in files if path.stat().st_mode & 0o004]
    assert not [path for path in public if path.suffix != ".lua" or "X-Key" in path.read_text()]


@pytest.mark.slow
def test_a_followed_redirect_is_kept_under_the_url_that_was_asked(bed, origin, station):
    other = bed.enter_context(serving_origin())
    other.files["/signed?*"] = File(body_of("/a", 1_500_000))
    signed = f"http://localhost:{other.server_port}/signed?token=1"
    origin.files["/a"] = File(b"", {"Location": "b", "Cache-Control": "no-store"}, 302)
    origin.files["/b"] = File(b"", {"Location": "?again"}, 302)
    origin.files["/b?again"] = File(b"", {"Location": signed}, 307)
    flags = {"follow_redirects": True, "headers": (("X-Key", "secret"),)}
    site = station(1_500_000, ["/a"], flags=flags)
    for _ in range(40):
        got = get(site.port, "/a", X_Session="mine")
        assert (got.status, got.body) == (200, body_of("/a", 1_500_000))
    assert sum(other.sent) == 1_500_000
    assert {h["X-Key"] for *_, h in origin.requests} <= {"secret"}
    assert {(h["X-Key"], h["X-Session"], h["Host"]) for *_, h in other.requests} == {
        (None, None, f"localhost:{other.server_port}")
    }
    assert get(site.port, "/a", Authorization="Basic eDp5").status == 302


def test_without_the_flag_a_redirect_is_passed_on(bed, origin):
    origin.add("/a", status=302, headers={"Location": f"{origin.url}/b", "Cache-Control": None})
    (north,) = bed.managed({"north": []}, **REACTIVE)
    got = get(north.port, "/a")
    assert (got.status, got.headers["Location"].removeprefix(north.url)) == (302, "/b")


@pytest.mark.slow
@pytest.mark.parametrize("given_by", ["flag", "environment"])
def test_an_https_origin_is_verified_by_the_agent_and_by_nginx(bed, monkeypatch, given_by):
    (own, tls), (other, _) = (self_signed(bed.folder / name) for name in ("own", "other"))
    secure = bed.enter_context(serving_origin(tls))
    secure.add("/base/a", "/base/b")
    (north,) = bed.network("north")
    bed.serve(north)
    url = f"https://localhost:{secure.server_port}/base"
    for trusted, held, status in [(other, [], 502), (own, ["/a"], 200)]:
        if given_by == "environment":
            monkeypatch.setenv("SSL_CERT_FILE", str(trusted))
        bed.plan(north=["/a"])
        bed.once(north, origin=url, ca_file=trusted if given_by == "flag" else None)
        assert (list(bed.held(north)), get(north.port, "/b").status) == (held, status)
    assert {h["Host"] for *_, h in secure.requests} == {f"localhost:{secure.server_port}"}


@pytest.mark.slow
def test_an_https_peer_is_verified_by_the_agent_and_by_nginx(bed, origin):
    (own, _), (other, _) = (self_signed(bed.folder / name) for name in ("own", "other"))
    origin.add("/a", "/b", "/routed")
    north, south = bed.network("north", "south", secure=own)
    bed.serve(north, south)
    bed.plan(south=list(origin.files))
    bed.once(south, ca_file=own)
    for trusted, added, tier in [(other, "/a", "origin"), (own, "/b", "peer")]:
        origin.forget()
        bed.plan(north=[added], south=list(origin.files))
        bed.once(north, ca_file=trusted)
        assert served(north, "/routed") == (body_of("/routed"), tier)
        assert origin.asked() == ([] if tier == "peer" else [added, "/routed"])
