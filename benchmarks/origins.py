"""A station with many origins beside one with a single origin: its configuration, start and hits.

`python -m benchmarks.origins` needs nginx, its Lua module and wrk.
"""

import argparse
import json
import re
import subprocess
import time
from contextlib import ExitStack
from operator import truediv
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.table import row
from rollcache.client import Client
from rollcache.documents.network import Network, Reactive, Station
from rollcache.processes import ROLLCACHE, running
from rollcache.testbed.processes import HOST, Site, free_ports, nginx

_ORIGIN = "server {{ listen {host}:{port}; root .; expires 1d; try_files /small =404; }}"


def _file_of(count: int, port: int, folder: Path) -> Path:
    rules = [{"path": "/api/*", "cache": False}]
    listed = [
        {"hosts": [f"h{n}.test"], "url": f"http://{HOST}:{port}/{n}", "rules": rules}
        for n in reversed(range(count))
    ]
    (path := folder / f"{count}.json").write_text(json.dumps({"origins": listed}))
    return path


def _start_seconds(arguments: list[str]) -> float:
    began = time.monotonic()
    subprocess.run([*ROLLCACHE, *arguments, "--once"], check=True, capture_output=True)
    return time.monotonic() - began


def _hits(station: Site) -> float:
    command = ["wrk", "-t1", "-c16", "-d1s", "-H", "Host: h0.test", f"{station.url}/small"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in said, said
    return float(re.search(r"Requests/sec:\s*(\S+)", said)[1])


def main(origins: int, rounds: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        folder.chmod(0o755)
        origin, port, *ports = free_ports(6)
        stack.enter_context(nginx(folder / "origin", _ORIGIN.format(host=HOST, port=origin)))
        (folder / "origin/small").write_bytes(bytes(10_000))
        serve = [*ROLLCACHE, "serve", f"--port={port}", f"--database=sqlite:///{folder}/db"]
        stack.enter_context(running(serve, folder / "serve.log", stop_seconds=10))
        client = stack.enter_context(Client(url := f"http://{HOST}:{port}"))
        while not client.ready():
            time.sleep(0.1)
        stations = [Site(name, folder / name, ports.pop(), ports.pop()) for name in ("a", "b")]
        listed = [Station(id=station.name, capacity=10**9) for station in stations]
        client.put_network("net", Network(stations=listed, reactive=Reactive(share=0.5)))
        commands = []
        for station, count in zip(stations, (origins, 1), strict=True):
            stack.enter_context(nginx(station.folder, station.http, lua=True))
            commands.append(station.agent_arguments(url, "net", _file_of(count, origin, folder)))
        starts = [list(map(_start_seconds, commands)) for _ in range(rounds)]
        hits = [list(map(_hits, stations)) for _ in range(rounds)]
        files = [station.folder.glob("rollcache/*.conf") for station in stations]
        sizes = [[sum(file.stat().st_size for file in own) for own in files]]

        row("", f"{origins} origins", "One origin", "Ratio")
        for name, pairs in [("Bytes of configuration", sizes), ("Seconds", starts), ("Hits", hits)]:
            many, one = zip(*pairs, strict=True)
            ratio = median(map(truediv, many, one))
            row(name, f"{median(many):,.2f}", f"{median(one):,.2f}", f"{ratio:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--origins", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=11)
    main(**vars(parser.parse_args()))
