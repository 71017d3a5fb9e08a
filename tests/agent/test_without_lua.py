"""An nginx without Lua reuses no answer that a map can tell is not to be reused."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.agent.bed import get
from tests.agent.origin import File

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("every_nginx")]
REACTIVE = {"capacity": 20_000_000, "reactive": {"share": 0.5}}
CC, CDN = "Cache-Control", "CDN-Cache-Control"
JSON = {CC: None, "Last-Modified": None, "Content-Type": "application/json"}
AGES = (0, 7, 9, 99, 100, 590, 599, 600, 601, 610, 700, 1000, 10_000)
NOT_REUSED = [
    JSON,
    JSON | {"ETag": None},
    JSON | {CC: "public"},
    {CC: None, "Pragma": "no-cache"},
    {"X-Accel-Expires": "0"},
    {"X-Accel-Expires": "1"},
    {CDN: "private"},
    {CDN: "max-age=600, no-store"},
    {CDN: "no-cache"},
    {CDN: "max-age=0"},
    {CDN: "max-age=1"},
    {CDN: "max-age=600", "Age": "600"},
    {CC: ["public", "private"], "X-Accel-Expires": "600"},
    {"Surrogate-Control": "no-store"},
    {CC: None, "Expires": "Fri, 01 Jan 2100 00:00:00 UTC"},
    {CC: None, "Expires": "Fri, 01 Jan 2100 00:00:00 +0100"},
    {CC: "max-age=9000, s-maxage=600", "Age": "700"},
    *({CC: "max-age=600", "Age": str(age)} for age in AGES if age >= 600),
]
REUSED = [
    {CC: None},
    JSON | {"Content-Type": "audio/ogg"},
    JSON | {CC: ["public", "max-age=600"]},
    JSON | {"X-Accel-Expires": "600"},
    JSON | {"Expires": "Fri, 01 Jan 2100 00:00:00 GMT"},
    JSON | {"Expires": "Fri Jan  1 00:00:00 2100"},
    {"Pragma": "no-cache", "Expires": "0"},
    {"Surrogate-Control": "max-age=0"},
    *({CC: "max-age=600", "Age": str(age)} for age in AGES if age < 590),
    {CC: "max-age=699", "Age": "610"},
]


@pytest.fixture(autouse=True)
def _without_lua(bed):
    bed.lua = False


def test_the_reactive_cache_reuses_only_what_it_may(bed, origin):
    cases = {f"/{number}": headers for number, headers in enumerate(NOT_REUSED + REUSED)}
    (north,) = bed.managed({"north": []}, **REACTIVE)
    for body, pause in ((b"ann", 2.1), (b"bob", 0)):
        origin.files = {content: File(body, headers) for content, headers in cases.items()}
        origin.files["/missing"] = File(body, {CDN: "private"}, 404)
        bodies = {content: get(north.port, content).body for content in origin.files}
        time.sleep(pause)
    assert bodies.pop("/missing") == b"bob"
    assert [cases[content] for content, body in bodies.items() if body == b"ann"] == REUSED


def test_a_copy_with_only_an_etag_or_no_time_left_is_revalidated_at_each_use(bed, origin):
    origin.files = {"/json": File(b"1", JSON), "/aged": File(b"1", {"Age": "3600"})}
    (north,) = bed.managed({"north": list(origin.files)}, 1)
    assert bed.held(north) == {"/json": b"1", "/aged": b"1"}
    assert [get(north.port, content).body for content in 2 * [*origin.files]] == 4 * [b"1"]
    assert (len(origin.requests), origin.sent) == (4, [])
    origin.files["/json"] = File(b"2", JSON)
    assert get(north.port, "/json").body == b"2"


@pytest.mark.parametrize("station", ["planned", "reactive"], indirect=True)
def test_a_304_that_forbids_sharing_does_not_renew_an_entry(origin, station):
    marks = {"/a": {CC: "private, max-age=600"}, "/b": {CDN: "no-store"}}
    origin.files = dict.fromkeys(marks, File(b"ann", {CC: "max-age=1"}))
    site = station(3)
    for content in marks:
        get(site.port, content)
    time.sleep(2.1)
    for body in (b"ann", b"bob"):
        origin.files = {content: File(body, headers) for content, headers in marks.items()}
        assert [get(site.port, content).body for content in marks] == [body, body]


def hang_up():
    raise ConnectionAbortedError


@pytest.mark.parametrize("failure", [{"status": 503}, {"before": hang_up}])
def test_a_failing_origin_is_asked_once_after_many_misses(bed, origin, failure):
    contents, together = [f"/{number}" for number in range(30)], threading.Barrier(30, timeout=10)
    origin.add(*contents, before=together.wait, headers={"Connection": "close"})
    origin.add("/failing", headers={CC: None}, **failure)
    (north,) = bed.managed({"north": []}, **REACTIVE)
    with ThreadPoolExecutor(30) as pool:
        assert set(pool.map(lambda content: get(north.port, content).status, contents)) == {200}
    assert get(north.port, "/failing").status == failure.get("status", 502)
    assert origin.asked().count("/failing") == 1
