"""Steady traffic, with each answer compared with the origin's bytes."""

import logging
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from itertools import count

from benchmarks.soak.disk import DAMAGED_BYTES
from benchmarks.soak.fleet import LONG_WAIT, STATIONS
from tests.server import eventually

_REQUESTS_PER_SECOND = 30
_SHARE_OF_RANGES = 0.2
_PATIENCE_SECONDS = 30
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Answer:
    outcome: str
    """`right`, `wrong`, `zeroed`, `failed`, or `stopped` if the station was stopped meanwhile."""
    content: str
    began: float
    ended: float


class Clients:
    def __init__(self, fleet, catalogue):
        self._fleet, self._catalogue = fleet, catalogue
        self._addresses = {}  # of the stations that are up
        self._stops = dict.fromkeys(STATIONS, 0)
        # For a station and a content, the first version that no confirmed purge has ended.
        self.oldest = {}
        for station in STATIONS:
            self._await(station, lambda status: status == 200)

    def run(self, seed, stop):
        """The answers. A request goes out on time however slow the earlier ones are."""
        draws, began, asked = random.Random(seed), time.monotonic(), []
        with ThreadPoolExecutor(_REQUESTS_PER_SECOND * _PATIENCE_SECONDS) as pool:
            for number in count():
                if stop.wait(began + number / _REQUESTS_PER_SECOND - time.monotonic()):
                    break
                station, content = draws.choice(STATIONS), self._catalogue.draw(draws)
                span = sorted(draws.sample(range(self._catalogue.size(content)), 2))
                part = slice(*span) if draws.random() < _SHARE_OF_RANGES else None
                asked.append(pool.submit(self._ask, station, content, part))
        return [answer for future in asked if (answer := future.result())]

    @contextmanager
    def away_from(self, station):
        """Send a station nothing during the block, and then until its nginx answers at all."""
        del self._addresses[station]
        self._stops[station] += 1
        yield
        self._await(station, lambda status: True)

    def _await(self, station, accepts):
        address = self._fleet.address(self._fleet.container(station), "edge")

        def answers():
            with suppress(OSError, HTTPException):
                return accepts(_get(address, self._catalogue.by_popularity()[0], {})[0])

        eventually(answers, LONG_WAIT)
        self._addresses[station] = address

    def _ask(self, station, content, part):
        stops = self._stops[station]
        if not (address := self._addresses.get(station)):
            return None
        oldest, began = self.oldest.get((station, content), 0), time.monotonic()
        headers = {"Range": f"bytes={part.start}-{part.stop - 1}"} if part else {}
        try:
            status, body, whole = _get(address, content, headers)
        except (OSError, HTTPException) as error:
            status, body, whole = repr(error), b"", False
        ended = time.monotonic()
        versions = self._catalogue.versions[content][oldest:]
        if status == (206 if part else 200):
            outcome = _judge(body, whole, versions, part or slice(None))
        else:
            outcome = "failed"
        if outcome == "failed" and self._stops[station] != stops:
            outcome = "stopped"
        if outcome in ("wrong", "failed"):
            seen = f"{status}, {len(body):,} bytes in {ended - began:.1f} s"
            _log.warning("%s: %s at %s %s: %s", outcome, content, station, headers, seen)
        return Answer(outcome, content, began, ended)


def _get(address, target, headers):
    """The status, the body as far as it came, and whether that is all of it."""
    with closing(HTTPConnection(address, 8080, timeout=_PATIENCE_SECONDS)) as connection:
        connection.request("GET", target, headers=headers)
        response, body = connection.getresponse(), bytearray()
        try:
            while chunk := response.read1(2**18):
                body += chunk
        except (OSError, HTTPException):
            return response.status, body, False
        return response.status, body, not response.length


def _judge(body, whole, versions, part):
    """Even a short answer must be the start of one version."""

    def matches(file):
        return file[part] == body if whole else file[part].startswith(body)

    if any(map(matches, versions)):
        return "right" if whole else "failed"
    zeroed = (file[:-DAMAGED_BYTES] + bytes(DAMAGED_BYTES) for file in versions)
    return "zeroed" if any(map(matches, zeroed)) else "wrong"
