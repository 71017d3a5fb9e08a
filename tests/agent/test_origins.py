"""Many origins on one station, with real nginx."""

import json
import shutil
import signal
from dataclasses import dataclass

import pytest

from rollcache.agent.origins import Origins
from rollcache.agent.origins_file import read_origins
from rollcache.problems import InputError
from tests.agent.bed import answer, get, logged, served, warnings
from tests.agent.origin import File, body_of, self_signed, serving_origin
from tests.server import eventually

pytestmark = pytest.mark.slow
REACTIVE = {"reactive": {"share": 0.5}, "capacity": 50_000_000}
HASHED = REACTIVE | {"reactive": {"share": 0.5, "mode": "hashed"}}
PATHS = [f"/{number}" for number in range(8)]


@dataclass
class Two:
    """Two origins that have the same paths, and a station's file for them."""

    bed: object
    video: object
    apt: object

    def file(self, name="origins", *, video=None, apt=None, only=("video", "apt"), more=()):
        listed = {
            "video": {"hosts": ["video.test", "www.video.test"], "url": self.video.url},
            "apt": {"hosts": ["apt.test"], "url": self.apt.url},
        }
        listed["video"] |= video or {}
        listed["apt"] |= apt or {}
        path = self.bed.folder / f"{name}.json"
        path.write_text(json.dumps({"origins": [*map(listed.get, only), *more]}, indent=1))
        return path

    def once(self, *stations, **details):
        self.bed.once(*stations, origins=Origins(read_origins(self.file(**details))))

    def forget(self):
        self.video.forget()
        self.apt.forget()


@pytest.fixture
def two(bed, origin):
    apt = bed.enter_context(serving_origin())
    for path in PATHS:
        origin.files[path], apt.files[path] = File(b"video" + path.encode()), File(b"apt")
    return Two(bed, origin, apt)


def started(bed, *names, **settings):
    stations = bed.network(*names, **settings)
    bed.serve(*stations)
    return stations


def assert_each_host_gets_its_own(station):
    for path in PATHS * 2:
        assert get(station.port, path, Host="video.test").body == b"video" + path.encode()
        assert get(station.port, path, Host="apt.test").body == b"apt"


@pytest.mark.usefixtures("every_nginx")
def test_the_host_picks_the_origin_in_any_spelling_and_an_unlisted_one_gets_421(bed, two):
    (north,) = started(bed, "north", **REACTIVE)
    bed.plan(north=["//apt.test/0"])
    two.once(north)
    assert served(north, "/0", Host="APT.test:8080") == (b"apt", "local")
    assert served(north, "/0", Host="video.test") == (b"video/0", "origin")
    assert served(north, "/0", Host="www.video.test.") == (b"video/0", "reactive")
    assert logged(north)[-1]["host"] == "www.video.test"
    assert get(north.port, "/0", Host="other.test").status == 421
    assert get(north.port, "/0", Host="video.test", X_Rollcache_Origin="apt.test").body != b"apt"
    assert get(north.port, "http://apt.test/0", Host="video.test").body == b"apt"
    assert_each_host_gets_its_own(north)


def test_peers_and_homes_keep_hosts_apart_and_get_no_secret(bed, two):
    north, south = started(bed, "north", "south", **HASHED)
    details = {"video": {"headers": {"X-Key": "v"}}, "apt": {"headers": {"X-Apt": "a"}}}
    bed.plan(south=["//apt.test/0", "//video.test/1"])
    two.once(south, north, **details)
    bed.plan(north=["//video.test/1"], south=["//apt.test/0", "//video.test/1"])
    two.once(north, **details)
    assert served(north, "/0", Host="apt.test") == (b"apt", "peer")
    assert served(north, "/1", Host="video.test") == (b"video/1", "local")
    for station in (north, south):
        assert_each_host_gets_its_own(station)
    for origin, keys in ((two.video, ("v", None)), (two.apt, (None, "a"))):
        assert sorted(origin.asked()) == PATHS
        assert {(h["X-Key"], h["X-Apt"]) for *_, h in origin.requests} == {keys}
    readable = [file for file in north.folder.rglob("*") if file.stat().st_mode & 0o004]
    assert not [file for file in readable if file.is_file() and b"X-Key" in file.read_bytes()]


def test_each_origin_has_its_own_queries_cookies_and_redirects(bed, two):
    (north,) = started(bed, "north", **REACTIVE)
    bed.plan(north=[])
    own = {"ignore_query": ["t"], "ignore_cookies": ["c"], "follow_redirects": True}
    two.once(north, video=own | {"headers": {"X-Key": "v"}})
    for origin in (two.video, two.apt):
        origin.files["/q?*"] = File(b"q")
        origin.files["/r"] = File(b"", {"Location": f"{two.apt.url}/0"}, status=302)
    for host, tier, status in (("video.test", "reactive", 200), ("apt.test", "origin", 302)):
        get(north.port, "/q?t=1", Host=host)
        assert served(north, "/q?t=2", Host=host)[1] == tier
        assert served(north, "/q?t=1", Host=host, Cookie="c=1")[1] == tier
        assert get(north.port, "/r", Host=host).status == status
    assert {headers["X-Key"] for *_, headers in two.apt.requests} == {None}


@pytest.mark.usefixtures("every_nginx")
def test_each_origin_is_verified_by_its_own_authorities_and_peers_by_theirs(bed, two):
    (own, tls), (other, _), (peers, _) = (self_signed(bed.folder / name) for name in "abc")
    secure = bed.enter_context(serving_origin(tls))
    secure.add("/a", "/b", "/routed", size=3_000_000)
    url = f"https://localhost:{secure.server_port}"
    details = {
        "video": {"url": url, "ca_file": str(own)},
        "apt": {"url": url, "ca_file": str(other)},
        "more": [{"hosts": ["system.test"], "url": url}],
    }
    north, south = started(bed, "north", "south", secure=peers, **REACTIVE)
    bed.plan(3_000_000, north=["//video.test/a", "//apt.test/a"], south=["//video.test/routed"])
    origins = Origins(read_origins(two.file(**details)))
    bed.once(south, north, origins=origins, ca_file=peers)
    assert list(bed.held(north)) == ["video.test/a"]
    assert served(north, "/routed", Host="video.test") == (secure.files["/routed"].body, "peer")
    for _ in range(3):
        assert get(north.port, "/b", Host="video.test", Cookie="a=b").body == body_of("/b", 3000000)
        assert get(north.port, "/b", "POST", b"sent", Host="video.test").body == b"sent"
        assert get(north.port, "/b", Host="apt.test").status == 502
        assert get(north.port, "/b", Host="system.test").status == 502


def test_a_rule_gives_a_lifetime_or_forbids_caching_but_shares_nothing_private(bed, two):
    rules = [{"path": "/api/*", "cache": False}, {"path": "/dists/*", "lifetime": 0}]
    rules.append({"path": "*", "lifetime": 600})
    files, control = two.apt.files, "Cache-Control"
    files |= {path: File(b"old") for path in ("/api/a", "/dists/a/b", "/pool/../dists/c")}
    files |= {path: File(b"old", {control: "no-cache"}) for path in ("/wrong", "/planned")}
    files |= {"/bare": File(b"old", dict.fromkeys([control, "ETag", "Last-Modified"]))}
    files |= {f"/{mark}": File(b"old", {control: mark}) for mark in ("private", "no-store")}
    files |= {"/cookie": File(b"old", {"Set-Cookie": "a=b"}), "/login": File(b"old")}
    files |= {"/error": File(b"old", {control: None}, status=404)}
    (north,) = started(bed, "north", **REACTIVE)
    bed.plan(north=[f"//apt.test{path}" for path in ("/planned", "/api/a", "/private")])
    two.once(north, apt={"rules": rules})
    assert list(bed.held(north)) == ["apt.test/planned"]
    asked = [path for path in files if path not in PATHS]
    for path in asked:
        credentials = {"Authorization": "Basic eDp5"} if path == "/login" else {}
        assert get(north.port, path, Host="apt.test", **credentials).body == b"old"
        files[path] = File(b"new")
    kept = {path for path in asked if get(north.port, path, Host="apt.test").body == b"old"}
    assert kept == {"/wrong", "/planned", "/bare"}
    assert get(north.port, "/wrong", Host="apt.test").headers[control] == "no-cache"
    two.forget()
    assert served(north, "/dists/a/b", Host="apt.test") == (b"new", "reactive")
    assert [headers["If-None-Match"] for *_, headers in two.apt.requests] == [File(b"new").etag]


def test_sighup_takes_a_changed_file_and_a_mistake_leaves_the_station_as_it_was(bed, two):
    (north,) = started(bed, "north", **REACTIVE)
    bed.plan(north=["//video.test/0"])
    file = two.file(only=["video"])
    agent = bed.start_agent(north, origins=file)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    eventually(lambda: served(north, "/0", Host="video.test")[1] == "local")
    assert get(north.port, "/1", Host="video.test").body == b"video/1"

    two.file(apt={"hosts": ["video.test"]})
    agent.send_signal(signal.SIGHUP)
    eventually(lambda: "line 12: hosts: 'video.test' is listed on line 5" in warnings(bed))
    assert served(north, "/0", Host="video.test") == (b"video/0", "local")
    assert get(north.port, "/0", Host="apt.test").status == 421

    two.video.files |= dict.fromkeys(["/0", "/1"], File(b"new"))
    two.file(only=["apt", "video"], video={"rules": [{"path": "/*", "lifetime": 0}]})
    agent.send_signal(signal.SIGHUP)
    eventually(lambda: get(north.port, "/0", Host="apt.test").body == b"apt")
    assert [answer(north, path, Host="video.test").body for path in ("/0", "/1")] == [b"new"] * 2
    eventually(lambda: "line 12" not in warnings(bed))


def test_a_station_that_lacks_an_origin_fails_only_those_adds_and_is_named(bed, two):
    north, south = started(bed, "north", "south")
    bed.plan(north=["//apt.test/0", "//video.test/0", "//apt.test/1"], south=["//apt.test/0"])
    two.once(north, only=["video"])
    assert list(bed.held(north)) == ["video.test/0"]
    (ack,) = bed.client.acks
    assert (sorted(ack.failed), ack.uncacheable) == (["//apt.test/0", "//apt.test/1"], [])
    assert "apt.test" in warnings(bed)
    two.once(south)
    assert served(south, "/0", Host="apt.test") == (b"apt", "local")
    assert served(south, "/1", Host="apt.test") == (b"apt", "origin")


def test_a_purge_takes_one_hosts_contents_or_a_path_at_every_origin(bed, two):
    (north,) = started(bed, "north", **REACTIVE)
    bed.plan(north=["//apt.test/0", "//video.test/0"])
    bed.start_agent(north, origins=two.file())
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    eventually(lambda: get(north.port, "/0", Host="apt.test").body == b"apt")
    assert_each_host_gets_its_own(north)
    for origin in (two.video, two.apt):
        origin.files |= dict.fromkeys(PATHS, File(b"new"))
    contents = ["https://WWW.video.test/0", "/1", "//apt.test/x/../2"]
    for purge in bed.client.purge(bed.name, contents, prefixes=["http://apt.test/3", "/4"]):
        assert not bed.client.purge_progress(bed.name, purge, wait=30).waiting
    for host, purged in (("video.test", "014"), ("apt.test", "1234")):
        new = [path for path in PATHS if get(north.port, path, Host=host).body == b"new"]
        assert new == [f"/{digit}" for digit in purged]


@pytest.mark.parametrize("order", [("video", "apt"), ("apt", "video")])
def test_moving_over_downloads_nothing_again_and_gives_no_host_anothers_bytes(bed, two, order):
    two.video.files["//apt.test/1"] = two.video.files["/apt.test/1"] = File(b"video")
    (north,) = bed.managed({"north": ["/0"]}, **REACTIVE)
    for path in ("/1", "//apt.test/1", "/apt.test/1"):
        get(north.port, path)
    two.forget()
    for only in (order, order[::-1]):
        two.once(north, only=only)
        assert served(north, "/0", Host="video.test") == (b"video/0", "local")
        assert served(north, "/1", Host="video.test") == (b"video/1", "reactive")
        assert served(north, "//apt.test/1", Host="video.test") == (b"video", "reactive")
        assert [get(north.port, path, Host="apt.test").body for path in PATHS] == [b"apt"] * 8
    assert two.video.asked() == []


def test_a_fleet_that_is_half_moved_serves_rightly_and_shares_what_it_can(bed, two):
    old, moved, new = started(bed, "old", "moved", "new", **HASHED)
    bed.plan(old=["/0"], moved=["/1"])
    bed.once(old, moved)
    two.once(moved)
    two.once(new, only=["apt", "video"])
    assert served(moved, "/0", Host="video.test") == (b"video/0", "peer")
    assert served(old, "/1") == (b"video/1", "peer")
    for station in (moved, new):
        assert_each_host_gets_its_own(station)
    assert [get(old.port, path).body for path in PATHS] == [b"video" + p.encode() for p in PATHS]


def test_the_configuration_does_not_grow_with_the_origins(bed, two):
    (north,) = started(bed, "north", **REACTIVE)
    bed.plan(north=[])
    sizes = []
    for count in (0, 200):
        more = [{"hosts": [f"h{n}.test"], "url": f"{two.apt.url}/{n}"} for n in range(count)]
        two.once(north, more=more)
        sizes.append(
            sum(len(text) for name, text in bed.configuration(north).items() if ".conf" in name)
        )
    two.apt.files["/199/a"] = File(b"last")
    assert (sizes[0], get(north.port, "/a", Host="h199.test").body) == (sizes[1], b"last")
    assert "[warn]" not in (north.folder / "error.log").read_text()


def test_an_nginx_without_lua_is_refused_by_name(bed, two):
    bed.lua = False
    (north,) = started(bed, "north")
    with pytest.raises(InputError, match="--origins needs nginx's Lua module"):
        two.once(north)


def test_a_client_of_an_older_station_cannot_choose_the_origin_at_its_peer(bed, two):
    old, moved = bed.network("old", "moved", **HASHED)
    bed.serve(moved)
    bed.lua = False  # so it passes its clients' headers on, as version 0.2 does
    bed.serve(old)
    bed.plan(moved=["/0"])
    bed.once(old, moved)
    two.once(moved)
    names = dict.fromkeys(["X-Rollcache-Origin", "X-Rollcache-Target"], "apt.test")
    assert served(old, "/0", **names) == (b"video/0", "peer")
    for path in PATHS:
        assert get(old.port, path, **names).body == b"video" + path.encode()


def test_a_peer_that_still_has_a_host_as_an_alias_does_not_answer_for_it(bed, two):
    north, south = started(bed, "north", "south", **HASHED)
    bed.plan(north=[])
    two.once(north)
    two.once(south, video={"hosts": ["video.test", "apt.test"]}, only=["video"])
    assert_each_host_gets_its_own(north)


def test_a_wiped_store_does_not_make_the_first_origin_the_former_one(bed, two):
    old, moved = started(bed, "old", "moved", **HASHED)
    state = moved.folder / "state"
    bed.plan(old=["/0"])
    bed.once(old)
    bed.once(moved, state=state)
    bed.once(moved, state=state, origins=Origins(read_origins(two.file())))
    shutil.rmtree(moved.store)
    bed.once(moved, state=state, origins=Origins(read_origins(two.file(only=["apt", "video"]))))
    assert_each_host_gets_its_own(moved)


def test_the_warning_of_a_lacking_origin_ends_when_plans_no_longer_name_it(bed, two):
    (north,) = started(bed, "north")
    bed.plan(north=["//apt.test/0"])
    bed.start_agent(north, origins=two.file(only=["video"]))
    eventually(lambda: "lacks 'apt.test'" in warnings(bed))
    for _ in range(2):
        bed.plan(north=["//video.test/0"])
    eventually(lambda: "lacks 'apt.test'" not in warnings(bed))
