"""Read a text file however it was saved: gzipped or not, in UTF-8 or UTF-16."""

import codecs
import gzip
import zlib
from pathlib import Path

from rollcache.problems import InputError

_GZIP = b"\x1f\x8b"


def read_text(path: Path) -> str:
    """The text without a byte-order mark, and with every line end as a line feed."""
    try:
        data = path.read_bytes()
        if data.startswith(_GZIP):
            data = gzip.decompress(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8 or UTF-16") from error
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    # Without a mark, UTF-16 shows in the zero byte of its first letter.
    if data.startswith(codecs.BOM_UTF16_LE) or data[1:2] == b"\0":
        return "utf-16-le"
    if data.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    return "utf-8"
