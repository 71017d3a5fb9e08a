"""The origin sends what is watched of a large file, once, and versions are never mixed."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import IncompleteRead

import pytest

from tests.agent.bed import answer, get, served
from tests.agent.origin import File, body_of, serving_origin
from tests.agent.test_adoption import homed_at
from tests.agent.test_freshness import expire
from tests.server import eventually

MB = 1_000_000
cold = pytest.mark.parametrize("station", ["reactive", "home"], indirect=True)


def megabyte_at(offset):
    return {"Range": f"bytes={offset}-{offset + MB - 1}"}


@pytest.mark.slow
@cold
@pytest.mark.parametrize("ranges", [True, False])
def test_twenty_clients_at_once_cost_one_download(origin, station, ranges):
    origin.add("/film", size=4 * MB, rate=8 * MB, ranges=ranges)
    site = station()
    with ThreadPoolExecutor(20) as clients:
        bodies = set(clients.map(lambda _: get(site.port, "/film").body, range(20)))
    assert (bodies, sum(origin.sent)) == ({body_of("/film", 4 * MB)}, 4 * MB)


@pytest.mark.usefixtures("either_nginx")
@pytest.mark.parametrize("control", ["max-age=3600", "no-store"])
@cold
def test_a_seek_costs_little_more_than_its_range(origin, station, control):
    origin.add("/film", size=30 * MB, headers={"Cache-Control": control})
    got = get(station().port, "/film", **megabyte_at(25 * MB))
    assert (got.status, got.body) == (206, origin.files["/film"].body[25 * MB : 26 * MB])
    assert sum(origin.sent) < 2.2 * MB


@pytest.mark.usefixtures("either_nginx")
@pytest.mark.parametrize("station", ["planned", "peer"], indirect=True)
def test_a_large_copy_serves_any_range_without_the_origin(origin, station):
    origin.add("/film", size=5 * MB)
    site, body = station(5 * MB), body_of("/film", 5 * MB)
    for asked, part in [
        ("0-", body),
        ("1048575-3145728", body[1048575:3145729]),
        ("-10", body[-10:]),
        ("4999999-9999999", body[-1:]),
    ]:
        assert get(site.port, "/film", Range=f"bytes={asked}").body == part
    assert origin.asked() == []
    assert get(site.port, "/film", Range="bytes=9000000-").status == 416


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
@cold
def test_viewers_who_leave_early_cost_what_they_watched_and_evict_nothing(origin, station):
    films, small = [f"/film{n}" for n in range(5)], [f"/small{n}" for n in range(20)]
    origin.files = dict.fromkeys(films, File(body_of("", 200 * MB)))
    origin.add(*small, size=100_000)
    site = station(capacity=300 * MB)
    for content in small:
        get(site.port, content)
    origin.forget()
    for film in films[1:]:
        get(site.port, film, **megabyte_at(0))
    assert sum(origin.sent) < 4.5 * MB
    with socket.socket() as viewer:
        viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        viewer.connect(("127.0.0.1", site.port))
        viewer.sendall(f"GET {films[0]} HTTP/1.0\r\n\r\n".encode())
        viewer.makefile("rb").read(MB)
        origin.await_silence()
    # Each socket's buffer takes its share, which Linux may grow to 32 MB. A home adds two more.
    assert sum(origin.sent) < (100 if station.way == "home" else 50) * MB
    origin.await_silence()  # a home may have begun another slice as the viewer left
    origin.forget()
    assert [get(site.port, content).status for content in small] == 20 * [200]
    assert origin.asked() == []


@pytest.mark.slow
@pytest.mark.parametrize("station", ["reactive"], indirect=True)
@pytest.mark.parametrize("known_by", ["ETag", "Last-Modified", "nothing"])
def test_slices_of_two_versions_are_never_joined(origin, station, known_by):
    def version(number):
        headers = {"ETag": f'"{number}"', "Last-Modified": f"Sun, 01 Mar 202{number} 08:00:00 GMT"}
        kept = {name: value if name == known_by else None for name, value in headers.items()}
        return dict.fromkeys(("/seek", "/whole"), File(bytes([number]) * 4 * MB, kept))

    origin.files = version(1)
    site = station()
    for content in origin.files:
        assert set(get(site.port, content, **megabyte_at(0)).body) == {1}
    origin.files = version(2)
    assert set(get(site.port, "/seek", **megabyte_at(3 * MB)).body) == {2}
    try:
        body = get(site.port, "/whole").body
    except IncompleteRead as cut:
        body = cut.partial
    assert len(set(body)) == 1
    for content in origin.files:
        assert get(site.port, content).body == origin.files[content].body


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_large_copy_that_the_origin_changes_is_fetched_anew(bed, origin):
    brief = {"Cache-Control": "max-age=1"}
    origin.files["/film"] = File(b"1" * 3 * MB, brief)
    (north,) = bed.managed({"north": ["/film"]}, 3 * MB, capacity=10 * MB)
    origin.files["/film"] = new = File(b"2" * 4 * MB)
    expire()
    assert get(north.port, "/film").body == new.body
    time.sleep(0.5)
    bed.once(north)
    assert bed.held(north) == {"/film": new.body}
    assert answer(north, "/film").tier == "local"
    assert len(list(north.store.glob("planned/*/*"))) == 1


def test_an_origin_that_ignores_ranges_sends_a_file_once_for_all_seeks(bed, origin):
    origin.add("/film", size=5 * MB, ranges=False)
    (north,) = bed.managed({"north": []}, capacity=100 * MB, reactive={"share": 0.5})
    for start in (4 * MB, 2 * MB, 0, 3 * MB):
        got = get(north.port, "/film", **megabyte_at(start))
        assert got.body == origin.files["/film"].body[start : start + MB]
    assert len(origin.requests) == 2  # the first shows that it does, and is broken off


@pytest.mark.slow
@cold
@pytest.mark.parametrize(("length", "total"), [(300_000, 3 * MB), (2 * MB, 3 * MB), (2**20, "*")])
def test_an_origin_that_shapes_its_own_ranges_is_served_all_the_same(
    origin, station, length, total
):
    body = body_of("/film", 3 * MB)

    def in_its_own_parts(asked):
        if not asked["Range"]:
            return File(body)
        first = int(asked["Range"].removeprefix("bytes=").partition("-")[0])
        part = body[first : first + length]
        span = f"bytes {first}-{first + len(part) - 1}/{total}"
        return File(part, {"Content-Range": span, "ETag": '"one"'}, 206)

    origin.files = dict.fromkeys(("/film", "/other"), in_its_own_parts)
    site = station()
    part = get(site.port, "/film", Range="bytes=100-")
    assert (part.status, part.body) == (206, body[100:])
    seek = get(site.port, "/other", Range="bytes=1500000-")
    assert (seek.status, seek.body) == (206, body[1_500_000 : 1_500_000 + length])
    assert [get(site.port, "/film").body for _ in range(3)] == 3 * [body]
    assert sum(not headers["Range"] for *_, headers in origin.requests) == 1


@pytest.mark.usefixtures("either_nginx")
def test_an_error_page_never_passes_for_part_of_a_file(bed, origin):
    film = File(body_of("/film", 3 * MB))
    first = "bytes=0-1048575"
    origin.files["/film"] = lambda asked: film if asked["Range"] == first else 1 / 0
    (north,) = bed.network("north", capacity=100 * MB, reactive={"share": 0.5})
    bed.serve(north, http="error_page 502 /sorry;")
    origin.add("/sorry")
    bed.once(north)
    get(north.port, "/film", Range=first)
    with pytest.raises(IncompleteRead) as cut:
        get(north.port, "/film")
    assert film.body.startswith(cut.value.partial)


@pytest.mark.slow
def test_clients_do_not_queue_for_an_answer_that_is_never_stored(bed, origin):
    waiting = []

    def together():
        waiting.append(1)
        if len(waiting) > 1:
            with suppress(AssertionError):
                eventually(lambda: len(waiting) == 6)

    origin.add("/mine", headers={"Cache-Control": "private"}, before=together)
    (north,) = bed.managed({"north": []}, capacity=10**6, reactive={"share": 0.5})
    get(north.port, "/mine")
    with ThreadPoolExecutor(5) as clients:
        assert set(clients.map(lambda _: get(north.port, "/mine").status, range(5))) == {200}
    assert "lock timeout" not in (north.folder / "error.log").read_text()


@pytest.mark.parametrize("changed", [False, True])
def test_the_origin_sends_the_rest_of_what_a_peer_breaks_off(bed, origin, changed):
    peer, body = bed.enter_context(serving_origin()), body_of("/film", 3 * MB)
    peer.files["/film"], origin.files["/film"] = (
        File(body, sent=MB),
        File(body[::-1] if changed else body),
    )
    north, _ = bed.network("north", "south", urls={"south": peer.url})
    bed.serve(north)
    bed.plan(south=["/film"])
    bed.once(north)
    if changed:
        with pytest.raises(IncompleteRead) as cut:
            get(north.port, "/film")
        assert body.startswith(cut.value.partial)
    else:
        assert (get(north.port, "/film").body, sum(origin.sent)) == (body, 2 * MB)


def test_a_station_whose_home_is_away_serves_all_slices_from_its_own_cache(bed, origin):
    reactive = {"share": 0.5, "mode": "hashed"}
    north, _ = bed.managed({"north": [], "south": []}, capacity=100 * MB, reactive=reactive)
    origin.add(film := next(homed_at(bed, "south")), size=3 * MB)
    bed.masters["south"].terminate()
    bed.masters["south"].wait()
    body = origin.files[film].body
    assert [served(north, film) for _ in range(2)] == [(body, "origin"), (body, "reactive")]
