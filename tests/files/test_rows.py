"""The rows of a trace: their order, their periods and their faults."""

import gzip

import pytest

from rollcache.files.network import read_network
from rollcache.problems import InputError
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload

AT = "1970-01-01T00:00:05Z"
HEADER = "time,station,content,requests,size\n"
PLAIN = (
    HEADER
    + '1970-01-01T02:00:00+01:00,007,"é, ""x""",2.5,\n'
    + f"{AT},NA,1e3,1,4\n"
    + f"{AT},007,1e3,3,9\n"
)
ROWS = [(5, "NA", "1e3", 1, 9), (5, "007", "1e3", 3, 9), (3600, "007", 'é, "x"', 2.5, 1)]


def rows_of(trace):
    columns = zip(trace.times, trace.stations, trace.contents, trace.requests, strict=True)
    return [
        (time / 1e6, trace.station_ids[s], trace.content_ids[c], requests, trace.sizes[c])
        for time, s, c, requests in columns
    ]


def test_rows_are_sorted_by_time_and_a_content_has_its_largest_size(saved):
    assert rows_of(read_trace(saved(PLAIN))) == ROWS


def test_rows_of_the_same_time_keep_their_order_as_single_requests(saved):
    contents = [f"c{number * 37 % 100}" for number in range(100)]
    rows = [f"1970-01-01T00:00:0{1 - at % 2}Z,s,{name}\n" for at, name in enumerate(contents)]
    trace = read_trace(saved("time,station,content\n" + "".join(rows)))
    assert [row[2] for row in rows_of(trace)] == contents[1::2] + contents[::2]
    assert not trace.grain_seconds
    assert read_trace(saved(PLAIN)).grain_seconds


def test_a_trace_is_cut_into_periods_of_any_length_with_the_empty_ones(saved):
    trace = read_trace(saved(PLAIN + f"{AT},NA,1e3,6,\n"))

    def cut(seconds):
        return [(period, demand.toarray().tolist()) for period, demand in trace.cut(seconds)]

    assert cut(1800) == [(0, [[3, 0], [7, 0]]), (1, [[0, 0], [0, 0]]), (2, [[0, 2.5], [0, 0]])]
    assert cut(7200) == [(0, [[3, 2.5], [7, 0]])]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("yesterday,s,c,1,1", "time 'yesterday'"),
        ("20-01-01T00:00:00Z,s,c,1,1", "time"),
        (f"{AT},,c,1,1", "station ''"),
        (f"{AT},s\0,c,1,1", "station .* control characters"),
        (f"{AT},s", "content ''"),
        (f"{AT},s,a\tb,1,1", "control characters"),
        (f"{AT},s,{'é' * 1025},1,1", "2,048 bytes"),
        *((f"{AT},s,c,{count},1", "requests") for count in ("", "-1", "NaN", "inf", "1e13")),
        *((f"{AT},s,c,1,{size}", "size") for size in ("0", "1.5", "big", "inf")),
        (f"{AT},s,c,1,1,note,more", "7 fields"),
        (f'{AT},s,"open,1,1', "double quote"),
        (f'{AT},s,"5" disk,1,1', "double quote"),
        (f"{AT},s,é\udce9,1,1", "not UTF-8"),
    ],
    ids=lambda value: ascii(value[:40]),
)
def test_a_bad_row_is_named_by_its_line(saved, row, cause):
    text = f'\n{HEADER[:-1]},note\n{AT},s,c,1,1,"two\nlines"\n\n{row}\n{AT},s,c,1,1\n'
    with pytest.raises(InputError, match=f"line 6: .*{cause}"):
        read_trace(saved(text.encode(errors="surrogateescape")))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("\n \n", "empty"),
        (HEADER, "no row"),
        (f"time,station\n{AT},s\n", "no column 'content'"),
        (f"time,station,content,Time\n{AT},s,c,{AT}\n", "'time' twice"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_a_file_that_is_no_trace_says_why(saved, data, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(saved(data))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (f"{AT},s,c\n{AT},t,c\n", "the network lacks: 't'"),
        (f"{AT},s,c\n2020-01-01T00:00:00Z,s,c\n", f"between {AT} and 2020-01-01T00:00:00Z"),
        ("".join(f"{year}-01-01T00:00:00Z,s,c\n" for year in range(1990, 2020)), "200,000"),
    ],
    ids=["unknown station", "stray time", "too long"],
)
def test_a_trace_that_cannot_be_played_is_refused(saved, rows, cause):
    network = read_network(saved("stations: [{id: s, capacity: 1}]", "network.yaml"))
    with pytest.raises(InputError, match=cause):
        Workload(network, read_trace(saved("time,station,content\n" + rows)))


def test_a_misspelled_optional_column_is_not_ignored_in_silence(tmp_path, capsys):
    path = tmp_path / "trace.csv"
    path.write_text("time,station,content,request,size\n2026-03-01T09:00:00Z,a,/x,500,1\n")
    assert read_trace(path).requests.tolist() == [1]
    assert (
        "no column 'requests', so that is 1 in each row. Ignoring 'request'"
        in capsys.readouterr().err
    )
