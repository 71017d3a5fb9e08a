"""When a station asks the origin again, and what it serves when the origin fails."""

import threading
import time
from email.utils import formatdate

import pytest

from tests.agent.bed import answer, get, store_of
from tests.agent.origin import File, body_of
from tests.server import eventually

BRIEF = "max-age=1"
LARGE = 2_500_000  # three slices


def expire():
    """nginx counts whole seconds, so a lifetime of one lasts up to two."""
    time.sleep(2.05 - time.time() % 1)


def lasting(control, *contents):
    return {
        c: File(body_of(c, LARGE if "large" in c else 1000), {"Cache-Control": control})
        for c in contents
    }


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_live_playlist_moves_on_and_its_segments_stay(origin, station):
    now = formatdate(usegmt=True)
    bare = {"Cache-Control": None, "ETag": None, "Last-Modified": None}
    playlists = {
        "/live.m3u8": bare,
        "/dated.M3U8?id=1": bare | {"Last-Modified": "Sun, 01 Mar 2020 08:00:00 GMT"},
        "/live.mpd": {"Cache-Control": "public"},
        "/stream": bare | {"Content-Type": "application/vnd.apple.mpegurl"},
    }
    for content, headers in playlists.items():
        origin.files[content] = File(b"1", headers)
    origin.add("/1.ts", headers=bare)
    origin.add("/2.ts", headers=bare | {"Last-Modified": now})
    site = station(1)
    assert {get(site.port, content).body for content in playlists} == {b"1"}
    for content in ("/1.ts", "/2.ts"):
        get(site.port, content)
    for content, headers in playlists.items():
        origin.files[content] = File(b"12", headers)
    expire()
    origin.forget()
    for content in origin.files:
        assert get(site.port, content).body == origin.files[content].body
    assert origin.asked() == list(playlists)


@pytest.mark.slow
def test_the_origin_is_asked_for_a_playlist_only_while_it_is_watched(bed, origin):
    origin.files |= lasting(BRIEF, "/live.m3u8")
    (north,) = bed.managed({"north": ["/live.m3u8"]})
    bed.start_agent(north)
    for number in range(12):
        origin.files["/live.m3u8"] = File(b"#" * number, {"Cache-Control": BRIEF})
        get(north.port, "/live.m3u8")
        time.sleep(0.25)
    watched = len(origin.requests)
    assert 1 <= watched <= 3
    eventually(lambda: store_of(north).get("/live.m3u8").size < 12)  # nginx replaced it
    expire()
    assert len(origin.requests) == watched


@pytest.mark.slow
@pytest.mark.parametrize("station", ["planned", "reactive"], indirect=True)
def test_the_operators_list_and_stale_if_error_decide_what_hides_an_error(origin, station):
    origin.files |= lasting(BRIEF, "/listed", "/large-listed", "/unlisted")
    origin.files |= lasting(f"{BRIEF}, stale-if-error=60", "/allowed", "/large-allowed")
    site = station(LARGE, http="proxy_cache_use_stale error http_503;")
    bodies = {content: get(site.port, content).body for content in origin.files}
    for content in bodies:
        origin.files[content] = File(
            b"sorry", {"Cache-Control": None}, 503 if "listed" in content else 500
        )
    origin.files["/unlisted"].status, bodies["/unlisted"] = 500, b"sorry"
    expire()
    assert {content: get(site.port, content).body for content in bodies} == bodies


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_copy_outlasts_an_origin_that_is_gone_unless_it_must_be_revalidated(bed, origin):
    origin.files |= lasting(BRIEF, "/a", "/large") | lasting(f"{BRIEF}, must-revalidate", "/strict")
    (north,) = bed.managed({"north": list(origin.files)}, LARGE, capacity=10**7)
    origin.files = dict.fromkeys(origin.files, lambda _: 1 / 0)  # so it hangs up
    expire()
    assert [get(north.port, c).body for c in ("/a", "/large")] == [
        body_of("/a"),
        body_of("/large", LARGE),
    ]
    assert [get(north.port, content).status for content in ("/strict", "/other")] == [502, 404]


@pytest.mark.slow
@pytest.mark.parametrize("station", ["planned", "reactive"], indirect=True)
@pytest.mark.usefixtures("either_nginx")
def test_stale_while_revalidate_answers_at_once_and_renews_the_entry(bed, origin, station):
    origin.files |= lasting(f"{BRIEF}, stale-while-revalidate=60", "/a", "/large")
    site = station(LARGE)
    bodies = {content: get(site.port, content).body for content in origin.files}
    expire()
    origin.forget()
    slices = [*2 * ["bytes=0-1048575"], "bytes=1048576-2097151", "bytes=2097152-3145727"]
    # With Lua, a first slice that is confirmed vouches for the others.
    renewed = slices if station.way == "reactive" and not bed.lua else ["", ""]
    held_up = threading.Event()
    for file in origin.files.values():
        file.before, file.headers = lambda: held_up.wait(60), {}
    try:
        assert {content: get(site.port, content).body for content in bodies} == bodies
        eventually(lambda: len(origin.requests) == len(renewed))
    finally:
        held_up.set()
    assert sorted(headers.get("Range", "") for *_, headers in origin.requests) == renewed
    assert all(headers["If-None-Match"] for *_, headers in origin.requests)


@pytest.mark.slow
def test_an_answer_has_its_age_which_counts_against_its_lifetime(origin, station):
    origin.add("/new")
    origin.add("/aged", headers={"Age": "100"})
    origin.add("/spent", headers={"Age": "99", "Cache-Control": "max-age=100"})
    began = int(time.time())
    site = station()
    for content in origin.files:
        get(site.port, content)
    expire()
    origin.forget()
    del origin.files["/spent"].headers["Age"]
    ages = [int(get(site.port, content).headers["Age"]) for content in [*origin.files, "/spent"]]
    passed = time.time() - began + 1
    assert 2 <= ages[0] <= passed
    assert 102 <= ages[1] <= 100 + passed
    assert ages[3] < 99  # the origin has confirmed it
    assert origin.asked() == ["/spent"]


def test_a_write_through_a_station_drops_what_it_would_serve(bed, origin, station):
    writes = {"/put": "PUT", "/deleted": "DELETE", "/posted": "POST"}
    origin.add(*writes, "/refused")
    site = station()
    bed.start_agent(site)
    for content in origin.files:
        get(site.port, content)
    origin.files["/refused"] = File(b"no", status=405)
    assert get(site.port, "/refused", "PUT", b"x").status == 405
    for content, method in writes.items():
        origin.files[content] = File(b"new")
        assert get(site.port, content, method).status == 200
    eventually(lambda: {get(site.port, content).body for content in writes} == {b"new"})
    assert get(site.port, "/refused").body == body_of("/refused")
    if station.way == "planned":
        eventually(lambda: answer(site, "/put").tier == "local")


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_write_also_drops_what_was_cached_for_a_page_or_a_seek(bed, origin):
    asked = {"/page": {"Origin": "https://page.example"}, "/seek": {"Range": "bytes=2400000-"}}
    origin.add(*asked, size=LARGE)
    (north,) = bed.managed({"north": []}, capacity=10**8, reactive={"share": 0.5})
    bed.start_agent(north)
    for content, headers in asked.items():
        get(north.port, content, **headers)
        origin.files[content] = File(b"n" * LARGE)
        get(north.port, content, "PUT", b"n")
    eventually(lambda: all(set(get(north.port, c, **h).body) == {*b"n"} for c, h in asked.items()))
