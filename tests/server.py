"""Runs `rollcache serve` as a process of its own, on a free port."""

import os
import select
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx2

ROOT = Path(__file__).parent.parent
ROLLCACHE = (sys.executable, "-m", "rollcache")
PATIENCE = 300  # seconds; a first start compiles the kernels


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen
    url: str
    http: httpx2.Client


def environment(**variables):
    """This process's environment without the user's own rollcache settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("ROLLCACHE_")}
    return {**kept, "no_proxy": "127.0.0.1", **variables}


def eventually(condition):
    """Wait for the condition to give something true, and return that."""
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return outcome


@contextmanager
def serving(*flags, command=ROLLCACHE, cwd=None, **variables):
    """A server that is ready to plan. Its log goes to the test's standard error."""
    with subprocess.Popen(
        [*command, "serve", "--port", "0", "--log-level", "warning", *flags],
        stdout=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=environment(**variables),
    ) as process:
        try:
            assert select.select([process.stdout], [], [], PATIENCE)[0], "the server is stuck"
            line = process.stdout.readline()
            assert line.startswith("Listening on http://"), f"the server printed {line!r}"
            url = f"http://127.0.0.1:{int(line.rpartition(':')[2])}"
            with httpx2.Client(base_url=url, timeout=90, trust_env=False) as http:
                eventually(lambda: http.get("/readyz").status_code == 200)
                yield Server(process, url, http)
        finally:
            process.kill()
