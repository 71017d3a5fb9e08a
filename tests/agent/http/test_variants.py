"""Which stored answer fits a request: RFC 9111, section 4.1."""

import gzip

from tests.agent.http.resources import BRIEF, ETAG, FRESH, LATER, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import REPLACED, UNPLANNED, WAYS

# The lines of Vary, and two requests that must not get each other's answer.
DIFFERENT = {
    "another value": (["Shape"], ["Shape: round"], ["Shape: flat"]),
    "another case of the value": (["Shape"], ["Shape: round"], ["Shape: ROUND"]),
    "absent from the second": (["Shape"], ["Shape: round"], []),
    "absent from the first": (["Shape"], [], ["Shape: round"]),
    "a name in another case": (["sHAPE"], ["Shape: round"], ["shape: flat"]),
    "the second of two": (["Shape, Hue"], ["Shape: a", "Hue: a"], ["Shape: a", "Hue: b"]),
    "the first of two lines": (["Shape", "Hue"], ["Shape: a", "Hue: a"], ["Shape: b", "Hue: a"]),
    "the last of two lines": (["Shape", "Hue"], ["Shape: a", "Hue: a"], ["Shape: a", "Hue: b"]),
    "values that are swapped": (["Shape,Hue"], ["Shape: a", "Hue: b"], ["Shape: b", "Hue: a"]),
    "a value in the other field": (["Shape, Hue"], ["Shape: a"], ["Hue: a"]),
    "a request's second line": (["Shape"], ["Shape: a", "Shape: b"], ["Shape: a", "Shape: c"]),
    "a long list": ([", ".join(["X-Unused-Field"] * 6) + ", Hue"], ["Hue: a"], ["Hue: b"]),
    "User-Agent": (["User-Agent"], ["User-Agent: one/1"], ["User-Agent: two/1"]),
    "Accept": (["Accept"], ["Accept: image/webp"], ["Accept: image/png"]),
    "Accept-Language": (["Accept-Language"], ["Accept-Language: de"], ["Accept-Language: en"]),
}
# A copy has one body for every Origin, so only the reactive cache tells these apart.
CORS = {"Origin": (["Origin"], ["Origin: https://a.example"], ["Origin: https://b.example"])}
ALIKE = {
    "the same value": (["Shape: a"], ["Shape: a"]),
    "absent from both": ([], []),
    "fields in another order": (["Shape: a", "Hue: b"], ["Hue: b", "Shape: a"]),
    "a field that is not listed": (["Shape: a", "Size: 1"], ["Shape: a", "Size: 2"]),
    "spaces around the value": (["Shape: a"], ["shape:    a  "]),
}
UNMATCHABLE = {
    "a star": "*",
    "two stars": "*, *",
    "a star after a comma": ", *",
    "a star after a name": "Shape, *",
    "a star before a name": "*, Shape",
    "a star on a second line": ("Shape", "*"),
    "a star on a first line": ("*", "Shape"),
    "a star after an empty line": ("", "*"),
} | {
    name: name
    for name in ("Cookie", "Authorization", "Host", "Range", "If-None-Match", "X-Forwarded-For")
}


def varying(url, vary, *lines):
    """Have the body tell the request's values of the listed fields."""
    names = [name.strip() for line in vary for name in line.split(",")]

    def choose(request):
        body = repr([request[name] for name in names]).encode()
        return reply(*lines, *(f"Vary: {line}" for line in vary), body=body)

    url.choose = choose
    return lambda asked: repr([joined(asked, name) for name in names]).encode()


def joined(lines, name):
    pairs = (line.partition(":") for line in lines)
    values = [value.strip() for key, _, value in pairs if key.lower() == name.lower()]
    return ", ".join(values) if values else None


@scenario(DIFFERENT, ways=(*WAYS, REPLACED))
def test_a_variant_is_not_given_to_a_request_that_differs(url, vary, first, second):
    expected = varying(url, vary, FRESH)
    yield
    for pause in (LATER, 0):
        for lines in (first, second, first, second):
            assert url.ask(*lines).body == expected(lines)
        yield pause


@scenario(ways=(*WAYS, REPLACED))
def test_the_variant_for_an_empty_field_is_not_given_to_a_request_without_it(url):
    """The other way round, nginx cannot tell the two apart."""
    expected = varying(url, ["Shape"], FRESH)
    yield
    for lines in (["Shape:"], ["Shape:"], []):
        assert url.ask(*lines).body == expected(lines)


@scenario(DIFFERENT | CORS, ways=UNPLANNED)
def test_variants_are_stored_side_by_side(url, vary, first, second):
    expected = varying(url, vary, FRESH)
    yield
    for ask in (url.ask, url.ask, url.assert_reused):
        for lines in (first, second):
            assert ask(*lines).body == expected(lines)


@scenario(ALIKE, ways=UNPLANNED)
def test_a_variant_is_reused_for_a_request_that_matches(url, first, second):
    expected = varying(url, ["Shape, Hue"], FRESH)
    yield
    url.ask(*first)
    answer = url.assert_reused(*second)
    assert (answer.body, answer["Vary"]) == (expected(first), "Shape, Hue")


@scenario(UNMATCHABLE, ways=(*WAYS, REPLACED))
def test_an_answer_whose_vary_cannot_be_matched_is_not_reused(url, *vary):
    url.serve(FRESH, ETAG, *(f"Vary: {line}" for line in vary))
    yield
    url.ask()
    yield from url.assert_never_reused()


@scenario(ways=UNPLANNED)
def test_a_variant_is_revalidated_with_the_fields_that_select_it(url):
    """4.3.1."""
    url.choose = lambda request: reply(
        BRIEF, "Vary: Shape", f'ETag: "{request["Shape"]}"', body=str(request["Shape"]).encode()
    )
    yield
    for shape in ("a", "b"):
        url.ask(f"Shape: {shape}")
    yield LATER
    for shape in ("a", "b"):
        answer = url.ask(f"Shape: {shape}")
        assert answer.body == shape.encode()
        assert [(r["Shape"], r["If-None-Match"]) for r in answer.forwarded] == [
            (shape, f'"{shape}"')
        ]


@scenario()
def test_an_encoded_answer_is_not_given_to_a_client_that_refuses_it(url):
    def choose(request):
        accepts = (request["Accept-Encoding"] or "").replace(" ", "") in ("gzip", "gzip,br")
        coding = ["Content-Encoding: gzip"] * accepts
        body = gzip.compress(b"text") if accepts else b"text"
        return reply(FRESH, "Vary: Accept-Encoding", "Content-Type: text/plain", *coding, body=body)

    url.choose = choose
    yield
    for _ in range(2):
        assert gzip.decompress(url.ask("Accept-Encoding: gzip, br").body) == b"text"
        for refusal in ("identity", "gzip;q=0", "br"):
            answer = url.ask(f"Accept-Encoding: {refusal}")
            assert (answer.body, answer["Content-Encoding"]) == (b"text", None)
