"""Units of size and time as people write them, such as `500GB`, `2TiB` and `ms`."""

import re
from contextlib import suppress
from decimal import Decimal

from rollcache.documents.fields import quoted

# A letter alone is a power of 1,024, as it is to nginx and to `df -h`.
UNITS = {"": 1, "b": 1, "byte": 1, "bytes": 1} | {
    prefix + ending: base**power
    for power, prefix in enumerate("kmgtp", 1)
    for ending, base in (("b", 1000), ("ib", 1024), ("i", 1024), ("", 1024))
}
# Spreadsheets and file managers mean 1,024 bytes by KB.
TRACE_UNITS = {"b": 1, "bytes": 1} | {
    name: 1024**power
    for power, prefix in enumerate(("kilo", "mega", "giga", "tera"), 1)
    for name in (*(prefix[0] + end for end in ("b", "ib", "byte", "bytes")), f"{prefix}bytes")
}
TIME_UNITS = {
    name: seconds
    for names, seconds in (
        ("ns nanos nanoseconds", 1e-9),
        ("us \u03bcs usec micros microseconds", 1e-6),
        ("ms msec millis milliseconds", 1e-3),
        ("s sec secs seconds", 1),
        ("min mins minutes", 60),
        ("h hrs hours", 3600),
    )
    for name in names.split()
}
_SIZE = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e\+?\d\d?)?)\s*([a-z]*)")


def parse_size(text: str) -> int:
    """The number of bytes, rounded down. A number without a unit must be whole."""
    with suppress(ValueError):
        return int(text)
    if len(text) < 100 and (match := _SIZE.fullmatch(text.strip().lower())) and match[2] in UNITS:
        size = Decimal(match[1]) * UNITS[match[2]]
        if match[2] or size == int(size):
            return int(size)
    raise ValueError(
        f"{quoted(text)} is not a size: give an integer, or a number with a unit, "
        "such as 500GB or 1.5TiB"
    )


def parse_rate(text: str) -> int:
    """The bytes a second, from a size or from bits, as in `2.5MB/s`, `20Mbit` or `20 Mbps`."""
    size = re.sub(r"(?i)\s*/\s*s(ec)?$", "", text.strip())
    # `Mb` may mean either, and a wrong guess would be off by eight.
    if bits := re.fullmatch(r"(.*?[\d.\s])([kKmMgGtT]?)(?:[bB]its?|bps)", size):
        size = f"{bits[1]}{bits[2]}B"
    elif not re.search(r"(\d|B|(?i:bytes?))$", size):
        size = ""
    try:
        return parse_size(size) // (8 if bits else 1)
    except ValueError:
        raise ValueError(
            f"{quoted(text)} is not a rate: give bytes a second, or write 20Mbit or 2.5MB"
        ) from None


def spelled_size(size: float) -> str:
    """The size to four digits, in powers of 1,000."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if abs(size) < 999.95:
            return f"{size:.4g} {unit}"
        size /= 1000
    return f"{size:,.4g} PB"
