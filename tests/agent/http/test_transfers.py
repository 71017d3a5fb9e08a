"""Large files, ranges, interim answers and upgraded connections."""

import time
from concurrent.futures import ThreadPoolExecutor
from email import message_from_bytes
from itertools import cycle

import pytest

from tests.agent.http.resources import ETAG, FRESH, MODIFIED, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import UNPLANNED, Setup
from tests.agent.http.wire import Message, connected

MB = 1_000_000
HINTS = b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\nX-Hint: 1\r\n\r\n"
LARGE = Setup(name="large files")
# Some remedies for a 103 hold for a whole origin.
HINTING = Setup(name="interim answers")
RANGES = {
    "the start": ("0-9", 0, 9),
    "an open end": ("90-", 90, 99),
    "a suffix": ("-5", 95, 99),
    "beyond the end": ("95-500", 95, 99),
}


def parts_of(answer):
    whole = message_from_bytes(f"Content-Type: {answer['Content-Type']}\n\n".encode() + answer.body)
    return [(p["Content-Range"], p.get_payload(decode=True)) for p in whole.get_payload()]


@scenario(RANGES)
def test_a_range_is_cut_from_a_stored_answer(url, asked, first, last):
    url.serve(FRESH, ETAG, "X-Kept: 1", ranges=True)
    yield
    url.ask()
    answer = url.assert_reused(f"Range: bytes={asked}")
    assert (answer.status, answer.body) == (206, url.body()[first : last + 1])
    assert (answer["Content-Range"], answer["X-Kept"]) == (f"bytes {first}-{last}/100", "1")


@scenario({"the tag": ('"v1"', 206), "another tag": ('"v0"', 200), "a weak tag": ('W/"v1"', 200)})
def test_if_range_is_compared_strongly_with_the_stored_tag(url, tag, status):
    url.serve(FRESH, ETAG, ranges=True)
    yield
    url.ask()
    answer = url.ask("Range: bytes=0-9", f"If-Range: {tag}")
    assert (answer.status, answer.body) == (status, url.body()[: 10 if status == 206 else 100])


@pytest.mark.slow
@scenario(setup=LARGE)
def test_two_ranges_of_a_large_stored_file_come_as_two_parts(url):
    url.serve(FRESH, ETAG, size=8 * MB, ranges=True)
    yield
    body, starts = url.ask().body, (1000, 7 * MB)
    assert body == url.body(8 * MB)
    answer = url.ask("Range: bytes=" + ",".join(f"{at}-{at + 3999}" for at in starts))
    assert answer.status == 206
    assert parts_of(answer) == [
        (f"bytes {at}-{at + 3999}/{8 * MB}", body[at : at + 4000]) for at in starts
    ]


@pytest.mark.slow
@scenario(
    {"whole": (None, 0), "resumed": (None, 1_500_000), "after a seek": (3 * MB, 0)}, setup=LARGE
)
def test_servers_that_tag_one_file_differently_break_no_download(url, seek, start):
    tags = cycle(('ETag: "one"', 'ETag: "two"'))
    url.choose = lambda request: reply(FRESH, next(tags), MODIFIED, size=5 * MB, ranges=True)
    yield
    body = url.body(5 * MB)
    if seek:
        assert url.ask(f"Range: bytes={seek}-{seek + 9}").body == body[seek : seek + 10]
    for _ in range(3):
        is_whole = url.ask(*[f"Range: bytes={start}-"] * bool(start)).body == body[start:]
        assert is_whole


@pytest.mark.slow
@scenario(setup=LARGE, ways=UNPLANNED)
def test_parts_of_two_versions_are_never_joined(url):
    """RFC 9111, 3.4."""
    url.serve(FRESH, ETAG, size=3 * MB, ranges=True)
    yield
    url.ask("Range: bytes=0-9")
    url.version += 1
    versions, got = [url.body(3 * MB, version) for version in (1, 2)], url.ask().body
    is_of_one_version = any(version.startswith(got) for version in versions)
    assert is_of_one_version
    is_new = url.ask().body == versions[1]
    assert is_new


@pytest.mark.slow
@scenario(setup=Setup(ignore_query=("token",)), ways=UNPLANNED)
def test_a_download_outlasts_its_signed_link(url):
    def choose(request):
        if time.time() > float(request.target.partition("token=")[2]):
            return reply(status=403)
        return reply(FRESH, ETAG, size=5 * MB, ranges=True, duration=6)

    url.choose = choose
    yield
    answer = url.ask(query=f"?token={time.time() + 2}")
    assert (answer.status, len(answer.body)) == (200, 5 * MB)
    is_intact = answer.body == url.body(5 * MB)
    assert is_intact


@scenario(
    {"a GET": "GET", "a GET with a cookie": ("GET", "Cookie: id=1"), "a POST": "POST"},
    setup=HINTING,
)
def test_an_answer_comes_at_once_after_a_103(url, method, *lines):
    url.serve(FRESH, before=2 * HINTS)
    yield
    for _ in range(2):
        began, answer = time.monotonic(), url.ask(*lines, method=method)
        assert time.monotonic() - began < 10
        assert (answer.status, answer.body, answer["X-Hint"]) == (200, url.body(), None)
        assert method == "GET" or len(answer.forwarded) == 1
    if method == "GET" and not lines:
        url.assert_reused()


@scenario()
def test_a_websocket_reaches_the_origin_and_carries_frames_both_ways(url):
    """The key, its answer and the frame are the examples of RFC 6455."""
    upgrade = ["Upgrade: websocket", "Connection: Upgrade"]
    key, accept = "dGhlIHNhbXBsZSBub25jZQ==", "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
    frame = bytes.fromhex("818537fa213d7f9f4d5158")
    plain = url.stations.origin.handlers[url.path]

    def echo(request, connection):
        asked = [(request[name] or "").lower() for name in ("Upgrade", "Connection")]
        if asked != ["websocket", "upgrade"] or request["Sec-WebSocket-Key"] != key:
            return plain(request, connection)
        lines = [*upgrade, f"Sec-WebSocket-Accept: {accept}"]
        connection.wfile.write(Message("HTTP/1.1 101 Switching Protocols", lines).head)
        while received := connection.rfile.read(len(frame)):
            connection.wfile.write(received)
        return False

    url.serve(FRESH)
    url.stations.origin.handlers[url.path] = echo
    yield
    url.ask()
    lines = ["Host: a.example", *upgrade, f"Sec-WebSocket-Key: {key}", "Sec-WebSocket-Version: 13"]
    with connected(url.port) as (connection, stream):
        connection.sendall(Message(f"GET {url.path} HTTP/1.1", lines).head)
        answer = Message.read_head(stream)
        assert (answer.status, answer["Sec-WebSocket-Accept"]) == (101, accept)
        for _ in range(2):
            connection.sendall(frame)
            assert stream.read(len(frame)) == frame


@pytest.mark.slow
@pytest.mark.parametrize("way", UNPLANNED)
def test_an_error_after_a_burst_of_misses_is_asked_for_once(stations, way):
    *burst, failing = (stations.resource(way) for _ in range(31))
    for url in burst:
        url.serve(FRESH, delay=0.5)
    failing.serve(status=503)
    stations.start()
    with ThreadPoolExecutor(len(burst)) as pool:
        assert set(pool.map(lambda url: url.ask().status, burst)) == {200}
    began, answer = time.monotonic(), failing.ask()
    assert (answer.status, len(answer.forwarded)) == (503, 1)
    assert time.monotonic() - began < 5
