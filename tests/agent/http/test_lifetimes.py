"""How long an answer is fresh: RFC 9111, sections 4.2 to 4.2.3, 5.1, 5.2 and 5.3."""

import time
from email.utils import parsedate_to_datetime

from tests.agent.http.resources import ETAG, FRESH, LATER, MODIFIED, OLD_DATE
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import REPLACED, WAYS

CC = "Cache-Control: "
JSON = "Content-Type: application/json"
LASTING = {
    "max-age": FRESH,
    "s-maxage": CC + "s-maxage=600",
    "mixed case": "cAcHe-CoNtRoL: MaX-aGe=600",
    "leading zeros": CC + "max-age=000600",
    "quoted argument": CC + 'max-age="600"',
    "max-age of 2^31": CC + "max-age=2147483648",  # 1.2.2
    "max-age beyond 2^64": CC + "max-age=99999999999999999999999",
    "empty list members": CC + ", ,max-age=600,,",
    "unknown directive": CC + "shiny, max-age=600, hue=red",  # 5.2.3
    "max-age inside a string": CC + 'note="max-age=0", max-age=600',
    "prohibitions inside a string": CC + r'note="a \", no-store, private", max-age=600',
    "names that contain a directive": CC + "x-private, no-stores, x-max-age=0, max-age=600",
    "s-maxage after max-age": CC + "max-age=0, s-maxage=600",  # 5.2.2.10
    "s-maxage before max-age": CC + "s-maxage=600, max-age=1",
    "s-maxage on a second line": (CC + "max-age=1", CC + "s-maxage=600"),
    "must-revalidate": CC + "max-age=600, must-revalidate, proxy-revalidate",
    "max-age over a past Expires": (FRESH, "Expires: {-600}"),  # 5.3
    "max-age over an invalid Expires": ("Expires: 0", FRESH),
    "s-maxage over a past Expires": ("Expires: {-600}", CC + "s-maxage=600"),
    "max-age over Pragma": (FRESH, "Pragma: no-cache"),  # 5.4
    "Expires": "Expires: {+600}",
    "Expires with public": (CC + "public", "Expires: {+600}"),
    "Expires as in RFC 850": "Expires: {+600 %A, %d-%b-%y %T GMT}",
    "Expires as from asctime": "Expires: {+600 %a %b %e %T %Y}",
    "Expires in another case": "Expires: THU, 18 aUG 2050 02:01:18 gmt",  # 4.2
    "Expires in 2286": "Expires: Sun, 21 Nov 2286 04:46:39 GMT",
    "Expires with no Date": ("Date", "Expires: {+600}"),  # 4.2.1
    "Expires with an invalid Date": ("Date: soon", "Expires: {+600}"),
    "Age below the lifetime": (FRESH, "Age: 30"),
    "first Age of a list": (FRESH, "Age: 0, 7200"),  # 5.1
    "first Age of two lines": (FRESH, "Age: 0", "Age: 7200"),
    "Age that is a word": (FRESH, "Age: old"),
    "Age that is negative": (FRESH, "Age: -7200"),
    "Age that is a fraction": (FRESH, "Age: 7200.0"),
}
# Last-Modified is there so that a lifetime that is overlooked would be guessed, and be long.
STALE = {
    "max-age=0": CC + "max-age=0",
    "s-maxage=0": CC + "max-age=600, s-maxage=0",
    "max-age=0 over Expires": (CC + "max-age=0", "Expires: {+600}"),
    "negative max-age": CC + "max-age=-600",
    "max-age in single quotes": CC + "max-age='600'",
    "max-age that is a word": CC + "max-age=long",
    "max-age with a unit": CC + "max-age=600s",
    "max-age with no argument": CC + "max-age",
    "first of two max-ages": CC + "max-age=0, max-age=600",
    "first of two lines": (CC + "max-age=0", FRESH),
    "max-age inside a string": CC + 'note="max-age=600", max-age=0',
    "s-maxage inside a string": CC + 'max-age=0, note="a, s-maxage=600"',
    "Age above max-age": (FRESH, "Age: 7200"),
    "Age equal to max-age": (FRESH, "Age: 600"),
    "Age above s-maxage": (CC + "max-age=9000, s-maxage=600", "Age: 7200"),
    "Age above Expires": ("Expires: {+600}", "Age: 7200"),
    "Age above Expires with a fast clock": ("Date: {+7200}", "Expires: {+7800}", "Age: 900"),
    "Age of 2^31 - 1": (FRESH, "Age: 2147483647"),
    "Age of 2^31": (FRESH, "Age: 2147483648"),
    "Age beyond 2^64": (FRESH, "Age: 99999999999999999999999"),
    "first Age of a list": (FRESH, "Age: 7200, 0"),
    "first Age of two lines": (FRESH, "Age: 7200", "Age: 0"),
    "Expires in the past": "Expires: {-600}",
    "Expires equal to Date": "Expires: {+0}",
    "Expires before a future Date": ("Date: {+900}", "Expires: {+600}"),
    "Expires of 0": "Expires: 0",
    "Expires of -1": "Expires: -1",
    "Expires that is empty": "Expires:",
    "Expires in UTC": "Expires: Thu, 18 Aug 2050 02:01:18 UTC",
    "Expires in another zone": "Expires: Thu, 18 Aug 2050 02:01:18 CET",
    "Expires with an offset": "Expires: Thu, 18 Aug 2050 02:01:18 +0000",
    "Expires with a short year": "Expires: Thu, 18 Aug 50 02:01:18 GMT",
    "Expires with no comma": "Expires: Thu 18 Aug 2050 02:01:18 GMT",
    "Expires with more spaces": "Expires: Thu, 18  Aug  2050 02:01:18 GMT",
    "Expires with dashes": "Expires: Thu, 18-Aug-2050 02:01:18 GMT",
    "Expires with dots": "Expires: Thu, 18 Aug 2050 02.01.18 GMT",
    "Expires with a short hour": "Expires: Thu, 18 Aug 2050 2:01:18 GMT",
    "Expires on no day": "Expires: Thu, 32 Aug 2050 02:01:18 GMT",
    "Expires in 1999 as in RFC 850": "Expires: Wednesday, 18-Aug-99 02:01:18 GMT",
    "first of two Expires": ("Expires: {-600}", "Expires: {+600}"),
}
ENDING = {
    "max-age": CC + "max-age=1",
    "s-maxage under max-age": CC + "max-age=600, s-maxage=1",
    "s-maxage on a second line": (FRESH, CC + "s-maxage=1"),
    "max-age under Expires": (CC + "max-age=1", "Expires: {+600}"),
    "immutable": CC + "max-age=1, immutable",
    "Expires": "Expires: {+1}",
    "Expires with a fast clock": ("Date: {+7200}", "Expires: {+7201}"),
    "what Age leaves of max-age": (FRESH, "Age: 599"),
    "what Age leaves of Expires": ("Expires: {+600}", "Age: 599"),
    "a tenth of the time since a change": "Last-Modified: {-10}",  # 4.2.2
    "a change in the future": "Last-Modified: {+7200}",
    "what Age leaves of a guess": ("Last-Modified: {-6000}", "Age: 599"),
}
UNDATED = {
    "nothing": (),
    "an ETag": ETAG,
    "public": CC + "public",
    "Pragma": "Pragma: no-cache",
    "X-Accel-Expires": "X-Accel-Expires: 0",
    "max-age inside a string": CC + 'note="max-age=600"',
    "an invalid Last-Modified": ("Last-Modified: long ago", ETAG),
}
GUESSED = {
    "an old 200": (200, MODIFIED),
    "an old 203": (203, MODIFIED),
    "an old and public 200": (200, MODIFIED, CC + "public"),
    "video": (200, "Content-Type: video/mp4"),
    "audio": (200, "Content-Type: audio/mpeg"),
}


@scenario(LASTING)
def test_a_fresh_answer_is_reused(url, *lines):
    url.serve(*lines)
    yield
    first = url.ask()
    assert url.assert_reused().body == first.body == url.body()
    yield LATER
    assert url.assert_reused().body == url.body()


@scenario(STALE, ways=(*WAYS, REPLACED))
def test_an_answer_that_arrives_stale_is_not_reused(url, *lines):
    url.serve(*lines, "Last-Modified: {-9000000}", ETAG)
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario(ENDING, ways=(*WAYS, REPLACED))
def test_an_answer_is_not_reused_after_its_lifetime(url, *lines):
    url.serve(*lines, ETAG)
    yield
    url.ask()
    yield LATER
    url.assert_not_reused()


@scenario(UNDATED, ways=(*WAYS, REPLACED))
def test_no_lifetime_is_guessed_without_a_time_of_change(url, *lines):
    url.serve(JSON, *lines)
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario(GUESSED)
def test_a_guessed_lifetime_allows_reuse(url, status, *lines):
    url.serve(*lines, status=status)
    yield
    url.ask()
    yield LATER
    answer = url.assert_reused()
    assert (answer.status, answer.body) == (status, url.body())


@scenario([201, 202, 204, 299, 301, 302, 307, 400, 403, 404, 410, 500, 502, 503, 504, 599])
def test_no_lifetime_is_guessed_for_another_status(url, status):
    """4.2.2 would allow it for 204, 301, 404 and 410."""
    url.serve(MODIFIED, ETAG, status=status)
    yield
    assert url.ask().status == status
    yield from url.assert_never_reused()


@scenario({"none": (0,), "100": (100, "Age: 100"), "a list": (100, "Age: 100, 5")})
def test_a_reused_answer_has_one_age_which_counts_its_time_in_caches(url, initial, *lines):
    """Sections 4 and 4.2.3."""
    began = time.time()
    url.serve(FRESH, *lines)
    yield
    url.ask()
    yield LATER
    (age,) = url.assert_reused().values("Age")
    assert initial + 3 <= int(age) <= initial + time.time() - began + 2


@scenario()
def test_a_reused_answer_keeps_the_origins_date_and_expires(url):
    url.serve("Date: {-5}", "Expires: {+600}")
    yield
    first = url.ask()
    yield LATER
    second = url.assert_reused()
    assert [second.values(n) for n in ("Date", "Expires")] == [[first["Date"]], [first["Expires"]]]
    date, expires = (parsedate_to_datetime(second[name]) for name in ("Date", "Expires"))
    assert (expires - date).total_seconds() == 605


@scenario()
def test_an_answer_with_no_date_is_given_the_time_of_its_arrival(url):
    """RFC 9110, 6.6.1."""
    began = time.time()
    url.serve(FRESH, "Date")
    yield
    url.ask()
    arrived = time.time()
    yield LATER
    (date,) = url.assert_reused().values("Date")
    assert began - 1 <= parsedate_to_datetime(date).timestamp() <= arrived


@scenario()
def test_an_old_date_does_not_age_an_answer(url):
    """A departure from 4.2.3, so that an origin whose clock is slow can be cached."""
    url.serve(FRESH, f"Date: {OLD_DATE}")
    yield
    url.ask()
    answer = url.assert_reused()
    assert answer["Date"] == OLD_DATE
    assert int(answer["Age"]) < 600
