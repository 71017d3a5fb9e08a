"""Read a trace from a CSV file. A bad row is named by its line, and never dropped."""

import csv
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from rollcache.documents.fields import MAX_CONTENT_ID_BYTES, MAX_COUNT, MAX_SIZE, quoted
from rollcache.problems import InputError
from rollcache.replay.text_file import read_text
from rollcache.replay.trace import Trace

_REQUIRED = ("time", "station", "content")
_OPTIONAL = {"requests": "1", "size": ""}  # with what a missing column stands for
_LEADING_BLANK_ROWS = re.compile(r"(?:[ \t,]*\n)*")
_CONTROL = r"[\x00-\x1f\x7f-\x9f]"


@dataclass(frozen=True)
class _Rule:
    column: str
    holds: pl.Expr
    demand: str


_VALUES = {
    "moment": pl.col("time")
    .str.strip_chars()
    .str.to_datetime("%+", time_unit="us", time_zone="UTC", strict=False),
    "count": pl.col("requests").str.strip_chars().cast(pl.Float64, strict=False),
    "bulk": pl.col("size").str.strip_chars().cast(pl.Float64, strict=False),
}
_RULES = (
    _Rule(
        "time",
        pl.col("moment").dt.year().is_between(1000, 9998),
        "must be an RFC 3339 time with an offset, such as 2026-03-01T09:00:00Z",
    ),
    _Rule("station", pl.col("station") != "", "must not be empty"),
    _Rule("content", pl.col("content") != "", "must not be empty"),
    _Rule("content", ~pl.col("content").str.contains(_CONTROL), "must have no control characters"),
    _Rule(
        "content",
        pl.col("content").str.len_bytes() <= MAX_CONTENT_ID_BYTES,
        f"must be at most {MAX_CONTENT_ID_BYTES:,} bytes long",
    ),
    _Rule(
        "requests",
        pl.col("count").is_between(0, MAX_COUNT),
        f"must be a number from 0 to {MAX_COUNT:,}",
    ),
    _Rule(
        "size",
        (pl.col("size").str.strip_chars() == "")
        | (pl.col("bulk").is_between(1, MAX_SIZE) & (pl.col("bulk") % 1 == 0)),
        f"must be a whole number from 1 to {MAX_SIZE:,}, or empty",
    ),
)


def read_trace(path: Path) -> Trace:
    """A content has the largest size that any of its rows states, or 1."""
    rows = _rows(path).with_columns(**_VALUES)
    _check(path, rows)
    stations = rows["station"].unique().sort()
    catalogue = rows.group_by("content").agg(pl.col("bulk").max().fill_null(1)).sort("content")
    return Trace.of(
        tuple(stations),
        tuple(catalogue["content"]),
        sizes=catalogue["bulk"].to_numpy(),
        times=rows["moment"].dt.epoch("us").to_numpy(),
        stations=rows["station"].cast(pl.Enum(stations)).to_physical().to_numpy(),
        contents=rows["content"].cast(pl.Enum(catalogue["content"])).to_physical().to_numpy(),
        requests=rows["count"].to_numpy(),
    )


def _rows(path: Path) -> pl.DataFrame:
    """The rows that are not blank: the trace's columns as text, and the `line` of each."""
    cells = _cells(path)
    header = [name.strip().lower() for name in cells.drop("line").row(0)]
    columns = {}
    for name in (*_REQUIRED, *_OPTIONAL):
        if header.count(name) > 1:
            raise InputError(f"{path}: the header has the column {name!r} twice")
        if name in header:
            columns[name] = pl.nth(header.index(name))
        elif name in _OPTIONAL:
            columns[name] = pl.lit(_OPTIONAL[name])
        else:
            raise InputError(
                f"{path}: the header {quoted(','.join(header))} has no column {name!r}. "
                "A trace has time, station and content, and may have requests and size."
            )
    ignored = [name for name in header if name not in columns]
    for name in _OPTIONAL:
        if ignored and name not in header:  # One of them may be this column by another name.
            names = ", ".join(map(quoted, ignored[:5]))
            warning = f"{path} has no column {name!r}, so that is 1 in each row. Ignoring {names}."
            print(f"Warning: {warning}", file=sys.stderr)
    filled = pl.any_horizontal(pl.exclude("line").str.strip_chars() != "")
    rows = cells.slice(1).filter(filled).select("line", **columns)
    if rows.is_empty():
        raise InputError(f"{path}: there is no row below the header")
    return rows


def _cells(path: Path) -> pl.DataFrame:
    """Every field from the header on, and as a last column the `line` on which its row starts."""
    text = read_text(path)
    blank = _LEADING_BLANK_ROWS.match(text)
    assert blank  # it matches the empty text too
    first_line, text = blank[0].count("\n") + 1, text[blank.end() :]
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    try:
        cells = pl.read_csv(text.encode(), has_header=False, infer_schema=False).fill_null("")
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path}{_malformed_row(text, first_line)}") from error
    lines = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True)) + 1
    return cells.with_columns(line=first_line + lines.cum_sum() - lines)


def _malformed_row(text: str, first_line: int) -> str:
    """Where and why the text is not CSV. Polars names no line."""
    lines = text.split("\n")
    reader = csv.reader(lines, strict=True)
    start = width = 0
    try:
        for fields in reader:
            width = width or len(fields)
            if len(fields) > width:
                return (
                    f", line {first_line + start}: {len(fields)} fields, but the header has "
                    f"{width}. A field with a comma must be in double quotes."
                )
            if sum(line.count('"') for line in lines[start : reader.line_num]) % 2:
                break
            start = reader.line_num
        else:
            return ": the file is not CSV"
    except csv.Error:
        pass
    return (
        f", line {first_line + start}: a double quote is out of place. "
        "A field with one must be in double quotes, and have its own doubled."
    )


def _check(path: Path, rows: pl.DataFrame) -> None:
    bad = rows.filter(~pl.all_horizontal(rule.holds.fill_null(False) for rule in _RULES))
    if bad.is_empty():
        return
    first = bad.head(1)
    rule = next(rule for rule in _RULES if not first.select(rule.holds).item())
    others = f" (the first of {len(bad):,} bad rows)" if len(bad) > 1 else ""
    raise InputError(
        f"{path}, line {first['line'].item()}: "
        f"{rule.column} {quoted(first[rule.column].item())} {rule.demand}{others}"
    )
