"""Files that setup can tell for its own, and a way back from writing them."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from os.path import lexists
from pathlib import Path

from rollcache.agent.disk import FILE_MODE, replace_file
from rollcache.problems import InputError

_MARK = b"# Written by `rollcache agent setup`, which will not overwrite your changes. Checksum: "


@dataclass(frozen=True)
class OwnFile:
    path: Path
    text: str
    mode: int = FILE_MODE

    def check(self) -> None:
        """Refuse to take the place of anything but an unchanged file of setup's."""
        if not lexists(self.path):
            return
        is_plain = self.path.is_file() and not self.path.is_symlink()
        found = self.path.read_bytes() if is_plain else b""
        if found != _signed(found.partition(b"\n")[2]):
            cause = "has been edited since setup wrote it" if _MARK in found else "is not setup's"
            raise InputError(f"{self.path} {cause}, so nothing is written. Move it away first.")

    def write(self) -> None:
        replace_file(self.path, _signed(self.text.encode()), mode=self.mode)


def _signed(body: bytes) -> bytes:
    return b"%s%s\n%s" % (_MARK, sha256(body).hexdigest()[:12].encode(), body)


@contextmanager
def undone_on_failure(folder: Path, files: Iterable[Path], made: Iterable[Path]) -> Iterator[None]:
    """If the block fails, put back `folder` and `files`, and delete what is new of `made`."""
    before = set(folder.glob("*"))
    with ExitStack() as undo:
        for path in (kept := before.union(files)):
            if path.is_file() and not path.is_symlink():
                undo.callback(_put_back, path, path.read_bytes(), path.stat().st_mode)
        for path in (*kept, *made):
            if new := [one for one in (path, *path.parents) if not lexists(one)]:
                undo.callback(_delete, new[-1])
        try:
            yield
        except BaseException:
            for path in set(folder.glob("*")) - before:
                _delete(path)
            raise
        undo.pop_all()


def _put_back(path: Path, data: bytes, mode: int) -> None:
    if not path.exists() or path.read_bytes() != data:
        replace_file(path, data, mode=mode)


def _delete(path: Path) -> None:
    with suppress(OSError):  # so that the first failure is the one that is told
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
