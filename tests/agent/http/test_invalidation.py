"""What a write makes stale: RFC 9111, section 4.4."""

from tests.agent.http.resources import ETAG, FRESH, LATER, Resource, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import UNPLANNED

WRITES = {
    "PUT": ("PUT", 204),
    "POST": ("POST", 200),
    "POST with a redirect": ("POST", 303),
    "DELETE": ("DELETE", 202),
    "PATCH": ("PATCH", 200),
    "an unknown method": ("M-SEARCH", 200),
}
HARMLESS = {
    "a refused PUT": ("PUT", 403),
    "a failed POST": ("POST", 500),
    "OPTIONS": ("OPTIONS", 200),
}
FIELDS = ("Location", "Content-Location")
REFERENCES = {
    "a path": "{path}",
    "a relative path": "file",
    "dot segments": "./up/../file",
    "a fragment": "{path}#top",
    "the origin's URL": "{origin}{path}",
    "the station's URL": "{station}{path}",
}
FOREIGN = {
    "another host": "http://elsewhere.example{path}",
    "no scheme": "//elsewhere.example{path}",
    "another port": "http://127.0.0.1:1{path}",
}


def writable(url, status, *lines, read=(FRESH, ETAG)):
    url.choose = lambda request: (
        reply(*read) if request.method in ("GET", "HEAD") else reply(*lines, status=status)
    )


def form_beside(url, field, reference):
    """A URL in the same folder, whose answer to a POST points at `url`."""
    form = Resource(url.stations, url.way, url.path.replace("/file", "/form"))
    bases = {"origin": url.stations.origin.url, "station": f"http://127.0.0.1:{url.port}"}
    writable(form, 201, f"{field}: {reference.format(path=url.path, **bases)}")
    return form


def by_field(references):
    return {f"{f} with {name}": (f, text) for f in FIELDS for name, text in references.items()}


@scenario(WRITES)
def test_the_next_request_after_a_write_gets_the_new_body(url, method, status):
    writable(url, status)
    yield
    url.ask()
    url.assert_reused()
    for _ in range(2):
        assert url.ask(method=method).status == status
        url.assert_not_reused()
    yield LATER
    assert url.ask().body == url.body()


@scenario()
def test_a_write_is_remembered_until_the_next_request(url):
    writable(url, 204)
    yield
    url.ask()
    url.ask(method="PUT")
    yield LATER
    url.assert_not_reused()


@scenario(ways=UNPLANNED)
def test_what_is_fetched_after_a_write_is_reused(url):
    writable(url, 204)
    yield
    url.ask()
    url.ask(method="PUT")
    yield LATER
    url.assert_not_reused()
    assert url.assert_reused().body == url.body()


@scenario(["Shape", "Origin"], ways=UNPLANNED)
def test_a_write_makes_every_variant_stale(url, name):
    variants = [f"{name}: https://{host}.example" for host in "ab"]
    writable(url, 204, read=(FRESH, ETAG, f"Vary: {name}"))
    yield
    for line in variants:
        url.ask(line)
    url.ask(method="PUT")
    url.version += 1
    for pause in (LATER, 0):
        assert [url.ask(line).body for line in variants] == [url.body()] * 2
        yield pause


@scenario(HARMLESS)
def test_a_request_that_changes_nothing_leaves_the_stored_answer(url, method, status):
    writable(url, status)
    yield
    url.ask()
    assert url.ask(method=method).status == status
    url.assert_reused()


@scenario(by_field(REFERENCES))
def test_a_write_makes_stale_what_its_answer_points_at(url, field, reference):
    url.serve(FRESH, ETAG)
    form = form_beside(url, field, reference)
    yield
    url.ask()
    form.ask(method="POST")
    url.assert_not_reused()
    yield LATER
    assert url.ask().body == url.body()


@scenario(by_field(FOREIGN))
def test_a_write_that_points_at_another_origin_leaves_the_stored_answer(url, field, reference):
    url.serve(FRESH, ETAG)
    form = form_beside(url, field, reference)
    yield
    url.ask()
    form.ask(method="POST")
    url.assert_reused()
