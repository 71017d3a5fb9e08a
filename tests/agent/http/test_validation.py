"""Conditional requests, and what a 304 renews: RFC 9111, sections 3.2 and 4.3."""

from email.utils import parsedate_to_datetime

from tests.agent.http.resources import BRIEF, ETAG, FRESH, LATER, MODIFIED, OLD_DATE
from tests.agent.http.scenarios import scenario

CC = "Cache-Control: "
EARLIER, NEWER = "Sat, 29 Feb 2020 08:00:00 GMT", "Mon, 02 Mar 2020 08:00:00 GMT"
VALIDATORS = {
    "a strong tag": (ETAG, "If-None-Match", '"v1"'),
    "a weak tag": ("ETag: W/{etag}", "If-None-Match", 'W/"v1"'),
    "a date": (MODIFIED, "If-Modified-Since", OLD_DATE),
}
CONDITIONS = {
    "the tag": (304, 'If-None-Match: "v1"'),
    "the tag as a weak one": (304, 'If-None-Match: W/"v1"'),
    "the tag in a list": (304, 'If-None-Match: "a", "v1", "b"'),
    "any tag": (304, "If-None-Match: *"),
    "another tag": (200, 'If-None-Match: "v11"'),
    "the date": (304, f"If-Modified-Since: {OLD_DATE}"),
    "the date as in RFC 850": (304, "If-Modified-Since: Sunday, 01-Mar-20 08:00:00 GMT"),
    "a later date": (304, f"If-Modified-Since: {NEWER}"),
    "an earlier date": (200, f"If-Modified-Since: {EARLIER}"),
    "an invalid date": (200, "If-Modified-Since: lately"),
    "the tag over an earlier date": (304, 'If-None-Match: "v1"', f"If-Modified-Since: {EARLIER}"),
    "another tag over the date": (200, 'If-None-Match: "a"', f"If-Modified-Since: {OLD_DATE}"),
}
RENEWED = {
    "Content-Security-Policy": ("default-src *", "default-src 'self'"),
    "Content-Type": ("text/plain", "text/plain; charset=utf-8"),
    "Content-Disposition": ("inline", "attachment"),
    "Content-Language": ("de", "en"),
    "Content-Location": ("/old", "/new"),
    "Expires": ("Thu, 18 Aug 2050 02:01:18 GMT", "Fri, 19 Aug 2050 02:01:18 GMT"),
    "X-Frame-Options": ("sameorigin", "deny"),
    "X-Unknown": ("old", "new"),
    "X-Added": (None, "new"),
}
# Section 3.2 exempts the length, and the fields that the stored bytes depend on.
FIXED = {
    "Content-Length": ("100", "10"),
    "Content-Encoding": (None, "gzip"),
    "Content-Range": (None, "bytes 0-9/100"),
    "Last-Modified": (OLD_DATE, NEWER),
}


@scenario(VALIDATORS)
def test_a_stale_answer_is_revalidated_with_its_validator(url, line, condition, value):
    """4.3.1 and 4.3.3."""
    url.serve(BRIEF, line)
    yield
    url.ask()
    yield LATER
    sent, answer = url.sent, url.ask()
    assert [request[condition] for request in answer.forwarded] == [value]
    assert (answer.status, answer.body, url.sent) == (200, url.body(), sent)


@scenario()
def test_a_full_answer_to_a_revalidation_replaces_the_stored_one(url):
    """4.3.3."""
    url.serve(BRIEF, ETAG, "X-Old: 1")
    yield
    url.ask()
    yield LATER
    url.serve(FRESH, ETAG)
    url.assert_not_reused()
    answer = url.assert_reused()
    assert (answer.body, answer["ETag"], answer["X-Old"]) == (url.body(), '"v2"', None)


@scenario(CONDITIONS)
def test_a_clients_condition_is_answered_from_a_fresh_answer(url, status, *lines):
    """4.3.2, and RFC 9110, 13.2.2."""
    url.serve(FRESH, ETAG, MODIFIED)
    yield
    url.ask()
    answer = url.assert_reused(*lines)
    assert (answer.status, answer.body) == (status, url.body() if status == 200 else b"")
    assert (answer["ETag"], answer["Cache-Control"]) == ('"v1"', "max-age=600")


@scenario()
def test_a_matching_tag_outranks_an_earlier_date_on_a_miss(url):
    url.serve(FRESH, ETAG, MODIFIED)
    yield
    assert url.ask('If-None-Match: "v1"', f"If-Modified-Since: {EARLIER}").status == 304


@scenario()
def test_a_clients_tag_is_not_confirmed_from_a_stale_answer(url):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    assert url.assert_not_reused('If-None-Match: "v1"').status == 200


@scenario(["no-cache", "max-age=0", "private", "no-store"])
def test_a_clients_tag_spares_the_body_of_an_answer_that_is_always_checked(url, directive):
    url.serve(CC + directive, ETAG)
    yield
    url.ask()
    for pause in (LATER, 0):
        sent, answer = url.sent, url.ask('If-None-Match: "v1"')
        assert (answer.status, len(answer.forwarded), url.sent) == (304, 1, sent)
        yield pause


@scenario()
def test_a_304_renews_the_stored_fields_with_no_second_request(url):
    """3.2 and 4.3.4."""
    old, new = ([f"{n}: {v[age]}" for n, v in RENEWED.items() if v[age]] for age in (0, 1))
    url.serve(BRIEF, ETAG, "X-Kept: 1", *old)
    yield
    first = url.ask()
    yield LATER
    url.serve(ETAG, lines_of_304=(FRESH, ETAG, *new))
    answers = [url.ask(), url.assert_reused()]
    assert len(answers[0].forwarded) == 1
    yield LATER
    for answer in (*answers, url.assert_reused()):
        assert {n: answer[n] for n in RENEWED} == {n: values[1] for n, values in RENEWED.items()}
        assert (answer["Cache-Control"], answer["X-Kept"]) == ("max-age=600", "1")
        assert parsedate_to_datetime(answer["Date"]) > parsedate_to_datetime(first["Date"])
        assert answer.body == url.body()


@scenario()
def test_a_second_304_keeps_what_the_first_has_renewed(url):
    url.serve(BRIEF, ETAG, "X-First: old", "X-Second: old")
    yield
    url.ask()
    for name in ("X-First", "X-Second"):
        yield LATER
        url.serve(ETAG, lines_of_304=(BRIEF, ETAG, f"{name}: new"))
        answer = url.ask()
    assert (answer["X-First"], answer["X-Second"]) == ("new", "new")


@scenario({name: (name, *values) for name, values in FIXED.items()})
def test_a_304_does_not_change_what_describes_the_stored_bytes(url, name, stored, offered):
    url.serve(BRIEF, ETAG, MODIFIED)
    yield
    url.ask()
    yield LATER
    url.serve(ETAG, lines_of_304=(FRESH, ETAG, f"{name}: {offered}"))
    for answer in (url.ask(), url.assert_reused()):
        assert (answer.status, answer.body, answer[name]) == (200, url.body(), stored)


@scenario()
def test_a_304_does_not_store_its_hop_by_hop_fields(url):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(ETAG, lines_of_304=(FRESH, ETAG, "Connection: X-Hop", "X-Hop: 1"))
    assert [answer["X-Hop"] for answer in (url.ask(), url.assert_reused())] == [None, None]


@scenario({"private": "private, max-age=600", "no-store": "no-store", "no-cache": "no-cache"})
def test_a_304_that_forbids_sharing_ends_the_reuse(url, directives):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(CC + directives, ETAG)
    answer = url.ask()
    assert (answer.body, answer["Cache-Control"]) == (url.body(), directives)
    yield from url.assert_never_reused()


@scenario()
def test_a_cookie_in_a_304_reaches_no_later_client(url):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(FRESH, ETAG, "Set-Cookie: id=ann")
    url.ask()
    url.serve(FRESH, ETAG)
    assert url.ask()["Set-Cookie"] is None
    yield LATER
    assert url.ask()["Set-Cookie"] is None


@scenario()
def test_a_bare_304_renews_the_stored_lifetime_and_no_more(url):
    url.serve(BRIEF, ETAG, MODIFIED)
    yield
    url.ask()
    yield LATER
    url.serve(BRIEF, ETAG, MODIFIED, lines_of_304=(ETAG, MODIFIED))
    assert url.ask()["Cache-Control"] == "max-age=1"
    yield LATER
    url.assert_not_reused()


@scenario()
def test_a_bare_304_makes_an_answer_fresh_for_its_stored_lifetime(url):
    url.serve(FRESH, ETAG, "Age: 599")
    yield
    url.ask()
    yield LATER
    url.serve(FRESH, ETAG, lines_of_304=(ETAG, "Age: 0"))
    url.ask()
    yield LATER
    assert int(url.assert_reused()["Age"]) < 599


@scenario()
def test_the_age_in_a_304_counts_against_the_new_lifetime(url):
    url.serve(BRIEF, ETAG)
    yield
    url.ask()
    yield LATER
    url.serve(FRESH, ETAG, "Age: 599")
    assert int(url.ask()["Age"]) >= 599
    yield LATER
    url.assert_not_reused()
