"""How long `rollcache assess` takes on large logs, and how far its samples are off.

python -m benchmarks.assess speed        beside `rollcache counts`, on a made-up week of logs
python -m benchmarks.assess error DIR    on that week, and on the sized traces in the folder
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import typer

from benchmarks import made_up_week
from benchmarks.disks import with_disks
from benchmarks.networks import cheap_links, hub, nights
from benchmarks.table import row
from benchmarks.timing import measure
from rollcache.documents.network import RECOMMENDED
from rollcache.files.network import read_network
from rollcache.replay.assessment import RIVALS, mesh, recommended
from rollcache.replay.comparison import Comparison, compare
from rollcache.replay.measures import Measures
from rollcache.replay.sampling import SAMPLED_CONTENTS, sample_of
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload

app = typer.Typer(add_completion=False)
_WEEK, _WEEK_DISK = "made-up", 100 * 10**9
# The margins were chosen on the first four of these and on the made-up week.
_NETWORKS = (
    ("grid", with_disks, 0.1),
    ("hub", hub, 0.5),
    ("cheap-links", cheap_links, 0.5),
    ("nights", nights, 0.25),
    ("grid", with_disks, 0.5),
    ("cheap-links", cheap_links, 0.1),
    ("nights", nights, 0.05),
)
_SCHEMES = ("default", *RIVALS)


@app.command()
def speed() -> None:
    rollcache = sys.executable, "-m", "rollcache"
    with TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as apart:  # as a child's peak memory starts at its parent's
            logs = apart.submit(made_up_week.write_logs, Path(folder)).result()
        counts = [measure(*rollcache, "counts", log, "--station", one) for one, log in logs.items()]
        named = (f"{station}={log}" for station, log in logs.items())
        assess = measure(*rollcache, "assess", *named, "--disk", str(_WEEK_DISK), cwd=folder)
    reading = *np.sum(counts, axis=0)[:2], np.max(counts, axis=0)[2]
    row("Command", "Seconds", "CPU seconds", "Peak MB")
    row("counts, for each station", *(f"{figure:.0f}" for figure in reading))
    row("assess", *(f"{figure:.0f}" for figure in assess))
    row("assess / counts", *(f"{a / b:.1f}" for a, b in zip(assess, reading, strict=True)))


@app.command()
def error(
    folder: Path, traces: str = f"kuairand-video,cran-downloads,{_WEEK}", seeds: int = 1
) -> None:
    """How far rollcache's figures on the whole are from a sample's, with the stated errors.

    The last column has the largest error of any scheme's figure, as a share of the stated one.
    """
    row("Trace", "Network", "Sample", *Measures._fields, "Worst over stated")
    for trace in traces.split(","):
        for network, workload in _workloads(folder, trace):
            true = _measured(compare(workload, _SCHEMES))
            # A trace that `assess` would play whole gets a smaller sample.
            count = min(SAMPLED_CONTENTS, len(workload.trace.sizes) // 5)
            for sample in (sample_of(workload, count, seed) for seed in range(seeds)):
                played = compare(sample.workload, _SCHEMES)
                stated = np.array([sample.errors(score) for score in played.scores.values()])
                with np.errstate(invalid="ignore"):  # where no byte moves
                    off = np.nan_to_num(true / _measured(played) - 1)
                    worst = np.nanmax(np.abs(off) / stated)
                cells = (f"{a:+.1%} (±{b:.0%})" for a, b in zip(off[0], stated[0], strict=True))
                row(trace, network, sample.contents, *cells, f"{worst:.2f}")


def _workloads(folder: Path, name: str) -> Iterator[tuple[str, Workload]]:
    if name == _WEEK:
        network = recommended(mesh(made_up_week.STATIONS, _WEEK_DISK, 0.1))
        yield "mesh", Workload(network, made_up_week.trace())
        return
    network, trace = (
        read_network(folder / f"{name}.network.json"),
        read_trace(folder / f"{name}.csv.gz"),
    )
    grid = Workload(network, trace).with_network(**RECOMMENDED)
    yield from ((f"{kind} {disks}", build(grid, disks)) for kind, build, disks in _NETWORKS)


def _measured(comparison: Comparison) -> np.ndarray:
    seconds = comparison.period_seconds
    return np.array([Measures.of(score, seconds) for score in comparison.scores.values()])


if __name__ == "__main__":
    app()
