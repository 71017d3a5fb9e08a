"""The whole loop over HTTP, step by step, at two sizes: `python -m benchmarks.loop`."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import httpx2
import typer

from benchmarks import stages
from benchmarks.table import row
from rollcache.control.model import topology_of
from rollcache.documents.network import Network, Policy, UpdatePenalty
from rollcache.documents.stations import Report
from rollcache.replay.scenarios import Scenario

_SERVE = ("serve", "--port", "0", "--database", "sqlite:///loop.db", "--log-level", "info")
_NETWORK = "/v1/networks/grid"
_PLANNED = re.compile(r"Planned period .* from (\d+) counts and (\d+) weights: (.*)")
# By name: the step's title, and the data that it works on.
_STEPS = {
    "store": ("Storing the reports", "counts"),
    "read": ("Reading them back", "counts"),
    "forecast": ("Forecast and weights", "weights"),
    "search": ("Search", "weights x reach"),
    "bound": ("Bound", "weights x reach"),
    "save": ("Saving", "weights"),
    "serve": ("Serving all actions", "bytes of actions"),
    "all": ("Last report to last actions", "weights x reach"),
}


class Run(NamedTuple):
    seconds: dict[str, float]
    data: dict[str, float]
    peak_bytes: int


def main(small: tuple[int, int] = (10, 10), large: tuple[int, int] = (25, 40)) -> None:
    """Time the second of two periods on each grid. One client plays the stations in turn."""
    one, other = _run(stages.grid(*small)), _run(stages.grid(*large))
    sizes = (f"{rows * columns:,} stations" for rows, columns in (small, large))
    row("Step", *sizes, "Ratio", "Ratio of its data")
    for step, (title, data) in _STEPS.items():
        short, long = one.seconds[step], other.seconds[step]
        growth = f"{other.data[data] / one.data[data]:.1f} ({data})"
        row(title, f"{short:.2f} s", f"{long:.2f} s", f"{long / short:.1f}", growth)
    peaks = (f"{run.peak_bytes / 2**30:.2f} GiB" for run in (one, other))
    row("The server's peak memory", *peaks, f"{other.peak_bytes / one.peak_bytes:.1f}", "")


def _run(scenario: Scenario) -> Run:
    changes = {
        "policy": Policy(),
        "update_penalty": UpdatePenalty(add=20, evict=0),
        "report_grace_seconds": 3600,
    }
    network = scenario.network().model_copy(update=changes)
    with _server() as (http, log, pid):
        http.put(_NETWORK, content=network.model_dump_json()).raise_for_status()
        for period in range(2):
            seconds, sent = _play(http, _reports(scenario, network, period), period)
        status = Path(f"/proc/{pid}/status").read_text()
        counts, weights, steps = _PLANNED.findall(log.read_text())[1]
    seconds |= {step: float(taken) for step, taken in re.findall(r"(\w+) ([\d.]+) s", steps)}
    topology = topology_of(network)
    data = {
        "counts": int(counts),
        "weights": int(weights),
        "weights x reach": int(weights) * len(topology.peers) / topology.stations,
        "bytes of actions": sent,
    }
    return Run(seconds, data, 1024 * int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]))


def _reports(scenario: Scenario, network: Network, period: int) -> dict[str, str]:
    requests = stages.zipf_requests(scenario, seed=period)
    start, bodies = datetime(2019, 7, 1, 9 + period, tzinfo=UTC), {}
    for station, (first, end) in zip(network.station_ids, pairwise(requests.indptr), strict=True):
        contents = (f"/video/{content:07}.mp4" for content in requests.indices[first:end].tolist())
        counts = dict(zip(contents, requests.data[first:end].tolist(), strict=True))
        bodies[station] = Report(period_start=start, counts=counts).model_dump_json()
    return bodies


def _play(http: httpx2.Client, reports: dict[str, str], since: int) -> tuple[dict[str, float], int]:
    """The seconds that the client sees, and the bytes of all the actions."""
    began = time.perf_counter()
    for station, body in reports.items():
        http.post(f"{_NETWORK}/stations/{station}/reports", content=body).raise_for_status()
    stored = time.perf_counter()
    # A report that is sent again changes nothing, and its answer waits for the plan.
    receipt = {"actions": None}
    while receipt["actions"] is None:
        again = http.post(f"{_NETWORK}/stations/{station}/reports?wait=60", content=body)
        if error := (receipt := again.raise_for_status().json()).get("planning_error"):
            raise RuntimeError(f"planning failed: {error}")
    planned, sent = time.perf_counter(), 0
    for station in reports:
        answer = http.get(f"{_NETWORK}/stations/{station}/actions", params={"since": since})
        sent += len(answer.raise_for_status().content)
    served = time.perf_counter()
    return {"store": stored - began, "serve": served - planned, "all": served - stored}, sent


@contextmanager
def _server() -> Iterator[tuple[httpx2.Client, Path, int]]:
    """A client of a ready server on a new database, the server's log, and its process id."""
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("ROLLCACHE_")}
    with TemporaryDirectory(prefix="rollcache-loop-") as folder:
        log, command = Path(folder, "serve.log"), [sys.executable, "-m", "rollcache", *_SERVE]
        with (
            log.open("wb") as errors,
            subprocess.Popen(
                command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=errors
            ) as server,
        ):
            try:
                if not (listening := server.stdout.readline().decode()):
                    raise RuntimeError(f"the server did not start: {log.read_text()}")
                with httpx2.Client(
                    base_url=listening.split()[-1],
                    headers={"Content-Type": "application/json"},
                    timeout=600,
                    trust_env=False,
                ) as http:
                    while not http.get("/readyz").is_success:
                        time.sleep(0.1)
                    yield http, log, server.pid
            finally:
                server.kill()


if __name__ == "__main__":
    typer.run(main)
