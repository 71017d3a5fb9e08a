"""Costs per request on real traces, and on the scenario `fast`, without the first 24 hours.

`python -m benchmarks.traces compare DIR` and `... tuned DIR` take a folder with `NAME.csv.gz` and
`NAME.network.json` for each trace.
"""

from collections.abc import Iterator
from pathlib import Path

import typer
from joblib import Parallel, delayed

from benchmarks.table import row
from rollcache.documents.network import AUTOMATIC, FETCH_PRICES
from rollcache.files.network import read_network
from rollcache.replay.comparison import warm_up_periods
from rollcache.replay.scenarios import scenario_named
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.trace_file import read_trace
from rollcache.replay.workload import Workload
from rollcache.tune.tuning import tune

app = typer.Typer(add_completion=False)
_PLANNED = ("rh1", "default")
_REACTIVE = [
    (f"reactive_{kind}", e)
    for kind in ("local", "pooled", "cooperative")
    for e in ("lru", "s3fifo")
]


def _workloads(folder: Path) -> Iterator[tuple[str, Workload]]:
    for name in ("globo-news", "calgary-web", "wikipedia-top"):
        network = read_network(folder / f"{name}.network.json")
        yield name, Workload(network, read_trace(folder / f"{name}.csv.gz"))
    yield "fast", scenario_named("fast").workload()


def _cost(workload: Workload, scheme: str, eviction: str = "lru") -> str:
    unscored = warm_up_periods(workload, 24)
    scored = SCHEMES[scheme](Run(workload, eviction=eviction, warm_up=unscored)).after(unscored)
    return f"{scored.cost / scored.requests:.3f}"


@app.command()
def compare(folder: Path) -> None:
    """RH1 and the default policy at both prices, the automatic split, the rivals and the bound."""
    at_traffic_prices = (f"{scheme}, traffic prices" for scheme in _PLANNED)
    row("Trace", *_PLANNED, *at_traffic_prices, "automatic", *map(" ".join, _REACTIVE), "lb")
    for name, workload in _workloads(folder):
        traffic = workload.at_traffic_prices()
        runs = [(priced, scheme) for priced in (workload, traffic) for scheme in _PLANNED]
        runs += [(traffic.with_network(update_penalty=FETCH_PRICES, reactive=AUTOMATIC), "default")]
        runs += [*((traffic, *rival) for rival in _REACTIVE), (workload, "lb")]
        row(name, *Parallel(-1)(delayed(_cost)(*run) for run in runs))


@app.command()
def tuned(folder: Path, only: list[str] | None = None) -> None:
    """What `tune` recommends at traffic prices, played on the whole trace."""
    row("Trace", "Period", "Reactive share", "Cost", "Held out", "Cooperative LRU, held out")
    for name, workload in _workloads(folder):
        if only and name not in only:
            continue
        tuning = tune(workload.at_traffic_prices())
        network, rival = tuning.network, tuning.rivals["reactive_cooperative", "lru"]
        row(
            name,
            f"{network.period_seconds} s",
            f"{network.reactive.share} {network.reactive.mode}",
            _cost(Workload(network, workload.trace), "default"),
            *(f"{score.cost / score.requests:.3f}" for score in (tuning.score, rival)),
        )


if __name__ == "__main__":
    app()
