"""Ignored cookies, followed redirects and purges, with agents that keep running."""

import time

import pytest

from tests.agent.http.resources import BRIEF, ETAG, FRESH, LATER, Resource, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import WAYS, Setup
from tests.agent.http.wire import exchange

pytestmark = pytest.mark.slow
CC = "Cache-Control: "
PUBLIC = CC + "public, max-age=600"
RUNNING = Setup(running=True, ignore_cookie=("__cf_bm",), follow_redirects=True)
NO_COOKIES = Setup(ignore_cookies=True)


def behind_a_balancer(url, control, *lines):
    url.choose = lambda request: reply(
        control, ETAG, f"Set-Cookie: __cf_bm={request['X-Client']}; Path=/; Secure", *lines
    )


def share_without_cookies(url):
    behind_a_balancer(url, PUBLIC)
    yield
    assert url.ask("X-Client: ann")["Set-Cookie"] in (None, "__cf_bm=ann; Path=/; Secure")
    for pause in (LATER, 0):
        answer = url.assert_reused("X-Client: bob", "Cookie: __cf_bm=bob")
        assert (answer.body, answer["Set-Cookie"]) == (url.body(), None)
        yield pause


@scenario(setup=RUNNING)
def test_a_public_answer_is_shared_without_its_ignored_cookie(url):
    yield from share_without_cookies(url)


@scenario(setup=NO_COOKIES)
def test_a_public_answer_is_shared_without_cookies_when_all_are_ignored(url):
    yield from share_without_cookies(url)


@scenario({"not public": FRESH, "another cookie": (PUBLIC, "Set-Cookie: id=1")}, setup=RUNNING)
def test_an_ignored_cookie_does_not_make_another_answer_shareable(url, *lines):
    behind_a_balancer(url, *lines)
    yield
    url.ask("X-Client: ann")
    yield from url.assert_never_reused("X-Client: bob")
    assert url.ask("X-Client: cy").values("Set-Cookie")[0].startswith("__cf_bm=cy;")


@scenario(
    {"max-age": BRIEF, "Expires": "Expires: {+1}", "no-cache": CC + "no-cache"}, setup=RUNNING
)
def test_a_redirects_lifetime_caps_that_of_its_target(url, line):
    builds = [Resource(url.stations, url.way, f"{url.path}-{number}") for number in (1, 2)]
    for build in builds:
        build.serve(CC + "max-age=31536000, immutable", f'ETag: "{build.path}"')
    url.serve(line, f"Location: {builds[0].path}", status=302)
    yield
    answer = url.ask()
    assert (answer.status, answer.body) == (200, builds[0].body())
    told = set(answer["Cache-Control"].split(", "))
    assert "immutable" not in told
    assert told & {"max-age=0", "max-age=1", "no-cache", "no-store"}
    url.serve(line, f"Location: {builds[1].path}", status=302)
    yield LATER
    assert url.ask().body == builds[1].body()


@scenario(setup=RUNNING)
def test_the_target_of_a_lasting_redirect_is_reused(url):
    build = Resource(url.stations, url.way, f"{url.path}-1")
    build.serve(FRESH, ETAG)
    url.serve(FRESH, f"Location: {build.path}", status=302)
    yield
    url.ask()
    yield LATER
    assert url.assert_reused().body == build.body()


@scenario(setup=RUNNING)
def test_no_old_body_returns_while_the_agent_deals_with_a_write(url):
    url.choose = lambda request: reply(FRESH, ETAG, status=200 if request.method == "GET" else 204)
    yield
    url.ask()
    url.version += 1
    url.ask(method="PUT")
    until = time.monotonic() + LATER
    while time.monotonic() < until:
        assert url.ask().body == url.body()
        yield 0.1


@pytest.mark.parametrize("way", WAYS)
def test_a_purge_reaches_dot_segments_and_doubled_slashes(stations, way):
    url = stations.resource(way, "Release")
    url.serve(FRESH, ETAG)
    spellings = [url.path.replace("/Release", f"{s}Release") for s in ("/", "/./", "//", "/a/../")]
    handlers = stations.origin.handlers
    handlers |= dict.fromkeys(spellings, handlers[url.path])
    stations.start()
    bed = stations.bed(way)
    for version in (1, 2):
        assert [exchange(url.port, path).body for path in spellings] == [url.body()] * 4
        if version == 1:
            url.version, plan = 2, bed.client.plan(bed.name)
            bed.client.purge(bed.name, [url.path])
            bed.placed(bed.sites["north"], plan)
            bed.once(*bed.sites.values())
