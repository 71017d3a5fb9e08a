"""A long body is read in parts, with the same outcome as a short one."""

import json
from random import Random

import pytest

from rollcache.documents import reading
from rollcache.documents.network import Network
from rollcache.documents.reading import read_document
from rollcache.documents.stations import Ack, Report
from rollcache.problems import ProblemError
from tests.api.calls import PAIR, assert_problem, body_of, hour, link, once, stations
from tests.sweeps import draws

JSON = {"Content-Type": "application/json"}
ODD = ['a,"b":', "\\", '\\"', "]}", "[{", "é ,", "  ", "😀"]
IDS = [f"{odd}{number}" for number in range(6) for odd in ODD]
DOCUMENTS = [
    (Report, {"period_start": hour(0), "counts": dict.fromkeys(IDS, 2.5), "inventory": IDS}),
    (Report, {"sizes": dict.fromkeys(IDS, 7), "period_start": hour(0), "counts": {}}),
    (Ack, {"version": 1, "failed": {one: one for one in IDS}, "uncacheable": []}),
    (
        Network,
        {**PAIR, "stations": stations(**dict.fromkeys(IDS, 1)), "links": [link(*IDS[:2])] * 9},
    ),
]
MANY = {f"/video/{number:09}.mp4": number for number in range(100_000)}  # three parts


def unique(pairs):
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is used twice")
    return dict(pairs)


@draws(150, 1000)
@pytest.mark.parametrize(("kind", "document"), DOCUMENTS)
def test_wherever_the_cuts_fall_it_accepts_just_what_the_standard_parser_does(
    monkeypatch, kind, document, count
):
    random, accepted = Random(0), 0
    for _ in range(count):
        monkeypatch.setattr(reading, "PART_BYTES", random.randint(150, 300))
        text = json.dumps(
            document, indent=random.choice([None, 1]), ensure_ascii=random.random() < 0.5
        )
        at = random.choice([random.randrange(len(text)), *random.sample(range(-9, 0), 1)])
        text = text[:at] + random.choice(["", *' ,:"\\{}[]1']) + text[at:][random.randint(0, 1) :]
        try:
            expected = kind.model_validate(json.loads(text, object_pairs_hook=unique))
            json.dumps(json.loads(text), ensure_ascii=False).encode()  # no half characters
        except ValueError:
            with pytest.raises(ProblemError):
                read_document(kind, text.encode())
        else:
            assert read_document(kind, text.encode()) == expected
            accepted += 1
    assert 0.1 * count < accepted < 0.9 * count


def send(network, text):
    return network.http.post(f"{network.path}/stations/north/reports", content=text, headers=JSON)


def report_with(counts):
    return f'{{"period_start": "{hour(0)}", "counts": {counts}}}'


@pytest.mark.slow
def test_a_long_report_reads_back_whole_and_can_be_replaced(network):
    for counts in (MANY, {**MANY, "/last": 1}):
        network.report("north", 0, counts, inventory=list(MANY))
        stored = body_of(network.stored_report("north", 0))
        assert (stored["counts"], stored["inventory"]) == (counts, list(MANY))


FAULTS = {
    "key in two parts": (
        lambda many: report_with(many[:-1] + ', "/video/000000007.mp4": 1}'),
        "7.mp4' is used twice",
    ),
    "field twice": (lambda many: report_with(many + ', "counts": {}'), "'counts' is used twice"),
    "bad count": (lambda many: report_with(many[:-1] + ', "/z": -1}'), "counts['/z']"),
    "long id": (lambda many: report_with(many[:-1] + f', "{"é" * 1025}": 1}}'), "2048 bytes"),
    "bad entry": (
        lambda _: report_with('{}, "inventory": ' + json.dumps([*MANY, 7])),
        "inventory[100000]",
    ),
    "cut short": (lambda many: report_with(many)[:-9], "not JSON"),
    "long entry": (lambda many: report_with(f'{{"/a": {many}}}'), "1 MiB"),
    # These two end in what is not JSON, so the answer shows that the end was never read.
    "unknown fields": (lambda many: many + "?", "000000000.mp4']: unknown field"),
    "too many": (lambda _: report_with('{}, "inventory": [' + '"a",' * 2_000_000 + "?"), "1000000"),
}


@once
@pytest.mark.parametrize(("body", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_fault_in_a_long_body_is_named_and_nothing_is_stored(network, body, cause):
    assert_problem(send(network, body(json.dumps(MANY))), 422, "invalid_input", cause)
    assert_problem(network.stored_report("north", 0), 404, "report_not_found")
