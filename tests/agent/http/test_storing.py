"""What may be stored, and for whom: RFC 9111, sections 2, 3, 3.3, 3.5, 4 and 5.2."""

import time

from tests.agent.http.resources import ETAG, FRESH, LATER, MODIFIED, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import REPLACED, UNPLANNED, WAYS

CC = "Cache-Control: "
FORBIDDEN = {
    "no-store": CC + "max-age=600, no-store",  # 5.2.2.5
    "no-store in mixed case": CC + "No-StOrE, max-age=600",
    "no-store on a second line": (FRESH, CC + "no-store"),
    "no-store on a first line": (CC + "no-store", FRESH),
    "no-store after a string": CC + r'note="a\\", no-store, max-age=600',
    "no-store with Expires": (CC + "no-store", "Expires: {+600}"),
    "no-store with X-Accel-Expires": ("X-Accel-Expires: 600", CC + "no-store"),
    "private": CC + "max-age=600, private",  # 5.2.2.7
    "private in capitals": CC + "PRIVATE,max-age=600",
    "private with public": CC + "public, s-maxage=600, private",
    "private with Age": (CC + "private, max-age=600", "Age: 5"),
    "no-cache": CC + "max-age=600, no-cache",  # 5.2.2.4
    "no-cache in mixed case": CC + "No-CaChE, max-age=600",
    "no-cache with Expires": (CC + "no-cache", "Expires: {+600}"),
    "no-cache with a stale window": CC + "no-cache, stale-while-revalidate=600",
    "Set-Cookie": (FRESH, "Set-Cookie: id=1"),  # stricter than 7.3
    "Set-Cookie with public": (CC + "public, max-age=600", "Set-Cookie: id=1"),
}
STATUSES = [203, 204, 299, 300, 301, 302, 303, 307, 308, 400, 404, 405, 410, 414, 499]
STATUSES += [500, 501, 502, 503, 504, 599]
PERSONAL = ["Authorization: Basic YTpi", "Cookie: id=1"]


@scenario(FORBIDDEN, ways=(*WAYS, REPLACED))
def test_an_answer_that_may_not_be_shared_is_not_reused(url, *lines):
    url.serve(*lines, ETAG, MODIFIED)
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario(["private", "no-cache"], ways=(*WAYS, REPLACED))
def test_a_field_that_a_directive_names_is_not_reused(url, directive):
    """5.2.2.4 and 5.2.2.7. Reusing the rest of the answer is optional."""
    url.serve(CC + f'max-age=600, {directive}="X-Other, X-Secret"', "X-Secret: 1")
    yield
    url.ask()
    for pause in (LATER, 0):
        answer = url.ask()
        assert answer.forwarded or answer["X-Secret"] is None
        yield pause


@scenario(STATUSES, ways=UNPLANNED)
def test_any_final_status_is_reused_while_it_is_fresh(url, status):
    url.serve(FRESH, "Location: https://elsewhere.example/", status=status)
    yield
    first = url.ask()
    second = url.assert_reused()
    assert (first.status, second.status) == (status, status)
    assert first.body == second.body == (b"" if status == 204 else url.body())
    assert second["Location"] == "https://elsewhere.example/"


@scenario(STATUSES, ways=(*UNPLANNED, REPLACED))
def test_no_status_is_reused_once_it_is_stale(url, status):
    url.serve(CC + "max-age=1", status=status)
    yield
    url.ask()
    yield LATER
    assert url.assert_not_reused().status == status


@scenario(["no-store, must-understand", "must-understand"], ways=UNPLANNED)
def test_must_understand_keeps_an_unknown_status_out(url, directives):
    """Section 3, and 5.2.2.3."""
    url.serve(CC + f"max-age=600, {directives}", status=599)
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario([428, 429, 431, 511], ways=UNPLANNED)
def test_a_status_that_concerns_one_client_is_not_stored(url, status):
    """RFC 6585 forbids it for each of these."""
    url.serve(FRESH, status=status)
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario(
    {
        "206": "Range: bytes=0-9",
        "304": 'If-None-Match: "v1"',
        "412": 'If-Match: "other"',
        "416": "Range: bytes=5000-",
    }
)
def test_the_answer_to_a_range_or_a_condition_is_not_given_to_a_plain_request(url, line):
    """3.3, and 4.3.2."""
    url.choose = lambda request: reply(
        FRESH, ETAG, ranges=True, status=412 if request["If-Match"] else 200
    )
    yield
    url.ask(line)
    for pause in (LATER, 0):
        answer = url.ask()
        assert (answer.status, answer.body) == (200, url.body())
        yield pause


@scenario(
    {"counted": (), "chunked": ("Content-Length", "Transfer-Encoding: chunked")},
    ways=UNPLANNED,
)
def test_an_answer_that_broke_off_is_not_reused(url, *lines):
    """3.3."""
    url.serve(FRESH, *lines, body=b"9\r\nbroken up\r\n" * 5, sent=28)
    yield
    url.ask("Connection: close")
    url.serve(FRESH)
    assert url.ask().body == url.body()
    yield LATER
    assert url.ask().body == url.body()


@scenario()
def test_the_answer_to_a_head_leaves_no_empty_body_behind(url):
    url.serve(FRESH)
    yield
    assert url.ask(method="HEAD")["Content-Length"] == "100"
    assert url.ask().body == url.body()
    assert url.assert_reused(method="HEAD")["Content-Length"] == "100"


@scenario(["POST", "PUT", "DELETE", "PATCH", "OPTIONS", "M-SEARCH"])
def test_another_method_reaches_the_origin_and_its_answer_is_not_stored(url, method):
    """Section 4."""
    url.choose = lambda request: reply(FRESH, body=request.method.encode() + request.body)
    yield
    url.ask()
    for body in (b"1", b"2"):
        assert url.ask(method=method, body=body).body == method.encode() + body
    assert url.ask().body == b"GET"
    yield LATER
    assert url.ask().body == b"GET"


@scenario()
def test_the_query_is_part_of_the_key(url):
    """Section 2."""
    url.choose = lambda request: reply(FRESH, body=request.target.encode())
    yield
    for ask in (url.ask, url.assert_reused):
        for query in ("", "?a=1", "?a=2", "?A=1", "?a=1&b=2", "?a=1%26b=2"):
            assert ask(query=query).body == (url.path + query).encode()


@scenario(PERSONAL)
def test_the_answer_to_a_request_with_credentials_is_not_stored(url, line):
    """3.5."""
    name = line.partition(":")[0]
    url.choose = lambda request: reply(FRESH, body=(request[name] or "nobody").encode())
    yield
    for pause in (LATER, 0):
        assert url.ask(line).body == line.partition(" ")[2].encode()
        assert url.ask().body == b"nobody"
        yield pause


@scenario(PERSONAL)
def test_a_request_with_credentials_always_reaches_the_origin(url, line):
    """Stricter than 3.5, which lets `public` allow reuse."""
    url.serve(CC + "public, s-maxage=600")
    yield
    url.ask()
    yield from url.assert_never_reused(line)


@scenario(ways=(*UNPLANNED, REPLACED))
def test_the_answer_to_a_request_with_no_store_is_not_stored(url):
    """5.2.1.5."""
    url.serve(FRESH, ETAG)
    yield
    url.ask(CC + "no-store")
    url.assert_not_reused(CC + "No-Store")
    yield LATER
    url.assert_not_reused()


@scenario([CC + "no-cache", CC + "max-age=0", "Pragma: no-cache", CC + "shiny"])
def test_a_client_cannot_shorten_a_stated_lifetime(url, line):
    """The directives of 5.2.1 are advisory."""
    url.serve(FRESH, ETAG)
    yield
    url.ask()
    yield LATER
    assert url.assert_reused(line).body == url.body()


@scenario()
def test_clients_have_a_guessed_lifetime_revalidated_at_most_once_a_second(url):
    url.serve(MODIFIED, ETAG)
    yield
    url.ask()
    yield LATER
    began = time.monotonic()
    asked = sum(len(url.ask(CC + "no-cache").forwarded) for _ in range(12))
    assert 1 <= asked <= time.monotonic() - began + 2


@scenario([CC + "no-cache", CC + "max-age=0"])
def test_a_client_can_have_a_guessed_lifetime_revalidated(url, line):
    url.serve(MODIFIED, ETAG)
    yield
    url.ask()
    yield LATER
    url.assert_reused()
    url.assert_not_reused(line)
    assert url.ask().body == url.body()
