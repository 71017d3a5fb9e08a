"""A controller of the replay's own: a real server on a temporary database."""

import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from rollcache.client import Client
from rollcache.problems import ControllerError
from rollcache.settings import environment_without_settings

_T = TypeVar("_T")

_SERVE = ("serve", "--port", "0", "--database", "sqlite:///replay.db", "--log-level", "warning")
_LISTENING = re.compile(r"^Listening on (\S+)\n", re.MULTILINE)
_START_SECONDS = 600  # the first start compiles the solvers
_STOP_SECONDS = 20


@contextmanager
def private_controller() -> Iterator[str]:
    """The URL of a controller that is ready. It and its files are gone when the block ends."""
    with TemporaryDirectory(prefix="rollcache-replay-") as folder:
        log = Path(folder, "serve.log")
        with log.open("wb") as output:
            server = subprocess.Popen(
                [sys.executable, "-m", "rollcache", *_SERVE],
                cwd=folder,
                env=environment_without_settings(),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            url = _wait_for(lambda: _LISTENING.search(_text(log)), server, log)[1]
            with Client(url) as client:
                _wait_for(client.ready, server, log)
            yield url
        finally:
            server.terminate()  # so that it takes its planner with it
            with suppress(subprocess.TimeoutExpired):
                server.wait(_STOP_SECONDS)
            server.kill()
            server.wait()


def _wait_for(look: Callable[[], _T | None], server: subprocess.Popen[bytes], log: Path) -> _T:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        if found := look():
            return found
        time.sleep(0.05)
    last_words = _text(log).strip().rpartition("\n")[2]
    raise ControllerError(f"the replay's controller did not start: {last_words or 'no message'}")


def _text(log: Path) -> str:
    return log.read_text(errors="replace")
