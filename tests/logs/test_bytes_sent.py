"""Ranges, answers that were cut short and a CDN's own requests, in each format that tells them."""

import json
from contextlib import closing

import pytest

from rollcache.logs import LogParser, Sizes, Skip
from rollcache.logs.log_format import LogFormat
from rollcache.logs.tally import Tally
from tests.logs.test_formats import COMBINED, ENVOYS_END, GET, ISO, JSON, KNOWN, LOCAL, read

LANCACHE = f'[game] ::1 / - - - [{LOCAL}] "{GET}" 200 512 "-" "-" "HIT" "{{}}" "{{}}"'.format
SQUID = "1772355600.000 3 ::1 {}/200 512 GET http://example.org/a - HIER_NONE/- -".format
OWN = '$time_local "$request" $status $body_bytes_sent'


def named(fields, status=200, sent=512):
    """A line with these fields too, in each format that names them."""
    row = json.loads(JSON) | {"status": status, "bytes": sent} | fields
    yield json.dumps(row)
    if not any(isinstance(value, dict) for value in row.values()):
        yield ",".join(row) + "\n" + ",".join(f'"{value}"' for value in row.values())
        yield f"#Fields: {' '.join(row)}\n" + "\t".join(str(value) or "-" for value in row.values())
        if not any("(" in name for name in row):
            yield "\t".join(f"{name}:{value}" for name, value in row.items())
            yield " ".join(f'{name}="{value}"' for name, value in row.items())


def counted(*answers):
    """Each answer's count and the size, on which the agent's code and `counts` must agree."""
    lines = [next(named(fields, status, sent)).encode() for status, sent, fields in answers]
    sizes, requests = Sizes(), list(map(LogParser().parse, lines))
    for request in requests:
        sizes.learn(request)
    with closing(Tally()) as tally:
        tally.add("log", lines)
        [table] = tally.tables()
    assert table["requests"].to_list() == [sizes.count(request) for request in requests]
    return table["requests"].to_list(), table["size"][0], sizes.guesses()


@pytest.mark.parametrize(
    ("asked", "sent", "body", "reach"),
    [
        ("bytes=9000-9999", 1000, 1000, 10_000),
        ("bytes=9000-9999", 1350, 1000, 10_000),  # with headers
        ("bytes=9000-9999", 5000, 5000, 10_000),  # not this answer's range
        ("bytes=9000-99999", 1000, 1000, 10_000),  # past the end, or cut short
        ("bytes=9000-", 1000, 1000, 10_000),
        ("bytes=-1000", 1350, 1000, 1000),
        ("bytes=0-99, 9900-9999", 420, 420, 10_000),
        ("bytes=0-99,90000-99999", 100, 100, 0),
        ("bytes:9000~9999", 1000, 1000, 10_000),
        ("9000-9999", 1000, 1000, 10_000),
        ("bytes=9-1", 1000, 1000, 0),
        (f"bytes={'9' * 17}-", 1000, 1000, 0),
        (f"bytes={'9' * 5000}-", 1000, 1000, 0),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_range_shows_the_size_as_far_as_it_was_answered(asked, sent, body, reach):
    for line in named({"http_range": asked}, 206, sent):
        assert (read(line)[0].bytes_sent, read(line)[0].reach) == (body, reach)


@pytest.mark.parametrize(
    "fields",
    [
        {"range": "488-999"},
        {"cs(Range)": "bytes=488-"},
        {"request": {"headers": {"Range": ["bytes=488-"]}}},
        {"RequestHeaders": {"range": "bytes=488-"}},
        {"request_Range": "bytes=0-", "downstream_Content-Length": 1000},
        {"sc-range-start": 0, "sc-range-end": 999},
        {"sc-range-end": 999},
        {"content_range": "bytes 0-999/*"},
        {"http.request.header.range": "bytes=488-"},
        {"rs(Content-Range)": "bytes 0-999/*"},
    ],
    ids=str,
)
def test_a_range_is_found_by_its_name_and_only_a_206_answers_it(fields):
    assert {read(line)[0].reach for line in named(fields, 206)} == {1000}
    assert {read(line)[0].reach for line in named(fields, 200)} == {0}


@pytest.mark.parametrize(
    ("line", "log_format"),
    [
        (LANCACHE("example.org", "bytes=488-999"), None),
        (f'{COMBINED} "bytes=488-999"', None),
        (f'{COMBINED} "bytes 488-999/*"', None),
        (f"{COMBINED} [bytes=488-999]", None),
        (f"asked,time,uri,status,bytes\nbytes=488-,{ISO},/a,200.0,512", None),
        (f"[{LOCAL}] {GET} 200 512 bytes=488-", "%t %r %s %b %{json.escape(req.http.Range)}V"),
        (KNOWN["haproxy in syslog"].replace("{}", "{bytes=488-}"), None),
        (f"{ISO}|GET|/a|200|512|bytes=488-", None),
        (f'{LOCAL} "{GET}" 200 512 bytes=0-9, 990-999 end', f"{OWN} $http_range end"),
        (f"bytes=0-9,990-999,[{LOCAL}],{GET},200,512", "%{Range}i,%t,%r,%>s,%b"),
        (f"[{LOCAL}] {GET} 200 512 bytes=488-", "%t %r %s %b %{req.http.Range}V"),
    ],
)
def test_a_range_is_found_by_its_place_or_its_looks(line, log_format):
    assert read(line.replace("200", "206", 1), log_format)[0].reach == 1000


def test_a_client_cannot_put_a_range_into_an_agents_log():
    line = next(named({"tier": "local", "uri": "/a?x=bytes=9000-"}, 206))
    assert read(line)[0].reach == 0


@pytest.mark.parametrize(
    ("name", "whole", "aborted"),
    [
        ("action", "TCP_HIT", "TCP_HIT_ABORTED"),
        ("request_completion", "OK", ""),
        ("termination_state", "LR--", "cD--"),
        ("response_flags", "DI", "DI,DC"),
        ("x-edge-result-type", "Hit", "Error"),
        ("x-edge-detailed-result-type", "OriginShieldHit", "ClientCommError"),
        ("statusDetails", "response_from_cache", "client_disconnected_after_partial_response"),
        ("errorInfo_s", "NoError", "ClientDisconnected"),
        ("errorCode", "-", "ERR_CLIENT_ABORT"),
        ("sc-win32-status", 0, 64),
        ("cfsc", "FIN", "INTR"),
        ("resp_completed", True, False),
    ],
)
def test_a_named_field_tells_that_an_answer_was_cut_short(name, whole, aborted):
    assert {read(line)[0].aborted for line in named({name: whole})} == {False}
    assert {read(line)[0].aborted for line in named({name: aborted})} == {True}


@pytest.mark.parametrize(
    ("line", "whole", "aborted", "log_format"),
    [
        (SQUID("{}"), "TCP_HIT", "TCP_REFRESH_MODIFIED_ABORTED", None),
        (SQUID("{}"), "TCP_MISS", "TCP_MISS_TIMEDOUT", None),
        (SQUID("{}"), "TCP_MISS", "NONE_NONE_ABORTED", None),
        (f'{LOCAL} "{GET}" 200 512 {{}}', "TCP_HIT", "TCP_HIT_ABORTED", f"{OWN} $skip"),
        (SQUID("{}"), "TCP_MEM_HIT", "ERR_CLIENT_ABORT", None),
        (COMBINED + " {}:HIER_NONE", "TCP_HIT", "TCP_HIT_ABORTED", None),
        (KNOWN["haproxy"].replace("----", "{}"), "--VN", "CD--", None),
        (f'[{ISO}] "{GET}" 200 {{}} {ENVOYS_END}', "-", "DC", None),
        (f'{LOCAL} "{GET}" 200 512 {{}}', "OK", "", f"{OWN} $request_completion"),
        (f'{LOCAL} "{GET}" 200 512 "{{}}"', "OK", "-", f'{OWN} "$request_completion"'),
        (f'[{LOCAL}] "{GET}" 200 {{}} 512', "-", "X", '%t "%r" %>s %X %O'),
    ],
)
def test_a_layout_tells_that_an_answer_was_cut_short(line, whole, aborted, log_format):
    told = [read(line.format(mark), log_format)[0].aborted for mark in (whole, aborted)]
    assert told == [False, True]


CUT = {"request_completion": ""}


@pytest.mark.parametrize(
    ("answers", "counts", "size", "guesses"),
    [
        ([(200, 8000, {}), (200, 80, CUT), (304, 0, CUT)], [1, 0.01, 1], 8000, 0),
        ([(200, 2000, CUT), (200, 500, CUT)], [1, 0.25], 2000, 1),
        ([(200, "", CUT)], [1], None, 0),
        ([(200, 500, {}), (206, 2000, {}), (304, 0, {})], [0.25, 1, 1], 2000, 1),
        ([(200, 500, {}), (206, 2000, {}), (200, 4000, {})], [0.125, 0.5, 1], 4000, 0),
        ([(200, 2000, {}), (206, 1000, {"range": "7000-"})], [0.25, 0.125], 8000, 1),
        (
            [(200, 500, {}), (206, 1000, {"content_range": "0-999/4000"})],
            [0.125, 0.25],
            4000,
            0,
        ),
        ([(200, 1300, {}), (206, 1350, {})], [1, 1], 1350, 0),  # the same body, with headers
        ([(200, 4000, {"range": "9000-"})], [1], 4000, 0),
    ],
)
def test_a_part_counts_for_its_share_of_the_furthest_byte(answers, counts, size, guesses):
    assert counted(*answers) == (counts, size, guesses)
    assert counted(*answers[::-1]) == (counts[::-1], size, guesses)


@pytest.mark.parametrize(
    ("of_client", "of_cdn"),
    [
        ({"WorkerSubrequest": False}, {"WorkerSubrequest": True}),
        ({"ParentRayID": "00"}, {"ParentRayID": "7a0"}),
        ({"ClientRequestSource": "eyeball"}, {"ClientRequestSource": "healthcheck"}),
        ({"fastly_is_edge": True, "fastly_is_shield": True}, {"fastly_is_edge": False}),
        ({"is_shield": 0}, {"is_shield": 1}),
        ({"isMidgress": "0"}, {"isMidgress": "1"}),
        ({"isReceivedFromClient_b": "-"}, {"isReceivedFromClient_b": False}),
    ],
    ids=str,
)
def test_a_cdns_requests_to_itself_are_no_demand(of_client, of_cdn):
    assert {read(line)[0].status for line in named(of_client)} == {200}
    assert {read(line)[0] for line in named(of_cdn)} == {Skip.FROM_EDGE}


def test_a_log_of_a_backends_side_alone_is_no_error():
    with closing(Tally(log_format=LogFormat('%{Varnish:side}x %t "%r" %s %b'))) as tally:
        for side in "bc":
            tally.add(side, [f'{side} [{LOCAL}] "{GET}" 200 512'.encode()])
        tally.flush()
    assert (tally.used, tally.skipped[Skip.FROM_EDGE].lines) == (1, 1)


@pytest.mark.parametrize(
    ("line", "host"),
    [
        (LANCACHE("Example.org", "-"), "example.org"),
        (LANCACHE("198.51.100.7", "-"), "198.51.100.7"),
        (f'{COMBINED} "198.51.100.7" "example.org"', "example.org"),
        (f"{COMBINED} 0.003 host=example.org:443", "example.org"),
        (f'{COMBINED} "-" sn="example.org" rt=0.003', "example.org"),
        (next(named({"server.address": "example.org"})), "example.org"),
        (f'{COMBINED} "198.51.100.7" TLSv1.3', None),
        (COMBINED.replace('"-"', '"referrer.example"'), None),
        (KNOWN["haproxy in syslog"], "example.org"),
        (f"{KNOWN['s3']} aGk= SigV4 - AuthHeader example.org TLSv1.2", "example.org"),
        (next(named({"request": {"headers": {"host": "example.org"}}})), "example.org"),
        (next(named({"host": "backend.example", "originalHost": "example.org"})), "example.org"),
        (KNOWN["haproxy in syslog"].replace("example.org|", ""), None),
    ],
)
def test_a_host_is_found_among_the_later_fields(line, host):
    assert read(line)[0].host == host


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        *((f"1{mark}234{mark}000", 1_234_000) for mark in ",.' \u00a0\u202f\u2019"),
        ("12,000", 12_000),
        ("1,234.00", 1234),
        ("1.234,0", 1234),
        ("1234.000", 1234),
        ("0.000", 0),
        ("1.234567e+06", 1_234_567),
    ],
)
def test_bytes_are_read_as_a_spreadsheet_exports_them(text, sent):
    for lines in named({}, status=206, sent=text):
        assert read(lines)[0].bytes_sent == sent
