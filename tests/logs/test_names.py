"""Which field is taken where a line has several that could be meant."""

import json

import pytest

from rollcache.logs import LogParser
from rollcache.logs.request import Doubt
from tests.logs.test_formats import GET, ISO, read


def parsed(fields):
    parser = LogParser()
    line = json.dumps({"time": ISO, "method": "GET", "status": 200} | fields)
    return parser.parse(line.encode()), list(parser.doubts)


@pytest.mark.parametrize(
    ("one", "other", "content", "doubts"),
    [
        ("/a", "/a?b=1", "/a?b=1", []),
        ("https://example.org/a", "/a?b=1", "/a?b=1", []),
        ("/a b", "/a%20b", "/a%20b", []),
        ("/a+b", "/a%2Bb", "/a%2Bb", []),
        ("-", "/a", "/a", []),
        ("/index.php", "/a", "/a", [Doubt.TWO_URLS]),
        ("/index.php?q=/a", "/a", "/a", [Doubt.TWO_URLS]),
        ("/view.php", "/a?b=1", "/a?b=1", [Doubt.TWO_URLS]),
    ],
)
def test_the_clients_url_wins_under_either_name(one, other, content, doubts):
    for url, uri in ((one, other), (other, one)):
        request, found = parsed({"url": url, "uri": uri, "bytes": 512})
        assert (request.content, found) == (content, doubts)


@pytest.mark.parametrize(
    ("fields", "content", "doubts"),
    [
        ({"url": "/a", "uri": "/c"}, "/a", [Doubt.TWO_URLS]),
        ({"request_uri": "/a", "query_string": "b=1"}, "/a?b=1", [Doubt.QUERY]),
        ({"request_uri": "/a?b=1", "query_string": "c=2"}, "/a?b=1", []),
        ({"request_uri": "/a", "request": GET}, "/a?b=1", []),
        ({"request_uri": "/a", "url": "https://example.org/a?b=1"}, "/a?b=1", []),
        ({"requestUri": "/a", "queryString": "?b=1"}, "/a?b=1", []),
        ({"request": "/a", "query_string": "b=1"}, "/a?b=1", []),
        ({"request_uri": "/a", "args": "q=/a"}, "/a", [Doubt.QUERY]),
        ({"request_uri": "/a", "uri": "/index.php", "query_string": "q=/a"}, "/a", []),
        ({"request_uri": "/a", "request": "GET /a HTTP/1.1", "query_string": "q=/a"}, "/a", []),
        ({"resourcePath": "/a/{id}"}, "/a/{id}", [Doubt.ROUTE]),
        ({"routeKey": "ANY /a/{id}"}, "/a/{id}", [Doubt.ROUTE]),
        ({"routeKey": "GET /a/{id}", "path": "/a/7"}, "/a/7", []),
    ],
)
def test_an_id_is_the_path_and_query_that_the_client_sent(fields, content, doubts):
    request, found = parsed(fields | {"bytes": 512})
    assert (request.content, found) == (content, doubts)


def test_a_given_format_means_nginxs_request_uri():
    layout = "$time_iso8601 $request_method $request_uri $query_string $status $bytes_sent"
    request, doubt = read(f"{ISO} GET /a q=/a 200 512", layout)
    assert (request.content, doubt) == ("/a", None)


@pytest.mark.parametrize(
    ("fields", "host", "content"),
    [
        ({"url": "Example.com/a.mp4"}, "example.com", "/a.mp4"),
        ({"request_uri": "192.0.2.1:8080/a?b=c.de/f"}, "192.0.2.1", "/a?b=c.de/f"),
        ({"request": "GET example.com/a.mp4 HTTP/1.1"}, "example.com", "/a.mp4"),
        ({"request": "example.com/a.mp4"}, "example.com", "/a.mp4"),
        ({"path": "example.com/a.mp4", "host": "example.com"}, "example.com", "/a.mp4"),
        ({"path": "https://example.com/a.mp4"}, "example.com", "/a.mp4"),
        ({"reqPath": "film.hls/a.ts", "reqHost": "example.com"}, "example.com", "/film.hls/a.ts"),
        ({"url": "/example.com/a.mp4"}, None, "/example.com/a.mp4"),
        ({"url": "v1.2/a.mp4"}, None, "/v1.2/a.mp4"),
        ({"url": "a.zip"}, None, "/a.zip"),
    ],
)
def test_a_url_without_a_scheme_loses_its_host_and_no_folder(fields, host, content):
    request, _ = parsed(fields)
    assert (request.host, request.content) == (host, content)


@pytest.mark.parametrize(
    ("fields", "sent", "size", "doubts"),
    [
        ({"size": 9000, "bytes_sent": 9300}, 9000, None, []),
        ({"size": 310, "bytes_sent": 9300}, 9300, None, [Doubt.TWO_SIZES]),
        ({"bytes": 50000, "response_size": 9300}, 9300, None, [Doubt.TWO_SIZES]),
        ({"size": 310, "response_body_size": 900}, 900, None, []),
        ({"size": "9KB", "bytes_sent": 9300}, 9300, None, []),
        ({"size": 9000, "bytes_read": 0}, 9000, None, []),
        ({"bytes": 9000, "content_length": 9000}, 9000, 9000, []),
        ({"bytes": 9000, "content_length": 27}, 9000, None, []),
        ({"response_body_size": 900, "content_length": 27}, 900, None, []),
        ({"bytes": 90, "content_length": 700, "request_length": 1000}, 90, None, []),
        ({"bytes": 90, "content_length": 700, "sent_http_content_length": ""}, 90, None, []),
        ({"bytes": 90, "content_length": 700, "tier": "local"}, 90, 700, []),
        ({"bytes": 90, "content_length": 10**6, "request_length": 77}, 90, 10**6, [Doubt.LENGTH]),
        ({"bytes_sent": 9300, "content_length": 9000}, 9000, 9000, [Doubt.LENGTH]),
        ({"content_length": 9000}, 9000, 9000, [Doubt.LENGTH]),
    ],
)
def test_bytes_and_lengths_are_the_answers(fields, sent, size, doubts):
    request, found = parsed(fields | {"uri": "/a"})
    assert (request.bytes_sent, request.size, found) == (sent, size, doubts)
