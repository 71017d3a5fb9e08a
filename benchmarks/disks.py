"""Cost per byte at several disk sizes, for the recommended settings and for reactive rivals.

`python -m benchmarks.disks DIR` takes a folder with `NAME.csv.gz` and `NAME.network.json` for each
trace. Every play is in process, and the first 72 hours are not scored.
"""

from itertools import product
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import typer
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.table import row
from rollcache.documents.network import RECOMMENDED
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
_SHOWN = {"Lone LRU": "0.7", "Pooled LRU": "tab:orange", _OURS: "tab:blue"}  # with their colours
_BYTES = {"origin_share": "From the origin", "peer_share": "Between stations"}
_PLOTTED_DISKS = 0.5

_Figures = dict[str, dict[str, float]]  # by play, as `replay --json` gives them


def main(
    folder: Path,
    traces: str = "cran-downloads,kuairand-video",
    plot: Path | None = None,
    jobs: int = -1,
) -> None:
    shown = ", ".join(_SHOWN)
    row("Trace", "Disks", *_PLAYS, "Over the best", *(f"{to} ({shown})" for to in _BYTES.values()))
    ratios, plotted = [], {}
    for name in traces.split(","):
        network, trace = (
            read_network(folder / f"{name}.network.json"),
            read_trace(folder / f"{name}.csv.gz"),
        )
        sized = [with_disks(Workload(network, trace), disks) for disks in _DISKS]
        results = Parallel(jobs, return_as="generator")(map(delayed(_played), sized))
        for disks, figures in zip(_DISKS, results, strict=True):
            ours, *rivals = (one["cost_per_byte"] for one in figures.values())
            ratios.append(ours / min(rivals))
            shares = (", ".join(f"{figures[one][key]:.1%}" for one in _SHOWN) for key in _BYTES)
            row(name, disks, *(f"{one:.2f}" for one in (ours, *rivals, ratios[-1])), *shares)
            if disks == _PLOTTED_DISKS:
                plotted[name] = figures
    print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.3f}.")
    if plot:
        _draw(plotted, plot)


def _draw(by_trace: dict[str, _Figures], path: Path) -> None:
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    rows = np.arange(len(by_trace))
    for axes, (key, title) in zip(figure.subplots(1, 2, sharey=True), _BYTES.items(), strict=True):
        for at, (play, color) in enumerate(_SHOWN.items()):
            shares = [figures[play][key] for figures in by_trace.values()]
            bars = axes.barh(rows + (at - 1) * 0.28, shares, 0.26, color=color)
            axes.bar_label(bars, fmt="{:.1%}", padding=3)
        axes.set(title=title, xlim=(0, 1.05), ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(rows, by_trace)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        figure.axes[0].containers, _SHOWN, loc="outside upper center", ncols=3, frameon=False
    )
    figure.supxlabel("Bytes moved, as a share of what clients asked for", fontsize="medium")
    figure.savefig(path, dpi=100)


def with_disks(workload: Workload, disks: float) -> Workload:
    ids = workload.network.station_ids
    capacity = int(float(f"{disks * workload.trace.sizes.sum() / len(ids):.2g}"))
    return workload.with_network(
        stations=[{"id": station, "capacity": capacity} for station in ids], **RECOMMENDED
    )


def _played(workload: Workload) -> _Figures:
    figures, unscored = {}, warm_up_periods(workload, 72)
    for play, (scheme, eviction) in _PLAYS.items():
        comparison = compare([Run(workload, eviction=eviction)], scheme, unscored)
        figures[play] = comparison.document()["schemes"][scheme]
    return figures


if __name__ == "__main__":
    typer.run(main)
