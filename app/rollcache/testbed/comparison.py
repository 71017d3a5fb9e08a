"""Send the same requests to managed stations and to plain caches, and count at the origin."""

import math
import os
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from pydantic import BaseModel, computed_field

from rollcache.client import Client
from rollcache.documents.stations import Served
from rollcache.problems import InputError
from rollcache.processes import last_line
from rollcache.testbed import prediction, traffic
from rollcache.testbed.demand import STATIONS, Demand
from rollcache.testbed.processes import HOST, Site, agent, free_ports, nginx, wait_for
from rollcache.testbed.rivals import HASHED, PLAIN, TIERED, plain_caches
from rollcache.testbed.trial import NETWORK, REQUESTS_PER_PERIOD, Trial
from rollcache.testbed.trimming import trimming_nginx

ROLLCACHE = "rollcache"
_REQUESTS_PER_SAMPLE = 50  # of the disk space in use
_ORIGIN = """\
    server {{
        listen {host}:{port};
        access_log {port}.log sent;
        root catalogue;
        expires 1d;
    }}
"""


class Side(BaseModel):
    origin_bytes: int  # the agents' own fetches included
    day_origin_bytes: int  # those outside the quiet hours
    failed_requests: int  # without the right bytes
    peak_disk_bytes: int  # of all three stations
    mean_disk_bytes: int


class Comparison(BaseModel):
    requests: int
    seconds: float  # longer than the periods asked for, if the machine cannot keep up
    catalogue_bytes: int
    capacity_bytes: int  # of all three stations
    served: Served
    sides: dict[str, Side]
    predicted_origin_bytes: int  # for rollcache, by a replay of its stations' logs
    predicted_day_origin_bytes: int

    @computed_field  # type: ignore[prop-decorator]
    @property
    def prediction_error(self) -> float:
        return self.predicted_origin_bytes / self.sides[ROLLCACHE].origin_bytes - 1

    def lines(self) -> Iterator[str]:
        catalogue, capacity = self.catalogue_bytes / 1e6, self.capacity_bytes / 1e6
        yield f"{self.requests:,} requests in {self.seconds:.0f} s, for {catalogue:.1f} MB of data."
        yield f"The three stations have {capacity:.1f} MB in all.\n"
        yield from traffic.tier_lines(self.served)
        yield f"\n{'':20}{'From the origin':>16}{'Peak disk':>12}{'Failed':>8}{'Mean disk':>12}"
        for name, side in self.sides.items():
            yield (
                f"{name:20}{side.origin_bytes / 1e6:13.1f} MB{side.peak_disk_bytes / 1e6:9.1f} MB"
                f"{side.failed_requests:8}{side.mean_disk_bytes / 1e6:9.1f} MB"
            )
        yield (
            f"\nA replay of the stations' logs predicts {self.predicted_origin_bytes / 1e6:.1f} MB"
            f" from the origin: an error of {self.prediction_error:+.1%}.\n"
        )
        ours = self.sides[ROLLCACHE]
        if ours.day_origin_bytes < ours.origin_bytes:
            by_day = (f"{name} {s.day_origin_bytes / 1e6:.1f} MB" for name, s in self.sides.items())
            predicted = self.predicted_day_origin_bytes / 1e6
            yield f"By day: {', '.join(by_day)}. The replay predicts {predicted:.1f} MB.\n"
        for rival in [*self.sides][1:]:
            saving = 1 - ours.origin_bytes / self.sides[rival].origin_bytes
            way = "fewer" if saving >= 0 else "more"
            yield f"rollcache took {abs(saving):.1%} {way} bytes from the origin than {rival}."


def compare(controller: str, trial: Trial, advance: Callable[[], None]) -> Comparison:
    """Play the trial on every side, from empty. `advance` is called after each period."""
    demand, names = trial.demand, (ROLLCACHE, TIERED if trial.parent else PLAIN, HASHED)
    total, space = len(demand.requests), trial.capacity
    failed, disk = dict.fromkeys(names, 0), {name: list[int]() for name in names}
    with ExitStack() as stack:
        folder = stack.enter_context(_open_folder())
        client = stack.enter_context(Client(controller))
        ports = dict(zip(names, free_ports(len(names)), strict=True))
        origins = {name: f"http://{HOST}:{port}" for name, port in ports.items()}
        stack.enter_context(_origin(folder / "origin", demand, ports.values()))
        rivals = stack.enter_context(plain_caches(folder / "rivals", origins, space))
        sites = _sites(folder)
        start, morning = trial.schedule(time.time())
        time.sleep(max(start - time.time(), 0))
        network = trial.network({site.name: site.peer_url for site in sites}, morning)
        client.put_network(NETWORK, network)
        stack.callback(client.delete_network, NETWORK)
        stack.enter_context(_stations(sites, controller, origins[ROLLCACHE]))
        urls = rivals.urls | {ROLLCACHE: {site.name: site.url for site in sites}}
        folders = rivals.folders | {ROLLCACHE: [site.store for site in sites]}

        senders = stack.enter_context(ThreadPoolExecutor(len(names)))
        began = time.time()
        for sent, (station, ask) in enumerate(traffic.paced(demand, network.period_seconds), 1):
            send = partial(traffic.answers_rightly, ask=ask, contents=demand.contents)
            answers = [*senders.map(send, [urls[name][station] for name in names])]
            for name, right in zip(names, answers, strict=True):
                failed[name] += not right
                if sent % _REQUESTS_PER_SAMPLE == 0:
                    disk[name].append(sum(map(_disk_bytes, folders[name])))
            if sent % REQUESTS_PER_PERIOD == 0:
                advance()

        seconds, period = time.time() - began, network.period_seconds
        day = math.ceil((morning or 0) / period) * period
        sides = {
            name: Side(
                origin_bytes=_sent(folder / f"origin/{port}.log"),
                day_origin_bytes=_sent(folder / f"origin/{port}.log", since=day),
                failed_requests=failed[name],
                peak_disk_bytes=max(disk[name]),
                mean_disk_bytes=round(mean(disk[name])),
            )
            for name, port in ports.items()
        }
        served = traffic.served(client, began, total - failed[ROLLCACHE], period)
        trace = prediction.logged_trace(sites, folder / "trace.csv")
    predicted = prediction.origin_bytes(network, trace)
    return Comparison(
        requests=total,
        seconds=seconds,
        catalogue_bytes=demand.catalogue_bytes,
        capacity_bytes=space * len(sites),
        served=served,
        sides=sides,
        predicted_origin_bytes=round(sum(predicted.values())),
        predicted_day_origin_bytes=round(sum(n for at, n in predicted.items() if at >= day)),
    )


def _sent(log: Path, since: float = 0) -> int:
    lines = map(str.split, log.read_text().splitlines())
    return sum(int(size) for at, size in lines if float(at) >= since)


@contextmanager
def _open_folder() -> Iterator[Path]:
    """Under root, nginx's workers are another user."""
    umask = os.umask(0o022)
    try:
        with TemporaryDirectory(prefix="rollcache-testbed-") as name:
            Path(name).chmod(0o755)
            yield Path(name)
    finally:
        os.umask(umask)


@contextmanager
def _origin(folder: Path, demand: Demand, ports: Iterable[int]) -> Iterator[None]:
    demand.write_catalogue(folder / "catalogue")
    servers = "".join(_ORIGIN.format(host=HOST, port=port) for port in ports)
    with nginx(folder, f"    log_format sent '$msec $body_bytes_sent';\n{servers}"):
        yield


def _sites(folder: Path) -> list[Site]:
    ports = free_ports(2 * len(STATIONS))
    return [Site(name, folder / name, ports.pop(), ports.pop()) for name in STATIONS]


@contextmanager
def _stations(sites: list[Site], controller: str, origin: str) -> Iterator[None]:
    with ExitStack() as stack:
        agents: dict[Site, subprocess.Popen[bytes]] = {}
        reloads = [site.pass_to(origin) for site in sites]
        for site in sites:
            stack.enter_context(trimming_nginx(site.folder, site.http, lua=True))
            arguments = site.agent_arguments(controller, NETWORK, origin)
            agents[site] = stack.enter_context(agent(site, arguments))

        def ready() -> bool:
            for site, process in agents.items():
                if process.poll() is not None:
                    raise InputError(f"{site.name}'s agent stopped: {last_line(site.agent_log)}")
            return all(site.has_started for site in sites) and all(done() for done in reloads)

        wait_for(ready, "the agents")
        yield


def _disk_bytes(folder: Path) -> int:
    """The blocks of all files but an agent's state, which holds no content."""
    total = 0
    for parent, folders, files in os.walk(folder):
        folders[:] = set(folders) - {"state"}
        for name in files:
            with suppress(FileNotFoundError):
                total += os.stat(f"{parent}/{name}").st_blocks * 512  # noqa: PTH116
    return total
