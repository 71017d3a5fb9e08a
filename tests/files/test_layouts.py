"""Traces in others' layouts: public datasets, headings of one's own, units and totals."""

import gzip
import struct

import pytest

from rollcache.problems import InputError

AT = "2026-03-14T15:04:00Z"
# These seconds could be a spreadsheet's days.
ROWS = [(30_000, "cache", "18446744073709551615", 1, 700), (30_005, "cache", "7", 1, 90)]
BINARY = b"".join(struct.pack("<IQIq", t, int(c), size, -1) for t, _, c, _, size in ROWS)


def lines(template, header=""):
    return header + "".join(template.format(t=t, c=c, size=size) for t, _, c, _, size in ROWS)


PUBLIC = {
    "libCacheSim": lines("{t}, {c}, {size}, -1\n", "# time, object, size, next_access_vtime\n"),
    "libCacheSim's fields": lines("{t},{c},{size}\n", "clock_time,obj_id,obj_size\n"),
    "oracleGeneral": BINARY,
    "oracleGeneral, packed": gzip.compress(BINARY, mtime=0),
    "Wikimedia's text": lines(
        "{t}\t{c}\t{size}\t1.5E-4\n",
        "relative_unix\thashed_host_path_query\tresponse_size\ttime_firstbyte\n",
    ),
    "Meta's keys": lines("{t},{c},20,GET,1,{size}\n", "op_time,key,key_size,op,op_count,size\n"),
    "spaces": lines("{t}  {c} {size} \n", "Some requests\n# Time Object Size\n"),
}


@pytest.mark.parametrize("data", PUBLIC.values(), ids=PUBLIC)
def test_a_public_trace_needs_no_flag_and_is_one_stations(read, data, capsys):
    assert read(data) == ROWS
    assert "one station" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        (lines("{t},{c},20,{size},4,get,0\n"), "time=1,content=2,size=4"),
        (lines("{t} {c} {size}\n", "\n"), "time=1,content=2,size=3"),
        (lines("{c};a,b;{t}000;{size}\n", "My trace\n"), "time=3:ms, content=1, size=4"),
        (lines("{t},{c},{size}\n", "t1,what,bytes\n"), "time=1,content=2"),
        (
            lines("5,{t},{c},{size},x\n", "time,At:UTC,My Ref,w,site\n"),
            "time=At:UTC,content=my_ref,size=w,station=",
        ),
    ],
)
def test_columns_may_be_given_by_heading_or_number(read, data, columns):
    assert read(data, columns=columns) == ROWS


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (None, "has no column 'time'.*--columns time=1"),
        ("time=1,content=9", "has no column '9'"),
        ("time=when", "has no column 'when'"),
        ("time=0", "first column is number 1"),
        ("when=1", "is not COLUMN=HEADING"),
        ("size=1,total=2", "gives the size twice"),
        ("time=1,content=2,size=3", "line 2: size 'x'"),
    ],
)
def test_columns_that_do_not_fit_are_refused(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read("1,a,5\n2,b,x\n", columns=columns)


def test_only_a_plain_space_parts_fields(read):
    with pytest.raises(InputError, match="has no column '2'"):
        read("1\u2000a\n", columns="time=1,content=2")


def test_a_binary_trace_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match="cut short in record 2"):
        read(BINARY[:-1])


def test_a_range_is_a_share_and_a_response_stands_for_an_unknown_size(read):
    header = "timestamp,cacheKey,objectSize,responseSize,rangeStart,rangeEnd\n"
    rows = read(header + "1,a,800,200,0,199\n2,a,800,400,400,-1\n3,b,-1,55,-1,-1\n")
    assert [row[3:] for row in rows] == [(0.25, 800), (0.5, 800), (1, 55)]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        *((name, 36000) for name in ("time (s)", "Time [sec]", "time_in_seconds", "seconds")),
        *((name, 36_000_000) for name in ("timestamp_ms", "timeMs", "Time (ms since start)")),
        ("t (µs)", 36 * 10**9),
        ("elapsed (min)", 600),
    ],
)
def test_a_heading_may_give_the_unit_of_time(read, heading, value):
    assert read(f"{heading},station,content\n{value},s,c\n")[0][0] == 36000


@pytest.mark.parametrize("heading", ["time (h:m:s)", "Date (US)"])
def test_a_format_in_a_heading_is_no_unit(read, heading):
    assert read(f"{heading},station,content\n25570,s,c\n")[0][0] == 86400


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Size (KB)", "1536"),
        ("size_mb", "1,5"),
        ("Bytes sent (MB)", "1,5"),
        ("bytes_kb", "1536"),
        ("fileSizeMiB", "1.5"),
        ("size", "1.5 MB"),
        ("Size\uff08KB\uff09", "1536"),
    ],
)
def test_a_size_in_a_larger_unit_becomes_bytes_with_a_note(read, heading, value, capsys):
    text = f"time;station;content;{heading}\n{AT};s;c;{value}\n"
    assert read(text)[0][4] == 1536 * 1024
    assert "bytes" in capsys.readouterr().err


def test_the_flag_settles_a_sizes_unit(read):
    text = f"time,station,content,Size (KB)\n{AT},s,c,2.5\n"
    assert read(text, columns="size=size:kB")[0][4] == 2500


@pytest.mark.parametrize(
    ("heading", "values", "columns", "size", "note"),
    [
        ("bytes", (300, 500), None, 100, "read as the total"),
        ("bytes_sent", (310, 490), None, 103, "read as the total"),
        ("bytes", (300, 300), None, 300, "--columns 'total=bytes'"),
        ("Total bytes", (300, 300), None, 100, "read as the total"),
        ("bytes", (300, 300), "total=bytes", 100, ""),
        ("bytes", (300, 500), "size=bytes", 500, ""),
        ("size", (300, 500), None, 500, ""),
    ],
)
def test_bytes_that_follow_the_requests_are_totals(
    read, capsys, heading, values, columns, size, note
):
    text = f"time,station,content,requests,{heading}\n{AT},s,c,3,{{}}\n{AT},t,c,5,{{}}\n"
    assert read(text.format(*values), columns=columns)[0][4] == size
    assert note in capsys.readouterr().err


@pytest.mark.parametrize(
    ("written", "known", "expected"),
    [
        (["WEST", "west", "west"], [], ["west"] * 3),
        (["Orle\u0301ans", "Orléans", "Orléans"], [], ["Orléans"] * 3),
        (["west", "west", "East"], ["West", "East"], ["West", "West", "East"]),
        (["ab", "AB", "Ab"], ["ab", "AB"], ["ab", "AB", "Ab"]),
    ],
)
def test_spellings_of_a_station_are_one_unless_the_network_parts_them(
    read, capsys, written, known, expected
):
    text = "time,station,content\n" + "".join(f"{AT},{one},c\n" for one in written)
    assert [row[1] for row in read(text, known)] == expected
    assert ("is read as" in capsys.readouterr().err) == (written != expected)


@pytest.mark.parametrize(
    ("heading", "number"), [("time (s)", 1773500640000), ("timestamp_ms", 1773500640)]
)
def test_a_recent_date_wins_over_the_unit_in_its_heading(read, capsys, heading, number):
    assert read(f"{heading},station,content\n{number},n,/a\n")[0][0] == 1773500640
    assert "heading does not say" in capsys.readouterr().err


def test_elapsed_times_are_no_spreadsheets_days(read):
    assert read("elapsed,station,content\n35000,n,/a\n")[0][0] == 35000


@pytest.mark.parametrize(("unit", "size"), [("blocks", 2), ("kbit", 2), ("kByte", 2048)])
def test_a_unit_in_a_heading_is_used_or_named_as_unknown(read, capsys, unit, size):
    assert read(f"time,station,content,size ({unit})\n{AT},n,/a,2\n")[0][4] == size
    assert ("not a known unit" in capsys.readouterr().err) == (size == 2)


@pytest.mark.parametrize(
    ("columns", "cells", "count"), [("size,requests", "1000,0.1", 0.1), ("bytes", "100", 1)]
)
def test_a_range_is_no_share_of_a_count_or_of_the_bytes_sent(read, columns, cells, count):
    text = f"time,station,content,{columns},range_start,range_end\n{AT},n,/a,{cells},50,149\n"
    assert read(text)[0][3] == count


def test_an_invisible_character_makes_no_new_station(read):
    rows = read(f"time,station,content\n{AT},north\u200b,/a\n", stations=["north"])
    assert rows[0][1] == "north"
