"""Cost per byte at several disk sizes, for the recommended settings and for reactive rivals.

`python -m benchmarks.disks DIR` takes a folder with `NAME.csv.gz` and `NAME.network.json` for each
trace. Every play is in process, and the first 72 hours are not scored.
"""

from itertools import product
from pathlib import Path
from statistics import geometric_mean

import typer
from joblib import Parallel, delayed

from benchmarks.table import row
from rollcache.documents.network import AUTOMATIC, FETCH_PRICES
from rollcache.files.network import read_network
from rollcache.replay.comparison import compare, warm_up_periods
from rollcache.replay.schemes import Run
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload

_DISKS = (0.02, 0.1, 0.5, 2)  # all stations' capacity, over the catalogue's size
_OURS = "rollcache"
_PLAYS = {_OURS: ("default", "lru")} | {
    f"{way} {name}": (f"reactive_{scheme}", eviction)
    for (way, scheme), (name, eviction) in product(
        (("Lone", "local"), ("Pooled", "pooled")), (("LRU", "lru"), ("S3-FIFO", "s3fifo"))
    )
}


def main(
    folder: Path,
    traces: str = "cran-downloads,kuairand-video",
    jobs: int = -1,
) -> None:
    row("Trace", "Disks", "MB a station", *_PLAYS, "Over the best", "Origin share", "Origin p95")
    ratios = []
    for name in traces.split(","):
        network, trace = (
            read_network(folder / f"{name}.network.json"),
            read_trace(folder / f"{name}.csv.gz"),
        )
        sized = [_with_disks(Workload(network, trace), disks) for disks in _DISKS]
        results = Parallel(jobs, return_as="generator")(map(delayed(_played), sized))
        for disks, workload, figures in zip(_DISKS, sized, results, strict=True):
            cost = {play: one["cost_per_byte"] for play, one in figures.items()}
            best = min(cost.keys() - {_OURS}, key=cost.__getitem__)
            ratios.append(cost[_OURS] / cost[best])
            row(
                name,
                disks,
                f"{workload.network.stations[0].capacity / 1e6:,.0f}",
                *(f"{value:.2f}" for value in cost.values()),
                f"{ratios[-1]:.2f}",
                *(
                    f"{figures[_OURS][key]:.1%} ({figures[best][key]:.1%})"
                    for key in ("origin_share", "origin_p95")
                ),
            )
    print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.3f}.")


def _with_disks(workload: Workload, disks: float) -> Workload:
    ids = workload.network.station_ids
    capacity = int(float(f"{disks * workload.trace.sizes.sum() / len(ids):.2g}"))
    return workload.with_network(
        stations=[{"id": station, "capacity": capacity} for station in ids],
        update_penalty=FETCH_PRICES,
        reactive=AUTOMATIC,
        refresh=None,
    )


def _played(workload: Workload) -> dict[str, dict[str, float]]:
    figures, unscored = {}, warm_up_periods(workload, 72)
    for play, (scheme, eviction) in _PLAYS.items():
        comparison = compare([Run(workload, eviction=eviction)], scheme, unscored)
        figures[play] = comparison.document()["schemes"][scheme]
    return figures


if __name__ == "__main__":
    typer.run(main)
