"""The limits that a server is started with, and how it stops."""

import json
import signal
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from uuid import uuid4

import pytest

from tests.api.calls import WAIT, Network, assert_problem, hour
from tests.server import PATIENCE, ROLLCACHE, eventually, serving

pytestmark = pytest.mark.slow

FLAGS = ("--max-contents", "5000", "--max-requests", "8", "--body-memory-mib", "64")


@pytest.fixture(scope="module")
def tight(new_database):
    with serving("--database", new_database(), *FLAGS, command=ROLLCACHE) as server:
        yield server


@pytest.fixture
def network(tight):
    return Network(tight.http, uuid4().hex).put()


def named(first, end):
    return {f"/{number}": 1 for number in range(first, end)}


def assert_overloaded(response):
    assert_problem(response, 503, "overloaded")
    assert int(response.headers["retry-after"]) > 0


def test_too_many_distinct_contents_in_a_day_are_refused_and_known_ones_never(network):
    network.play(0, north=named(0, 3000), south=named(1000, 4000))
    path, start = "/stations/north/reports", {"period_start": hour(1), "counts": {}}
    for new in ({"counts": named(4000, 6000)}, {"inventory": list(named(4000, 6000))}):
        refusal = network.post(path, start | new)
        assert_problem(refusal, 409, "too_many_contents", "2025-03-01", "5,000")
    refusal = network.post("/stations/north/acks", {"version": 1, "sizes": named(4000, 6000)})
    assert_problem(refusal, 409, "too_many_contents")
    assert network.stored_report("north", 1).status_code == 404
    late = {"period_start": hour(-48), "counts": {}, "sizes": named(4000, 6000)}
    assert_problem(network.post(path, late), 409, "too_many_contents")
    network.report("north", 1, named(0, 4000))
    network.report("north", 24, named(4000, 8000))
    Network(network.http, uuid4().hex).put().report("north", 0, named(4000, 8000))


def uploading(server, network, sent):
    """A request that stays in the server until its socket is closed."""
    slow = socket.create_connection(("127.0.0.1", server.http.base_url.port))
    head = f"PUT {network.path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {2**26}\r\n\r\n"
    slow.sendall(head.encode() + bytes(sent))
    return slow


def test_too_many_requests_at_once_get_503_while_the_probes_still_answer(tight, network):
    with ExitStack() as stack:
        while (response := network.get()).is_success:
            stack.enter_context(uploading(tight, network, 0))
        assert_overloaded(response)
        for probe in ("/healthz", "/readyz", "/metrics"):
            assert tight.http.get(probe).status_code == 200
    eventually(lambda: network.get().is_success)


def test_bodies_past_the_memory_for_them_get_503_until_others_are_through(tight, network):
    body = {"period_start": hour(0), "counts": {}, "inventory": ["/a"] * 300_000}
    with uploading(tight, network, 2**26 - 2**20):

        def refused():
            response = network.post("/stations/north/reports", body)
            return response.status_code == 503 and response

        assert_overloaded(eventually(refused))
        network.report("south", 0, {})
    eventually(lambda: not refused())


def test_a_stop_answers_the_waiting_polls_and_exits_cleanly(tight, network):
    """The last of this file's tests, as it ends the server."""
    report = json.dumps({"period_start": hour(0), "counts": {"/a": 1}})
    with closing(HTTPConnection(tight.url.removeprefix("http://"), timeout=WAIT / 2)) as waiting:
        path = f"{network.path}/stations/north/reports?wait={WAIT}"
        waiting.request("POST", path, report, {"Content-Type": "application/json"})
        eventually(lambda: network.stored_report("north", 0).is_success)
        tight.process.send_signal(signal.SIGTERM)
        answer = waiting.getresponse()
        assert (answer.status, json.load(answer)["waiting_for"]) == (202, ["south"])
    assert tight.process.wait(PATIENCE) == 0
