"""The page and the CSV files of `rollcache replay`."""

import csv
import re
from html import unescape

import pytest

STATION, CONTENT = "=1+1<b>", "@x;-2<script>alert(1)</script>"
NETWORK = {"stations": [{"id": STATION, "capacity": 1}, {"id": "idle", "capacity": 0}]}
ROWS = [
    (0, STATION, CONTENT, 5, 1),
    (1, STATION, CONTENT, 10, 1),
    (2, STATION, CONTENT, 30, 1),
    (2, STATION, "y", 10, 1),
]


@pytest.fixture
def replay(rollcache, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, rows=ROWS):
        network, trace = files(NETWORK, rows)
        given = "--trace", trace, "--network", network, "--in-process", "--schemes", "rh1,lb"
        return rollcache("replay", *given, *flags)

    return run


@pytest.fixture
def sheet(tmp_path):
    def read(name, *columns):
        with (tmp_path / "out" / name).open(encoding="utf-8-sig", newline="") as file:
            return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]

    return read


def test_the_csv_files_hold_the_cost_by_scheme_period_and_capacity(replay, sheet):
    replay("--csv", "out", "--warm-up", 1, "--capacity-factors", "0,0.1,1,2")
    # Only y misses. With room for it, the bound has it, but rh1 has not seen it coming.
    assert sheet("schemes.csv", "scheme", "cost", "local", "origin") == [
        ("rh1", "200", "40", "10"),
        ("lb", "200", "40", "10"),
        ("no cache", "1000", "0", "50"),
    ]
    assert sheet("periods.csv", "scheme", "period_start", "cost")[:2] == [
        ("rh1", "2020-03-01T01:00:00Z", "0"),
        ("rh1", "2020-03-01T02:00:00Z", "200"),
    ]
    assert sheet("capacities.csv", "total_capacity", "cost") == [
        *(("0", "1000"), ("0", "1000"), ("1", "200"), ("1", "200"), ("2", "200"), ("2", "0"))
    ]


def test_no_id_can_start_a_formula_even_where_semicolons_part_the_cells(replay, sheet):
    replay("--csv", "out")
    assert sheet("stations.csv", "station", "requests", "contents", "top_content") == [
        ("'=1+1<b>", "55", "2", "'@x;'-2<script>alert(1)</script>"),
        ("idle", "0", "0", ""),
    ]


def test_the_page_stands_alone_and_keeps_ids_as_text(replay, tmp_path):
    replay("--html", "new/page.html", "--warm-up", 1)
    page = (tmp_path / "new/page.html").read_text("utf-8")
    assert not re.search(r"<script|<b>|src=|href=|url\(|@import", page)
    text = " ".join(unescape(re.sub("<[^>]*>", " ", page)).split())
    assert f"{STATION} 1 55 2 {CONTENT}" in text
    assert "rh1 200 4.000 80.0%" in text
    assert "from 01 Mar 2020 01:00 to 01 Mar 2020 03:00 UTC" in text
    # Costs of 0 and 200 in time, and of 20, 4 and 4 or 0 a request at capacities 0, 1 and 2.
    lines = re.findall(r'points="([^"]*) "', page.replace(".0", ""))
    assert lines == ["0,100 100,0"] * 2 + ["0,0 50,80 100,80", "0,0 50,80 100,100"]


def test_one_period_without_a_request_still_makes_a_page(replay, tmp_path):
    code, _, _ = replay("--html", "page.html", "--csv", "out", rows=[(0, "idle", "x", 0, 1)])
    assert code == 0
    assert not re.search(r"\b(nan|inf|None)\b", (tmp_path / "page.html").read_text("utf-8"))


def test_a_scheme_that_cannot_take_a_capacity_is_left_out_there(rollcache, tmp_path, sheet):
    flags = "--set", "stages=2", "--schemes", "dp,myopic", "--capacity-factors", 3, "--in-process"
    rollcache("replay", "--scenario", "ins-1.1", *flags, "--csv", tmp_path / "out")
    played = [("dp", "3"), ("myopic", "3"), ("myopic", "9")]
    assert sheet("capacities.csv", "scheme", "total_capacity") == played


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--html trace.csv", "trace.csv is an input"),
        ("--html .", "is a folder"),
        ("--html out --csv out", "--csv needs that name"),
        ("--html out/schemes.csv --csv out", "--csv needs that name"),
        ("--csv trace.csv", "trace.csv is a file"),
        ("--capacity-factors 2", "goes with --html or --csv"),
        ("--csv out --capacity-factors 2,nan", "numbers from 0"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_played(replay, flags, cause):
    code, output, errors = replay(*flags.split())
    assert (code, output) == (2, "")
    assert re.fullmatch(f"Error: .*{cause}.*\n", errors)
