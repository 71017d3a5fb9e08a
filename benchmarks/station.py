"""A real station beside a plain `proxy_cache` in the same nginx, and what its agent takes.

`python -m benchmarks.station --copies 200000` has an agent fill a store, with five routes for each
copy, and follow two more plans. Then wrk asks the servers in turns. It needs nginx, its Lua module
and wrk.
"""

import argparse
import os
import random
import re
import subprocess
import time
from contextlib import ExitStack, closing
from operator import truediv
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

from benchmarks.large_station import save_plan
from benchmarks.table import row
from rollcache.control.admin import networks
from rollcache.control.storage.store import Store
from rollcache.documents.network import Link, Network, Reactive, Station
from rollcache.processes import ROLLCACHE, running
from rollcache.testbed.processes import HOST, Site, agent, free_ports, nginx
from rollcache_db.database import Database

_PEERS = "bcdef"
_SMALL, _LARGE = 10_000, 10_000_000
_ASKED = 100  # different files in a run of wrk
_ORIGIN = """server {{
    listen {host}:{port};
    expires 1d;
    location /videos/ {{ root .; try_files /small =404; }}
    location /films/ {{ root .; try_files /large =404; }}
}}"""
# The first is set up as the station is, with a buffered log and open files. The second has no log.
_RIVALS = """
proxy_cache_path plain levels=2 keys_zone=plain:10m inactive=1d;
upstream origin {{ server {host}:{origin}; keepalive 16; }}
server {{
    listen {host}:{ports[0]};
    access_log plain.log combined buffer=64k flush=1s;
    open_file_cache max=128;
    location / {{ proxy_pass http://origin; proxy_cache plain; proxy_cache_lock on; }}
}}
server {{
    listen {host}:{ports[1]};
    location / {{ proxy_pass http://origin; proxy_cache plain; proxy_cache_lock on; }}
}}"""
_SCRIPT = """local paths, made, turn = {%s}, {}, 0
function init() for i, path in ipairs(paths) do made[i] = wrk.format("GET", path) end end
function request() turn = turn %% #made + 1 return made[turn] end"""


def _placement(copies: int, shift: int) -> dict[str, tuple[str, ...]]:
    numbers = range(shift, shift + copies)
    held = {at: [f"/videos/{at}/{n:08}/segment.mp4" for n in numbers] for at in "a" + _PEERS}
    held["a"][-1] = "/films/planned.mp4"
    return {at: tuple(contents) for at, contents in held.items()}


def _network(copies: int) -> Network:
    capacity = 2 * (copies * _SMALL + 10 * _LARGE)
    return Network(
        stations=[
            Station(id=at, capacity=capacity, url=f"http://{HOST}:{port}")
            for at, port in zip("a" + _PEERS, free_ports(6), strict=True)
        ],
        links=[Link(between=["a", peer], cost=2) for peer in _PEERS],
        period_seconds=86400,
        reactive=Reactive(share=0.5),
    )


def _usage(process: subprocess.Popen[bytes]) -> tuple[float, int]:
    """Its processor seconds so far, and its peak memory in MB."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(peak) // 1000


def _follow(step: str, site: Site, process: subprocess.Popen[bytes], version: int) -> None:
    """Wait until the agent has carried out this plan, and print what that took."""
    began, (spent, _) = time.monotonic(), _usage(process)
    while not (done := re.search(rf"Plan {version}: (.*)", site.agent_log.read_text())):
        assert process.poll() is None, site.agent_log.read_text()
        time.sleep(0.1)
    seconds, peak = _usage(process)
    waited = f"{time.monotonic() - began:.1f}" if version == 1 else ""  # later ones have a jitter
    row(step, done[1], waited, f"{seconds - spent:.1f}", peak)


def _rate(url: str, script: Path, seconds: int) -> float:
    command = ["wrk", "-t1", "-c16", f"-d{seconds}s", "-s", script, url]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in said, said
    return float(re.search(r"Requests/sec:\s*(\S+)", said)[1])


def _race(name: str, site: Site, urls: list[str], paths: list[str], tier: str, rounds: int) -> None:
    script = site.folder / "paths.lua"
    script.write_text(_SCRIPT % ", ".join(f'"{path}"' for path in paths))
    for url in (site.url, *urls):
        for path in paths:
            build_opener(ProxyHandler({})).open(url + path).read()
    time.sleep(0.1)
    os.truncate(site.access_log, 0)
    rates = [[_rate(url, script, 1) for url in (site.url, *urls)] for _ in range(rounds)]
    assert set(re.findall(r'"tier":"(\w+)"', site.access_log.read_text())) == {tier}
    ours, *rivals = zip(*rates, strict=True)
    cells = [f"{median(ours):,.0f}"]
    for theirs in rivals:
        ratios = sorted(map(truediv, ours, theirs))
        quartiles = f"{ratios[rounds // 4]:.2f} to {ratios[-1 - rounds // 4]:.2f}"
        cells.append(f"{median(ratios):.2f} ({quartiles})")
    row(name, *cells)


def main(copies: int, rounds: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        folder.chmod(0o755)
        (origin, controller, *ports), rivals = free_ports(4), free_ports(2)
        site, database = Site("a", folder / "a", *ports), f"sqlite:///{folder}/db"
        stack.enter_context(nginx(folder / "origin", _ORIGIN.format(host=HOST, port=origin)))
        (folder / "origin/small").write_bytes(os.urandom(_SMALL))
        (folder / "origin/large").write_bytes(os.urandom(_LARGE))
        http = site.http + _RIVALS.format(host=HOST, origin=origin, ports=rivals)
        master = stack.enter_context(nginx(site.folder, http, lua=True))
        store = Store(
            stack.enter_context(closing(Database(database))), lambda: None, lambda _: None
        )
        store.database.migrate()
        networks.put(store, "large", _network(copies), check=lambda _: None)
        plans = [_placement(copies, shift) for shift in (0, 0, copies // 100)]
        save_plan(store, 1, dict.fromkeys(plans[0], ()), plans[0], _SMALL)
        serve = [*ROLLCACHE, "serve", f"--port={controller}", f"--database={database}"]
        stack.enter_context(running(serve, folder / "serve.log", stop_seconds=10))
        urls = f"http://{HOST}:{controller}", "large", f"http://{HOST}:{origin}"

        row("The agent", "Copies", "Seconds", "Processor seconds", "Peak memory, MB")
        with agent(site, site.agent_arguments(*urls)) as process:
            _follow("fills an empty store", site, process, 1)
        site.agent_log.unlink()
        workers = Path(f"/proc/{master.pid}/task/{master.pid}/children")
        before = set(workers.read_text().split())
        for version, step in [(1, "starts again"), (2, "gets the same plan"), (3, "gets 1% new")]:
            if version > 1:
                save_plan(store, version, plans[version - 2], plans[version - 1], _SMALL)
            else:
                process = stack.enter_context(agent(site, site.agent_arguments(*urls)))
            _follow(step, site, process, version)
        assert set(workers.read_text().split()) <= before, "nginx was reloaded"
        process.terminate()  # or it would read wrk's lines on one of the two cores
        process.wait()

        row("\n\nRequests a second", "Station", "Over a tuned proxy_cache", "Over a bare one")
        held = random.Random(0).sample(plans[-1]["a"][:-1], min(_ASKED, copies - 1))
        unplanned = [f"/videos/z/{n:08}/segment.mp4" for n in range(len(held))]
        for name, paths, tier in [
            ("Planned, 10 kB", held, "local"),
            ("Reactive, 10 kB", unplanned, "reactive"),
            ("Planned, 10 MB", ["/films/planned.mp4"], "local"),
            ("Reactive, 10 MB", ["/films/other.mp4"], "reactive"),
        ]:
            _race(name, site, [f"http://{HOST}:{port}" for port in rivals], paths, tier, rounds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=41, help="Of a second for each server")
    main(**vars(parser.parse_args()))
