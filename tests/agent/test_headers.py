"""A client cannot tell a station's answer from the origin's, whichever tier serves it."""

import gzip
import json

import pytest

from tests.agent.bed import answer, get
from tests.agent.origin import File, body_of


def with_cors(asked):
    if asked["Origin"] == "https://thief.example":
        return File(b"", {"Cache-Control": "no-store"}, status=403)
    cors = {"Access-Control-Allow-Origin": asked["Origin"], "Vary": "Origin"}
    allowed = asked["Origin"] not in (None, "https://other.example")
    return File(body_of("/a"), cors if allowed else {})


@pytest.mark.usefixtures("either_nginx")
def test_each_origin_gets_its_own_cors_headers_for_about_one_fetch(origin, station):
    origin.files["/a"] = with_cors
    site = station()
    for page in ("https://one.example", "https://two.example"):
        origin.forget()
        for _ in range(40):
            got = get(site.port, "/a", Origin=page)
            assert got.headers.get_all("Access-Control-Allow-Origin") == [page]
            assert (got.body, got.headers.get_all("Vary")) == (body_of("/a"), ["Origin"])
        assert len(origin.requests) == 1
        assert sum(origin.sent) <= (1 if station.way in ("planned", "peer") else 1000)
    for headers in ({}, {"Origin": "https://other.example"}):
        got = get(site.port, "/a", **headers)
        assert (got.status, got.headers["Access-Control-Allow-Origin"]) == (200, None)
    assert get(site.port, "/a", Origin="https://thief.example").status == 403


def test_a_request_with_an_origin_passes_the_operators_access_rules(bed, origin):
    origin.files["/a"] = with_cors
    (north,) = bed.managed({"north": ["/a"]}, http="deny all;")
    assert get(north.port, "/a", Origin="https://one.example").status == 403
    assert (list(bed.held(north)), origin.asked()) == (["/a"], [])


@pytest.mark.usefixtures("either_nginx")
def test_every_end_to_end_header_is_kept_and_none_of_ours_is_added(origin, station):
    kept = {"Timing-Allow-Origin": "*", "x-amz-meta-id": "7", "Link": "</a>, </b>"}
    origin.add("/a", headers=kept | {"Keep-Alive": "timeout=5"})
    site = station()
    for _ in range(2):
        headers = get(site.port, "/a").headers
        assert {name: headers[name] for name in kept} == kept
        assert not [name for name in headers if name.lower().startswith(("x-r", "x-p", "x-ac"))]
        assert "Keep-Alive" not in headers
    assert len(origin.requests) <= 1


@pytest.mark.usefixtures("either_nginx")
def test_a_text_is_compressed_for_the_clients_that_accept_it(origin, station):
    text = json.dumps([{"id": number} for number in range(20_000)]).encode()
    origin.files["/a.json"] = File(text, {"Content-Type": "application/json"}, gzipped=True)
    site = station(len(text) + 50_000)
    for _ in range(3):
        packed = get(site.port, "/a.json", Accept_Encoding="gzip, br")
        assert (packed.headers["Content-Encoding"], gzip.decompress(packed.body)) == ("gzip", text)
        assert packed.headers["Vary"] == "Accept-Encoding"
        assert get(site.port, "/a.json").body == text
    assert get(site.port, "/a.json", Range="bytes=5-9").body == text[5:10]
    assert len(origin.requests) == (0 if station.way in ("planned", "peer") else 2)
    if station.way == "planned":
        assert get(site.port, "/a.json", Accept_Encoding="gzip;q=0").body == text


@pytest.mark.slow
def test_a_text_is_compressed_also_if_only_its_type_shows_that_it_is_one(origin, station):
    origin.add("/api/items", size=286_000, headers={"Content-Type": "text/plain"}, gzipped=True)
    site, text = station(300_000), origin.files["/api/items"].body
    for _ in range(2):
        origin.forget()
        assert gzip.decompress(get(site.port, "/api/items", Accept_Encoding="gzip").body) == text
        assert get(site.port, "/api/items").body == text
    assert origin.asked() == []
    assert (
        get(site.port, "/api/items", Accept_Encoding="gzip", Range="bytes=5-9").body == text[5:10]
    )


@pytest.mark.usefixtures("either_nginx")
def test_a_peer_gets_no_304_for_what_the_station_does_not_hold(bed, origin):
    origin.add("/a", "/b", "/c", "/d", headers={"ETag": '"v1"'})
    (north,) = bed.managed({"north": ["/a", "/b", "/c"]})
    asking = {"If_None_Match": '"v1"', "X_Rollcache_Peer": "store"}
    assert [get(north.peer_port, c, **asking).status for c in ("/a", "/d")] == [304, 421]


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_an_empty_file_is_served_though_the_origin_refuses_its_ranges(origin, station):
    origin.add("/a", size=0)
    site = station()
    assert [(got.status, got.body) for got in (answer(site, "/a"), answer(site, "/a"))] == 2 * [
        (200, b"")
    ]
    assert len(origin.requests) <= 2


def test_an_answer_with_several_vary_lines_is_not_shared_if_one_names_a_user(origin, bed):
    origin.add("/a", headers={"Vary": ["Accept-Encoding", "Cookie", "Origin"]})
    (north,) = bed.managed({"north": []}, capacity=10**6, reactive={"share": 0.5})
    assert {answer(north, "/a").tier for _ in range(3)} == {"origin"}
