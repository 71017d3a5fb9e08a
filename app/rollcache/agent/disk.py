"""Files that a cache's own user can read, whatever the umask, and that are never half written."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

FILE_MODE = 0o644
_FOLDER_MODE = 0o755
_LEAST_BYTES, _LEAST_INODES = 2**26, 1000


def make_folder(folder: Path) -> None:
    """Make the folder and its parents. One that exists keeps its mode."""
    if not folder.is_dir():
        make_folder(folder.parent)
        with suppress(FileExistsError):
            folder.mkdir()
            folder.chmod(_FOLDER_MODE)


def free_room(folder: Path) -> int:
    """The bytes that other users may still write there, or 0 if that is next to nothing."""
    disk = os.statvfs(folder)
    short_of_bytes = disk.f_bavail < min(disk.f_blocks / 10, _LEAST_BYTES / disk.f_frsize)
    short_of_inodes = disk.f_favail < min(disk.f_files / 10, _LEAST_INODES)
    return 0 if short_of_bytes or short_of_inodes else disk.f_bavail * disk.f_frsize


def read_ahead(path: str) -> None:
    """Have the system begin to read the file, if it can."""
    if sys.platform == "linux":
        with suppress(OSError), open(path, "rb", buffering=0) as file:  # noqa: PTH123
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_WILLNEED)


def replace_file(path: Path, data: bytes, *, durably: bool = True, mode: int = FILE_MODE) -> None:
    make_folder(path.parent)
    part = path.with_name(path.name + ".part")
    with part.open("wb") as file:
        part.chmod(mode)
        file.write(data)
        if durably:
            file.flush()
            os.fsync(file.fileno())
    part.replace(path)


def size_of(path: str) -> int:
    """The file's size, or -1 if it is missing."""
    try:
        return os.stat(path).st_size  # noqa: PTH116
    except (FileNotFoundError, NotADirectoryError):
        return -1


def delete(path: str) -> None:
    with suppress(FileNotFoundError, NotADirectoryError):
        os.unlink(path)  # noqa: PTH108


def files_in(root: Path) -> Iterator[str]:
    """The path from `root` of everything in its folders of two letters."""
    for folder in sorted(root.glob("??")):
        with suppress(FileNotFoundError, NotADirectoryError):
            yield from (f"{folder.name}/{name}" for name in os.listdir(folder))  # noqa: PTH208
