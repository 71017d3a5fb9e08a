"""Read each line of a live log once, however the log is rotated.

A log's lines keep their first line wherever they are moved, copied or compressed. So a checkpoint
knows a run of lines by its first one, and not by a file's name.
"""

import gzip
import io
import os
import re
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

_BATCH_BYTES = 4 * 2**20
_SAMPLE_BYTES = 4096
_CURSORS_KEPT = 16
_CLOCK_SLACK_SECONDS = 2  # a file's time is coarser than the clock
_ROTATED = r"[._-](\d[\d._-]*|old)(\.gz)?"
_LINE_END = re.compile(rb"\r\n?|\n")


class Cursor(BaseModel):
    head: int  # the checksum of the first line
    offset: int = 0
    tail: int = 0  # the checksum of the bytes just before the offset
    inode: int | None = None  # of the live file that had these lines


class Checkpoint(BaseModel):
    cursors: list[Cursor] = []
    read_at: float | None = None  # when the last complete reading began
    inode: int | None = None  # of the live file then
    w3c_names: list[str] = []  # from the last `#Fields` line, which is not read again


def new_lines(log: Path, checkpoint: Checkpoint) -> Iterator[list[bytes]]:
    """Batches of whole lines. The checkpoint moves with each: store the two together."""
    began = time.time()
    rotated = _rotated_since(log, checkpoint)
    for path in rotated:
        # It may be gone again, or half compressed. Then the next reading finds it.
        with suppress(FileNotFoundError, EOFError, gzip.BadGzipFile, zlib.error):
            packed = path.suffix == ".gz"
            with gzip.open(path) if packed else path.open("rb") as file:
                yield from _read(file, checkpoint, None, set())
    with suppress(FileNotFoundError), log.open("rb") as live:  # absent while it is rotated
        inode = os.fstat(live.fileno()).st_ino
        yield from _read(live, checkpoint, inode, set(rotated.values()))
        checkpoint.inode = inode
    checkpoint.read_at = began
    yield []


def _rotated_since(log: Path, checkpoint: Checkpoint) -> dict[Path, int]:
    """The files that may have got lines since the last reading, oldest first, with inodes."""
    if checkpoint.read_at is None:
        return {}
    inodes = {checkpoint.inode, *(cursor.inode for cursor in checkpoint.cursors[-2:])}
    found = []
    with suppress(FileNotFoundError), os.scandir(log.parent) as entries:
        for entry in entries:
            named = re.fullmatch(re.escape(log.name) + _ROTATED, entry.name)
            # An inode is used again for other files, so it does not suffice.
            moved = entry.name.startswith(log.stem) and entry.inode() in inodes
            if entry.name != log.name and (named or moved) and entry.is_file():
                with suppress(FileNotFoundError):
                    found.append((entry.stat().st_mtime, Path(entry.path), entry.inode()))
    since = min(checkpoint.read_at, time.time()) - _CLOCK_SLACK_SECONDS  # it may have been set back
    return {path: inode for modified, path, inode in sorted(found) if modified >= since}


def _read(
    file: io.BufferedIOBase, checkpoint: Checkpoint, live_inode: int | None, moved: set[int]
) -> Iterator[list[bytes]]:
    first, *rest = _LINE_END.split(file.read(_SAMPLE_BYTES), maxsplit=1)
    if not rest and len(first) < _SAMPLE_BYTES:
        return
    head = zlib.crc32(first)
    alike = [cursor for cursor in reversed(checkpoint.cursors) if cursor.head == head]
    cursor = next(
        (c for c in alike if c.inode not in moved and c.tail == _tail(file, c.offset)), None
    )
    if cursor is None:
        if alike and live_inode is None:
            return  # a copy that is still being made, of lines that have been read
        cursor = Cursor(head=head)
        checkpoint.cursors = [*checkpoint.cursors, cursor][-_CURSORS_KEPT:]
    cursor.inode = live_inode or cursor.inode
    while True:
        before = _before(file, cursor.offset)
        if zlib.crc32(before) != cursor.tail:
            return  # truncated just now
        data = file.read(_BATCH_BYTES)
        # Half a line waits for its end, unless it is longer than any request.
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        whole = data[:end] or (data if len(data) == _BATCH_BYTES else b"")
        if not whole:
            return
        cursor.offset += len(whole)
        cursor.tail = zlib.crc32((before + whole[-_SAMPLE_BYTES:])[-_SAMPLE_BYTES:])
        yield whole.splitlines()


def _tail(file: io.BufferedIOBase, offset: int) -> int:
    return zlib.crc32(_before(file, offset))


def _before(file: io.BufferedIOBase, offset: int) -> bytes:
    length = min(offset, _SAMPLE_BYTES)
    file.seek(offset - length)
    return file.read(length)
