"""Which fields are stored (RFC 9111, 3.1), and which a station adds (RFC 9211, RFC 9110, 7.6)."""

from tests.agent.http.resources import FRESH, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import UNPLANNED

END_TO_END = {
    "X-Unknown": "1",
    "Content-Unknown": "2",
    "Cache-Control": "max-age=600, no-transform, shiny",
    "Clear-Site-Data": '"cache"',
    "Content-Disposition": 'attachment; filename="a b.txt"',
    "Content-Language": "de",
    "Content-Location": "/elsewhere",
    "Content-MD5": "rL0Y20zC+Fzt72VPzMSk2A==",
    "Content-Security-Policy": "default-src 'self'",
    "Content-Type": "text/plain;charset=ISO-8859-1",
    "ETag": '"abc"',
    "Expires": "Thu, 18 Aug 2050 02:01:18 GMT",
    "Last-Modified": "Sun, 01 Mar 2020 08:00:00 GMT",
    "Set-Cookie2": "a=b",
    "Strict-Transport-Security": "max-age=1",
    "X-Frame-Options": "deny",
}
HOP_BY_HOP = {
    "named in Connection": ("Connection: x-one, X-Two", "X-One: hop", "X-Two: hop"),
    "named on a second line": (
        "Connection: X-One",
        "Connection: X-Two",
        "X-One: hop",
        "X-Two: hop",
    ),
    "Keep-Alive": "Keep-Alive: hop",
    "Proxy-Connection": "Proxy-Connection: hop",
    "TE": "TE: hop",
    "Upgrade": "Upgrade: hop",
    "Proxy-Authenticate": "Proxy-Authenticate: hop",
    "Proxy-Authentication-Info": "Proxy-Authentication-Info: hop",
    "Proxy-Authorization": "Proxy-Authorization: hop",
}


def own_status(answer):
    """The last member of Cache-Status, which is that of the cache nearest to the client."""
    return [part.strip() for part in (answer["Cache-Status"] or "").split(",")[-1].split(";")]


@scenario()
def test_every_end_to_end_field_is_stored_as_it_came(url):
    repeated = ["Link: </a>", "Link: </b>"]
    url.serve(*(f"{name}: {value}" for name, value in END_TO_END.items()), *repeated)
    yield
    for answer in (url.ask(), url.assert_reused()):
        assert {name: answer[name] for name in END_TO_END} == END_TO_END
        assert (answer["Link"], answer.body) == ("</a>, </b>", url.body())
        assert not [line for line in answer.lines if line.lower().startswith(("x-roll", "x-acc"))]


@scenario(HOP_BY_HOP)
def test_a_hop_by_hop_field_is_not_stored(url, *lines):
    url.serve(FRESH, *lines)
    yield
    url.ask()
    assert not [line for line in url.assert_reused().lines if line.endswith("hop")]


@scenario({"a miss": (), "a request with a cookie": "Cookie: id=1"}, ways=UNPLANNED)
def test_a_field_that_connection_names_is_not_forwarded_to_the_client(url, *lines):
    url.serve(FRESH, "Connection: X-Hop", "X-Hop: 1")
    yield
    assert url.ask(*lines)["X-Hop"] is None


@scenario({"a miss": (), "a request with a cookie": "Cookie: id=1"}, ways=UNPLANNED)
def test_a_field_that_connection_names_is_not_forwarded_to_the_origin(url, *lines):
    url.serve(FRESH)
    yield
    (request,) = url.ask("Connection: X-Hop", "X-Hop: 1", "X-Kept: 1", *lines).forwarded
    assert (request["X-Hop"], request["X-Kept"]) == (None, "1")


@scenario(
    {
        "chunked": (b"2\r\nte\r\n2\r\nxt\r\n0\r\n\r\n", "Transfer-Encoding: chunked"),
        "ended by closing": (b"text", "Connection: close"),
    }
)
def test_a_body_of_no_stated_length_is_stored(url, body, line):
    url.serve(FRESH, "Content-Length", line, body=body)
    yield
    assert [url.ask().body, url.assert_reused().body] == [b"text", b"text"]


@scenario(ways=UNPLANNED)
def test_cache_status_tells_of_a_miss(url):
    url.serve(FRESH)
    yield
    name, how, *_ = own_status(url.ask())
    assert (name, how[:4]) == ("rollcache", "fwd=")


@scenario(ways=("reactive", "planned", "front"))
def test_cache_status_tells_of_a_hit(url):
    url.serve(FRESH)
    yield
    url.ask()
    assert own_status(url.assert_reused())[:2] == ["rollcache", "hit"]


@scenario({"a cookie": ("GET", "Cookie: id=1"), "a POST": "POST"})
def test_cache_status_and_via_tell_of_a_request_that_was_passed_on(url, method, *lines):
    url.serve(FRESH)
    yield
    answer = url.ask(*lines, method=method)
    name, how, *_ = own_status(answer)
    assert (name, how[:4], answer["Via"]) == ("rollcache", "fwd=", "1.1 rollcache")


@scenario()
def test_via_and_cache_status_follow_those_of_an_earlier_cache(url):
    url.serve(FRESH, "Via: 1.1 shield", "Cache-Status: shield; hit")
    yield
    for answer in (url.ask(), url.assert_reused()):
        first, *ours = answer["Via"].split(", ")
        assert (first, set(ours)) == ("1.1 shield", {"1.1 rollcache"})
        assert answer["Cache-Status"].startswith("shield; hit, rollcache; ")


@scenario()
def test_the_origin_gets_no_via(url):
    """A departure from RFC 9110, 7.6.3: many servers compress nothing for a proxy."""
    url.serve(FRESH)
    yield
    url.ask()
    url.ask(method="POST")
    assert {request["Via"] for request in url.requests} == {None}


@scenario(ways=UNPLANNED)
def test_the_origin_is_told_the_clients_address(url):
    url.serve(FRESH)
    yield
    (request,) = url.ask(source="127.0.0.77").forwarded
    assert request["X-Forwarded-For"].split(", ")[0] == "127.0.0.77"


@scenario([500, 502, 503, 504])
def test_the_origins_own_error_is_passed_on_after_one_request(url, status):
    fields = {"Retry-After": "7", "Access-Control-Allow-Origin": "*", "Content-Type": "text/x-own"}
    url.serve(FRESH)
    yield
    lines = [f"{name}: {value}" for name, value in fields.items()]
    url.choose = lambda request: reply(*lines, status=status, body=b"sorry")
    answers = [url.ask(query="?cold"), url.ask("Cookie: id=1"), url.ask(method="POST")]
    for answer in answers + ([url.ask()] if url.way in UNPLANNED else []):
        assert (answer.status, answer.body, len(answer.forwarded)) == (status, b"sorry", 1)
        assert {name: answer[name] for name in fields} == fields
