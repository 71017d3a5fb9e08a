"""Cost per byte with free nights, with a parent, and with cheap links, beside reactive rivals.

`python -m benchmarks.networks DIR` takes a folder with `NAME.csv.gz` and `NAME.network.json` for
each trace. Every play is in process, and the first 96 hours are not scored.
"""

from itertools import product
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import typer
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from benchmarks.table import row
from rollcache.documents.network import RECOMMENDED
from rollcache.files.network import read_network
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.scoring import Score
from rollcache.replay.trace import MICROSECONDS
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload

_WARM_UP, _NIGHT_HOURS = 96, 6
_PLOTTED, _PLOTTED_DAY = ("kuairand-video", "nights", 0.5), 10


def _two_digits(size: float) -> int:
    return int(float(f"{size:.2g}"))


def nights(grid: Workload, disk: float) -> Workload:
    """No links, and each station's quietest hours in the warm-up are free. `disk` is for one."""
    trace, stations = grid.trace, []
    hours = trace.times // (3600 * MICROSECONDS)
    sent = trace.requests * trace.sizes[trace.contents] * (hours < hours[0] + _WARM_UP)
    for number, station in enumerate(trace.station_ids):
        by_hour = np.bincount(hours % 24, sent * (trace.stations == number), 24)
        start = int(sum(np.roll(by_hour, -later) for later in range(_NIGHT_HOURS)).argmin())
        night = {"from": f"{start:02}:00", "until": f"{(start + _NIGHT_HOURS) % 24:02}:00"}
        capacity = _two_digits(disk * trace.sizes.sum())
        stations.append({"id": station, "capacity": capacity, "quiet_hours": night})
    return grid.with_network(stations=stations, links=[])


def hub(grid: Workload, disks: float) -> Workload:
    """Half of all space is at a parent that has no clients."""
    ids, half = grid.network.station_ids, disks * grid.trace.sizes.sum() / 2
    children = [{"id": id, "capacity": _two_digits(half / len(ids)), "parent": "hub"} for id in ids]
    return grid.with_network(
        stations=[{"id": "hub", "capacity": _two_digits(half)}, *children],
        links=[{"between": ["hub", id], "cost": 2} for id in ids],
    )


def cheap_links(grid: Workload, disks: float) -> Workload:
    ids = grid.network.station_ids
    capacity = _two_digits(disks * grid.trace.sizes.sum() / len(ids))
    return grid.with_network(
        stations=[{"id": id, "capacity": capacity} for id in ids],
        links=[{"between": link.between, "cost": 0.1} for link in grid.network.links],
    )


_KINDS = {
    "nights": (nights, "reactive_local", (0.05, 0.25, 0.5, 1)),
    "hub": (hub, "reactive_local", (0.1, 0.5, 2)),
    "cheap-links": (cheap_links, "reactive_pooled", (0.1, 0.5, 2)),
}


def _played(workload: Workload, rival: str) -> list[Score]:
    """Our score, the LRU's and the S3-FIFO's."""
    plays = ("default", "lru"), (rival, "lru"), (rival, "s3fifo")
    runs = ((scheme, Run(workload, eviction=way, warm_up=_WARM_UP)) for scheme, way in plays)
    return [SCHEMES[scheme](run) for scheme, run in runs]


def main(
    folder: Path,
    traces: str = "cran-downloads,kuairand-video",
    kinds: str = ",".join(_KINDS),
    plot: Path | None = None,
    jobs: int = -1,
) -> None:
    grids = {
        name: Workload(
            read_network(folder / f"{name}.network.json"), read_trace(folder / f"{name}.csv.gz")
        ).with_network(**RECOMMENDED)
        for name in traces.split(",")
    }
    for kind in kinds.split(","):
        build, rival, sizes = _KINDS[kind]
        points, ratios = list(product(grids, sizes)), []
        workloads = [build(grids[name], disks) for name, disks in points]
        played = Parallel(jobs, return_as="generator")(
            delayed(_played)(w, rival) for w in workloads
        )
        row(f"\n{kind}", "Disks", "rollcache", "LRU", "S3-FIFO", "Over the best", "Origin", "Links")
        for (name, disks), workload, scores in zip(points, workloads, played, strict=True):
            ours, *rivals = (score.after(_WARM_UP) for score in scores)
            best = min(rivals, key=lambda score: score.cost)
            ratios.append(ours.cost / best.cost)
            costs = (f"{one.per_byte(one.cost):.3f}" for one in (ours, *rivals))
            shares = (
                f"{ours.per_byte(own.sum()):.1%} ({best.per_byte(theirs.sum()):.1%})"
                for own, theirs in (
                    (ours.origin_bytes, best.origin_bytes),
                    (ours.peer_bytes, best.peer_bytes),
                )
            )
            row(name, disks, *costs, f"{ratios[-1]:.2f}", *shares)
            if plot and (name, kind, disks) == _PLOTTED:
                _draw(workload, *scores[:2], plot)
        print(f"The geometric mean of the ratios is {geometric_mean(ratios):.3f}.", flush=True)


def _draw(workload: Workload, ours: Score, lru: Score, path: Path) -> None:
    """A day of the mean station's uplink. All stations have the same night."""
    stations = workload.network.stations
    night = int(stations[0].quiet_hours.start[:2])
    first = 24 * _PLOTTED_DAY + (night - 3 - workload.periods.start) % 24
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(3, 3 + _NIGHT_HOURS, color="0.92", label="Free hours")
    for label, series, color in [
        ("What clients ask for", ours.asked_bytes, "0.6"),
        ("LRU", lru.origin_bytes, "tab:orange"),
        ("rollcache", ours.origin_bytes, "black"),
    ]:
        rates = series[first : first + 24] * 8e-6 / 3600 / len(stations)
        axes.stairs(rates, baseline=None, label=label, color=color, linewidth=1.8)
    axes.set_xticks(range(0, 25, 3), [f"{(night - 3 + h) % 24:02}:00" for h in range(0, 25, 3)])
    axes.set(xlabel="UTC", ylabel="Mbit/s into one station", xlim=(0, 24), ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    typer.run(main)
