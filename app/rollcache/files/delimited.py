"""Split CSV text into fields. Polars takes tidy text, and the rest is read line by line."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import polars as pl

_BATCH = 100_000  # rows that are Python objects at one time
_SAMPLE_BYTES = 2**16
_QUOTED = r'[^"]*+(?:""[^"]*+)*+'


class RowError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass(frozen=True)
class Header:
    fields: list[str]
    separator: str
    line: int
    offset: int  # of that line, in bytes


def cells(data: bytes, header: Header, opaque: int) -> pl.DataFrame:
    """The rows below the header as text, and last the `line` on which each starts.

    Space around a field is dropped, unless it is within double quotes. Real ids end in spaces, so
    the column `opaque` loses its own only in a file that is padded throughout.
    """
    data, separator, width = data[header.offset :], header.separator, len(header.fields)
    kept = None if _is_padded(data, separator) else opaque
    if _is_tidy(data, separator):
        with suppress(pl.exceptions.PolarsError):  # It names no line, and the slow way does.
            table = pl.read_csv(data, separator=separator, has_header=False, infer_schema=False)
            table = table.fill_null("")
            lines = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True)) + 1
            first = header.line + lines.cast(pl.Int64).cum_sum() - lines
            trimmed = pl.nth([place for place in range(width) if place != kept]).str.strip_chars()
            return table.with_columns(trimmed, line=first).slice(1)
    schema = {**{str(place): pl.String for place in range(width)}, "line": pl.Int64}
    rows, parts = _even_rows(data.decode(), header, kept), [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH)):
        parts.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(parts)


def records(
    text: str, separator: str, line: int = 1, kept: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line on which it starts. The field at `kept` is not trimmed."""
    space = rf"[^\S\n{separator}]*+"
    # A quote within an unquoted field is a plain character, as it is to a spreadsheet.
    field = re.compile(
        rf'{space}(?:"({_QUOTED})"{space}|(?!")([^\n{separator}]*+))([\n{separator}]|\Z)'
    )
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if '"' not in (plain := text[start:end]):
            written = plain.removesuffix("\n").split(separator)
            fields = [one if at == kept else one.strip() for at, one in enumerate(written)]
        else:
            fields, end, after = [], start, separator
            while after == separator:
                if not (match := field.match(text, end)):
                    raise RowError(
                        line,
                        "a double quote is out of place, or the row is cut short. A quoted field "
                        "ends with its quote, and has any other doubled.",
                    )
                within, bare, after = match.groups()
                if within is not None:
                    fields.append(within.replace('""', '"'))
                else:
                    fields.append(text[end : match.end(2)] if len(fields) == kept else bare.strip())
                end = match.end()
        yield line, fields
        line, start = line + text.count("\n", start, end), end


def _is_padded(data: bytes, separator: str) -> bool:
    """Whether most of the first rows have space beside a separator or at their ends."""
    sample = re.sub(f'"{_QUOTED}"', "x", data[:_SAMPLE_BYTES].decode(errors="ignore"))
    rows = [line.split(separator) for line in sample.split("\n")[1:]]
    padded = [any(one != one.strip() for one in row) for row in rows if "".join(row).strip()]
    return 2 * sum(padded) > len(padded)


def _is_tidy(data: bytes, separator: str) -> bool:
    """Whether quotes only enclose whole fields, keep no space, and the last row is whole."""
    if not data.endswith(b"\n"):
        header, last = data[: data.find(b"\n")], data[data.rfind(b"\n") + 1 :]
        mark = separator.encode()
        if b'"' in header + last or last.count(mark) != header.count(mark):
            return False
    if b'"' not in data:
        return True
    edge = rf"[^\n{separator}]"
    wide_space = r"\xc2[\x85\xa0]|\xe2\x80[\x80-\xaf]|\xe2\x81\x9f|\xe1\x9a\x80|\xe3\x80\x80"
    padded = rf'"(?:{wide_space})|(?:{wide_space})"'
    field = rf'(?<!{edge})"(?!\s){_QUOTED}(?<!\s)"(?!{edge})'
    whole = re.fullmatch(rf'(?:[^"]*+{field})*+[^"]*+'.encode(), data)
    return bool(whole) and (data.isascii() or not re.search(padded.encode(), data))


def _even_rows(text: str, header: Header, kept: int | None) -> Iterator[tuple[str | int, ...]]:
    """Every row at the header's width. A spreadsheet may leave out the last empty fields."""
    width, widest = len(header.fields), 0
    unended = 0 if text.endswith("\n") else header.line + text.count("\n")
    for line, fields in islice(records(text, header.separator, header.line, kept), 1, None):
        if not "".join(fields).strip():
            continue
        widest = widest or max(len(fields), width)  # Some programs end each row with a separator.
        if len(fields) > widest or any(fields[width:]):
            raise RowError(
                line,
                f"{len(fields)} fields, but the header has {width}. "
                f"A field with {header.separator!r} in it must be in double quotes.",
            )
        if len(fields) < width and line + "".join(fields).count("\n") == unended:
            raise RowError(
                line, f"the file ends after {len(fields)} of {width} fields. Is it cut short?"
            )
        yield *fields[:width], *[""] * (width - len(fields)), line
