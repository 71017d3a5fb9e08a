"""When a stale answer may be served: RFC 9111, sections 4.2.4 and 5.2.2, and RFC 5861."""

from tests.agent.http.resources import BRIEF, ETAG, LATER
from tests.agent.http.scenarios import scenario

CC = "Cache-Control: "
STRICT = {
    "must-revalidate": CC + "max-age=1, must-revalidate",
    "proxy-revalidate": CC + "max-age=1, Proxy-Revalidate",
    "s-maxage": CC + "s-maxage=1",
    "no-cache": CC + "max-age=1, no-cache",
    "a targeted must-revalidate": (BRIEF, "CDN-Cache-Control: max-age=1, must-revalidate"),
}


def hang_up(request):
    return None


@scenario(STRICT)
def test_a_directive_forbids_a_stale_answer_when_the_origin_gives_none(url, *lines):
    url.serve(*lines, ETAG)
    yield
    url.ask()
    url.choose = hang_up
    for _ in range(2):
        yield LATER
        assert url.ask().status in (502, 504)
        assert url.ask(CC + "max-stale=600").status in (502, 504)


@scenario(STRICT)
def test_a_directive_outranks_the_windows_for_stale_answers(url, *lines):
    windows = ", stale-while-revalidate=600, stale-if-error=600"
    url.serve(*(line + windows for line in lines), ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(status=503)
    assert url.ask().status in (503, 504)


@scenario()
def test_a_stale_answer_is_served_when_the_origin_gives_none(url):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    url.choose = hang_up
    answer = url.ask()
    assert (answer.status, answer.body) == (200, url.body())
    assert int(answer["Age"]) >= 3


@scenario([404, 500, 502, 503, 504])
def test_a_stale_answer_does_not_hide_the_origins_own_error(url, status):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(status=status, body=b"sorry")
    answer = url.ask()
    assert (answer.status, answer.body) == (status, b"sorry")


@scenario([500, 502, 503, 504])
def test_stale_if_error_hides_an_error(url, status):
    url.serve(BRIEF + ", stale-if-error=600", ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(status=status, body=b"sorry")
    answer = url.ask()
    assert (answer.status, answer.body) == (200, url.body())


@scenario()
def test_stale_while_revalidate_serves_the_old_answer_and_fetches_the_new(url):
    url.serve(BRIEF + ", stale-while-revalidate=600", ETAG)
    yield
    old = url.ask().body
    yield LATER
    url.version += 1
    assert url.ask().body == old
    for _ in range(2):  # a front may have renewed its answer with the home's stale one
        yield LATER
        if url.ask().body == url.body():
            return
    raise AssertionError("the answer was not renewed")


@scenario(["stale-while-revalidate", "stale-if-error"])
def test_a_window_for_stale_answers_ends(url, directive):
    url.serve(f"{BRIEF}, {directive}=1", ETAG)
    yield
    url.ask()
    yield LATER + 1
    url.serve(status=500)
    assert url.ask().status == 500
