"""Runs servers and workers as processes of their own, on free ports."""

import os
import select
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import httpx2

from tests.forking import Fork

ROOT = Path(__file__).parent.parent
ROLLCACHE = (sys.executable, "-m", "rollcache")
PATIENCE = 20  # seconds
START_SECONDS = 45  # for a process to start, and to load the compiled kernels
_PROGRAM = partial(subprocess.Popen, stdout=subprocess.PIPE, text=True)


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen | Fork
    url: str
    http: httpx2.Client


def environment(**variables):
    """This process's environment without the user's own rollcache settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("ROLLCACHE_")}
    return {**kept, "no_proxy": "127.0.0.1", "ROLLCACHE_TAKEOVER_SECONDS": "3", **variables}


def eventually(condition, seconds=PATIENCE):
    """Wait for the condition to give something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"the condition was not true within {seconds} s"
        time.sleep(0.02)
    return outcome


def serving(*flags, command=None, **options):
    """A server that is ready to plan. By default its log goes to the test's standard error.

    It is a fork. To test or measure a start or an exit, give a `command` such as `ROLLCACHE`.
    """
    arguments = ["serve", "--port", "0", "--log-level", "warning", *flags]
    if command:
        return running([*command, *arguments], **options)
    return running(arguments, start=Fork, **options)


def working(*flags, **options):
    """A worker that is ready to plan."""
    quiet = ("--health-port", "0", "--log-level", "warning")
    return running(["worker", *quiet, *flags], start=Fork, **options)


@contextmanager
def running(command, cwd=None, log=None, start=_PROGRAM, **variables):
    with start(command, stderr=log, cwd=cwd, env=environment(**variables)) as process:
        try:
            assert select.select([process.stdout], [], [], START_SECONDS)[0], "the server is stuck"
            line = process.stdout.readline()
            assert line.startswith("Listening on http://"), f"the server printed {line!r}"
            url = f"http://127.0.0.1:{int(line.rpartition(':')[2])}"
            with httpx2.Client(base_url=url, timeout=90, trust_env=False) as http:
                eventually(lambda: http.get("/readyz").status_code == 200, START_SECONDS)
                yield Server(process, url, http)
        finally:
            process.kill()
