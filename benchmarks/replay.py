"""A `default` replay in process, beside the same command at an earlier commit.

`python -m benchmarks.replay DIR` takes a folder with `NAME.csv.gz` and `NAME.network.json`, and
needs a clone with that commit. Each side first compiles its kernels on a small scenario. Then they
take turns, and the best run counts. The times are those of the whole command. `--trace sparse`
needs no files: it is a made-up log of five weeks, most of whose hours are empty.
"""

import json
import os
import random
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

from benchmarks.table import row
from benchmarks.timing import measure

_CLONE = Path(__file__).parents[1]
_REPLAY = sys.executable, "-m", "rollcache", "replay", "--in-process", "--json"


def main(
    folder: Path, trace: str = "cran-downloads", against: str = "0c73091", runs: int = 3
) -> None:
    files = "--trace", folder / f"{trace}.csv.gz", "--network", folder / f"{trace}.network.json"
    with TemporaryDirectory() as temporary:
        if trace == "sparse":
            files = _sparse_files(Path(temporary))
        earlier, archive = Path(temporary, "earlier"), Path(temporary, "earlier.tar")
        subprocess.run(["git", "archive", "--output", archive, against], cwd=_CLONE, check=True)
        shutil.unpack_archive(archive, earlier)
        sides, output = (earlier, _CLONE), Path(temporary, "output.json")
        for source in sides:
            _replay(source, output, "--scenario", "fast")
        played = [[_replay(source, output, *files) for source in sides] for _ in range(runs)]
    theirs, ours = (list(map(min, zip(*side, strict=True))) for side in zip(*played, strict=True))
    row("Commit", "Seconds", "CPU seconds", "Peak MB", "Cost")
    for name, (*figures, cost) in ((against, theirs), ("This one", ours)):
        row(name, *(f"{figure:.1f}" for figure in figures), f"{cost:.5g}")
    row("Ratio", *(f"{a / b:.4f}" for a, b in zip(theirs, ours, strict=True)))


def _sparse_files(folder: Path) -> tuple[str, Path, str, Path]:
    """120 visits of three requests each, at four stations with the recommended settings."""
    draw, start = random.Random(0), datetime(2025, 3, 3, tzinfo=UTC)
    sizes = [int(draw.lognormvariate(15, 1.5)) + 1 for _ in range(200)]
    law, lines = [rank**-0.8 for rank in range(1, 201)], ["time,station,content,size"]
    for _ in range(120):
        time, station = start + timedelta(weeks=draw.uniform(0, 5)), draw.choice("abcd")
        asked = draw.choices(range(200), law, k=3)
        lines += [f"{time.isoformat()},{station},/{one},{sizes[one]}" for one in asked]
    network = {
        "stations": [{"id": station, "capacity": 10**8} for station in "abcd"],
        "links": [{"between": ["a", station], "cost": 2} for station in "bcd"],
        "cost_unit": "byte",
        "refresh": None,
        "update_penalty": {"add": "fetch", "evict": 0},
        "reactive": {"share": "auto", "mode": "auto"},
    }
    (folder / "trace.csv").write_text("\n".join(lines))
    (folder / "network.json").write_text(json.dumps(network))
    return "--trace", folder / "trace.csv", "--network", folder / "network.json"


def _replay(source: Path, output: Path, *flags: str | Path) -> tuple[float, ...]:
    path = os.pathsep.join(str(source / part) for part in ("app", "db", "optimizer"))
    with output.open("w") as file:
        figures = measure(*_REPLAY, *flags, stdout=file, env=os.environ | {"PYTHONPATH": path})
    return *figures, json.loads(output.read_text())["schemes"]["default"]["cost"]


if __name__ == "__main__":
    typer.run(main)
