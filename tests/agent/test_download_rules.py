"""The agent's own downloads obey HTTP's rules for a shared cache."""

from contextlib import closing

import pytest

from rollcache.agent import caching
from rollcache.agent.asking import FetchError
from rollcache.agent.caches.nginx.keys import copy_key
from rollcache.agent.clock import Clock
from rollcache.agent.filling.fetching import Fetcher
from rollcache.agent.filling.jobs import Job
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import Copy
from rollcache.agent.store.store import Store
from tests.agent.memory import PERIOD, MemoryBodies
from tests.agent.origin import MODIFIED, File, one_origin

CC, CDN = "Cache-Control", "CDN-Cache-Control"
BARE = {CC: None, "ETag": None, "Last-Modified": None, "Content-Type": "application/json"}


@pytest.fixture
def fetch(tmp_path, origin):
    def fetch(content="/a", *, stale=None, serves_clients=True, **flags):
        at = one_origin(origin.url, **flags)
        settings = Settings("net", "north", at, tmp_path, tmp_path, tmp_path / "log")
        store = Store(tmp_path, MemoryBodies())
        store.capacity = 10_000
        with closing(Fetcher(store, settings, Clock(), serves_clients=serves_clients)) as fetcher:
            try:
                return fetcher.fetch(Job(content, PERIOD, stale=stale))
            except FetchError as error:
                if not error.uncacheable:
                    raise
                return None

    return fetch


def lifetime_of(copy):
    return copy and round(copy.fresh_until - copy.made)


@pytest.mark.parametrize(
    ("headers", "lifetime"),
    [
        ({CDN: "private"}, None),
        ({CDN: "no-cache"}, None),
        ({CDN: "max-age=0"}, None),
        ({CC: "no-store", CDN: "max-age=70"}, 70),
        ({CC: "max-age=5", CDN: 'a=(1 "b");c, no-store=?0, max-age=70'}, 70),
        ({CC: "max-age=5", CDN: 'max-age="70"'}, 5),
        ({CC: "no-store", CDN: "max-age=70, &"}, None),
        ({CC: None, CDN: "public", "Expires": "0"}, PERIOD),
        ({"Surrogate-Control": "no-store"}, None),
        ({CC: "max-age=5", "Surrogate-Control": "max-age=70"}, 5),
        ({"X-Accel-Expires": "0", CDN: "max-age=70"}, None),
        ({"X-Accel-Expires": "70", CC: None}, 70),
        ({"X-Accel-Expires": "70", CC: "max-age=5"}, 5),
        ({"X-Accel-Expires": "70", CDN: "max-age=5"}, 5),
        ({"X-Accel-Expires": "70", CC: "private"}, None),
        ({"Pragma": "no-cache", CC: None}, None),
        ({"Pragma": "no-cache", CC: "max-age=5"}, 5),
        ({CC: "max-age=5, max-age=70"}, 5),
        ({CC: 'a="private, max-age=70", MAX-AGE=005'}, 5),
        ({CC: "max-age =70"}, None),
        ({CC: "max-age=7.0"}, None),
        ({CC: None, "Expires": "Fri, 01 Jan 2100 00:00:00 UTC"}, None),
        ({CC: None, "Expires": "Fri, 32 Jan 2100 00:00:00 GMT"}, None),
        ({CC: None, "Expires": MODIFIED}, None),
        (BARE, None),
        (BARE | {"ETag": '"1"'}, PERIOD),
        (BARE | {"Content-Type": "audio/ogg"}, PERIOD),
    ],
)
def test_a_copy_has_the_lifetime_that_binds_a_shared_cache(fetch, origin, headers, lifetime):
    origin.add("/a", headers=headers)
    assert lifetime_of(fetch()) == lifetime


def test_a_playlist_and_a_plain_file_need_no_lifetime_or_validator(fetch, origin):
    origin.add("/a", "/a.m3u8?b", headers=BARE)
    assert fetch("/a.m3u8?b")
    assert lifetime_of(fetch(serves_clients=False)) == PERIOD


@pytest.mark.parametrize(("text", "age"), [("7, 9", 7), ("-7", 0), ("7.0", 0), ("9" * 5000, 2**31)])
def test_only_a_first_age_of_digits_counts(text, age):
    assert caching.age({"age": text}) == age


@pytest.mark.parametrize(
    "text", [MODIFIED, "Sunday, 01-Mar-20 08:00:00 GMT", "Sun Mar  1 08:00:00 2020"]
)
def test_each_format_of_a_date_is_read(text):
    assert caching.last_modified({"last-modified": text}) == 1_583_049_600


@pytest.mark.parametrize(
    ("control", "cookies", "flags", "kept"),
    [
        ("public", ["lb=1; Expires=" + MODIFIED, "lb2=1"], {"ignore_cookie": ("lb*",)}, True),
        ("public", ["lb=1; Path=/", "user=1"], {"ignore_cookie": ("lb*",)}, False),
        ("public", ["user=1"], {"ignore_cookies": True}, True),
        ("public", ["user=1"], {}, False),
        ("max-age=60", ["user=1"], {"ignore_cookies": True}, False),
    ],
)
def test_a_public_answer_is_kept_without_its_ignored_cookies(
    fetch, origin, control, cookies, flags, kept
):
    origin.add("/a", headers={CC: control, "Set-Cookie": cookies})
    copy = fetch(**flags)
    assert bool(copy) == kept
    assert not (copy and "set-cookie" in copy.headers)


def test_a_redirect_caps_the_lifetime_and_never_extends_it(fetch, origin):
    origin.files["/a"] = File(b"", {CC: "max-age=30", "Age": "10", "Location": "/b"}, 302)
    origin.files["/b"] = File(b"", {CC: None, "Location": "/c"}, 307)
    origin.add("/c", headers={CC: "public, max-age=9999, immutable", CDN: "public, max-age=9999"})
    copy = fetch(follow_redirects=True)
    for one in (copy, fetch(stale=copy, follow_redirects=True)):
        assert (lifetime_of(one), one.headers["cache-control"]) == (20, "max-age=20, public")
        assert "cdn-cache-control" not in one.headers
    origin.add("/c", headers={CC: "max-age=5"})
    assert lifetime_of(fetch(follow_redirects=True)) == 5


def test_a_copy_keeps_the_date_and_nothing_that_a_station_has_added(fetch, origin):
    added = {
        "Via": "1.1 edge, 1.1 rollcache",
        "Cache-Status": "rollcache; hit, rollcache; fwd=miss",
    }
    origin.add("/a", headers=added)
    headers = fetch().headers
    assert (headers["via"], "date" in headers, "cache-status" in headers) == (
        "1.1 edge",
        True,
        False,
    )


def test_a_cap_leaves_a_ban_that_is_meant_for_clients():
    headers = {"cache-control": "private", "cdn-cache-control": "max-age=3600"}
    assert caching.capped(headers, 300, 0, 60) == headers | {"cdn-cache-control": "max-age=300"}


def test_a_copy_keeps_the_key_that_version_0_2_gave_it():
    headers = {"cache-control": "s-maxage=600", "cdn-cache-control": "max-age=600"}
    copy = Copy(size=1, headers=headers, content="/a", name="ab/cd-0123abcd", fresh_until=0)
    assert copy_key("/a", copy.held, "") == "m0123abcd /a"
