"""The origin's bytes, as a replay of the stations' logs predicts them."""

import subprocess
from collections.abc import Iterable
from pathlib import Path

from rollcache.documents.network import Network
from rollcache.processes import ROLLCACHE
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.trace import Trace
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload
from rollcache.testbed.processes import Site


def logged_trace(sites: Iterable[Site], path: Path) -> Trace:
    """What `rollcache counts` reads in the stations' logs, by way of a file at `path`."""
    with path.open("wb") as file:
        for site in sites:
            command = [*ROLLCACHE, "counts", str(site.access_log), "--station", site.name]
            file.write(subprocess.run(command, capture_output=True, check=True).stdout)
    return read_trace(path)


def origin_bytes(network: Network, trace: Trace) -> dict[int, float]:
    """Those of misses and of adds by each period's start, in a replay that makes its own plans."""
    workload = Workload(network, trace)
    sent = SCHEMES["default"](Run(workload)).origin_bytes.tolist()
    starts = (period * network.period_seconds for period in workload.periods)
    return dict(zip(starts, sent, strict=True))
