"""A controller of the replay's own: a real server on a temporary database."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rollcache.client import Client
from rollcache.problems import ControllerError

_SERVE = ("serve", "--port", "0", "--database", "sqlite:///replay.db", "--log-level", "warning")
_LISTENING = re.compile(r"^Listening on (\S+)\n", re.MULTILINE)
_START_SECONDS = 600  # the first start compiles the solvers


@contextmanager
def private_controller() -> Iterator[str]:
    """The URL of a controller that is ready. It and its files are gone when the block ends."""
    # The user's settings are for their own controller.
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("ROLLCACHE_")}
    with TemporaryDirectory(prefix="rollcache-replay-") as folder:
        log = Path(folder, "serve.log")
        with log.open("wb") as output:
            server = subprocess.Popen(
                [sys.executable, "-m", "rollcache", *_SERVE],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            yield _url_when_ready(server, log)
        finally:
            server.kill()  # it holds nothing worth an orderly stop
            server.wait()


def _url_when_ready(server: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        if listening := _LISTENING.search(log.read_text(errors="replace")):
            with Client(listening[1]) as client:
                if client.ready():
                    return listening[1]
        time.sleep(0.05)
    last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
    raise ControllerError(f"the replay's controller did not start: {last_words or 'no message'}")
