"""CDN-Cache-Control (RFC 9213, section 2), and Surrogate-Control, which may only forbid."""

from tests.agent.http.resources import ETAG, FRESH, LATER, MODIFIED
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import REPLACED, WAYS

CC, CDN = "Cache-Control: ", "CDN-Cache-Control: "
ALLOWED = {
    "alone": CDN + "max-age=600",
    "over no-store": (CC + "no-store", CDN + "max-age=600"),  # 2.2
    "over private": (CDN + "max-age=600", CC + "private"),
    "over no-cache": (CC + "no-cache", CDN + "max-age=600"),
    "over a short max-age": (CC + "max-age=1", CDN + "max-age=600"),
    "over a past Expires": ("Expires: {-600}", CDN + "max-age=600"),
    "over an invalid Expires": ("Expires: 0", CDN + "max-age=600"),
    "with an unknown directive": CDN + 'shiny, note="no-store", max-age=600',  # 2.1
    "with a parameter": CDN + "max-age=600;unit=s",
    "on two lines": (CDN + "shiny", CDN + "max-age=600"),
    "beyond 2^31": CDN + "max-age=99999999999",
    "empty and ignored": (FRESH, CDN),
    "invalid and ignored": (FRESH, CDN + "max-age=0, &&&"),
    "meant for another cache": (FRESH, "Other-Cache-Control: no-store"),
}
FORBIDDEN = {
    "private": (FRESH, CDN + "private"),
    "no-store": (FRESH, CDN + "no-store"),
    "no-cache": (FRESH, CDN + "no-cache"),
    "no-store with its own max-age": CDN + "max-age=600, no-store",
    "no-store on a second line": (CDN + "max-age=600", CDN + "no-store"),
    "max-age=0": (FRESH, CDN + "max-age=0"),
    "max-age=0 over Expires": ("Expires: {+600}", CDN + "max-age=0"),
    "Age above max-age": (CC + "max-age=9000", CDN + "max-age=600", "Age: 7200"),
    "no lifetime of its own": (FRESH, "Expires: {+600}", CDN + "must-revalidate"),
    "empty and ignored": (CC + "no-store", CDN),
    "invalid and ignored": (CC + "no-store", CDN + "max-age=600, &&&"),
    "a space before the equals sign": (CC + "no-store", CDN + "max-age =600"),
    "a space after the equals sign": (CC + "no-store", CDN + "max-age= 600"),
    "a key in capitals": (CC + "no-store", CDN + "MAX-AGE=600"),
    "max-age as a string": (CC + "no-store", CDN + 'max-age="600"'),
    "meant for another cache": (CC + "no-store", "Other-Cache-Control: max-age=600"),
    "Surrogate-Control forbids": (FRESH, "Surrogate-Control: no-store"),
    "Surrogate-Control cannot allow": (CC + "no-store", "Surrogate-Control: max-age=600"),
}


@scenario(ALLOWED)
def test_a_targeted_field_allows_reuse(url, *lines):
    url.serve(*lines)
    yield
    url.ask()
    yield LATER
    assert url.assert_reused().body == url.body()


@scenario(FORBIDDEN, ways=(*WAYS, REPLACED))
def test_a_targeted_field_prevents_reuse(url, *lines):
    url.serve(*lines, ETAG)
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario([CDN + "max-age=1"], ways=(*WAYS, REPLACED))
def test_a_short_targeted_lifetime_outranks_a_long_general_one(url, line):
    url.serve(CC + "s-maxage=600", line, ETAG, MODIFIED)
    yield
    url.ask()
    yield LATER
    url.assert_not_reused()


@scenario()
def test_clients_get_the_fields_that_the_station_has_overruled(url):
    url.serve(CC + "no-store", "Expires: 0", CDN + "max-age=600", "Other-Cache-Control: private")
    yield
    for answer in (url.ask(), url.assert_reused()):
        found = [answer[name] for name in ("Cache-Control", "Expires", "Other-Cache-Control")]
        assert found == ["no-store", "0", "private"]
