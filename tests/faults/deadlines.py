"""The times within which an operator is promised an answer, an exit and a new primary."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tests import server
from tests.api.calls import LONG_WAIT

ANSWER_SECONDS = EXIT_SECONDS = 15
SWITCH_SECONDS = 30

eventually = partial(server.eventually, seconds=LONG_WAIT)


def within(seconds, call):
    began = time.monotonic()
    outcome = call()
    assert time.monotonic() - began < seconds
    return outcome


def answers_to(calls):
    """The answers to calls that are all made at once."""
    with ThreadPoolExecutor(len(calls)) as pool:
        return within(ANSWER_SECONDS, lambda: list(pool.map(lambda call: call(), calls)))


def is_ready(process):
    return within(ANSWER_SECONDS, lambda: process.http.get("/readyz")).is_success


def become_ready(*processes):
    eventually(lambda: all(is_ready(process) for process in processes))


def assert_quick_exit(*processes):
    for one in processes:
        os.kill(one.process.pid, signal.SIGTERM)
    statuses = within(EXIT_SECONDS, lambda: [one.process.wait() for one in processes])
    assert set(statuses) == {0}
