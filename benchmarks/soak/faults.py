"""The faults. Each strikes, lasts a while, and is undone."""

import logging
import random
import threading
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass

from benchmarks.soak.fleet import LONG_WAIT, PERIOD_SECONDS, STATIONS, document
from tests.compose.engine import docker
from tests.server import eventually

_LASTS_SECONDS = (10, 35)
MENDING_SECONDS = 10 * PERIOD_SECONDS
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Damage:
    kind: str  # "popular" or "random"
    content: str
    began: float
    ended: float
    seconds: float  # for which the copy stayed on the disk


class Faults:
    def __init__(self, fleet, catalogue, clients):
        self._fleet, self._catalogue, self._clients = fleet, catalogue, clients
        self._draining, self._editing = [], threading.Lock()
        self.damages = []
        # The lanes run side by side, so their faults overlap. Each has a mean pause in seconds.
        self.lanes = {
            "stations": (10, [self.kill_a_station, self.fill_a_disk, self.damage_a_popular_copy,
                              self.damage_a_random_copy, self.restart_the_stations_in_turn]),
            "links": (25, [self.cut_a_station_from_its_peers, self.break_downloads,
                           self.cut_a_station_from_the_controller]),
            "controller": (45, [self.kill_the_api, self.kill_the_worker, self.kill_the_database,
                                self.stall_the_database, self.restart_the_controller_in_turn]),
            "operator": (25, [self.purge_a_file, self.purge_a_prefix, self.drain_a_station]),
        }  # fmt: skip

    def run(self, lane, seed, seconds, stop):
        """Deal a lane's faults in shuffled rounds, and return how often each has struck."""
        pause, kinds = self.lanes[lane]
        draws, end = random.Random(f"{seed} {lane}"), time.monotonic() + seconds
        struck = Counter()
        while True:
            for fault in draws.sample(kinds, len(kinds)):
                rest = min(draws.uniform(0.5, 1.5) * pause, end - time.monotonic())
                if stop.wait(rest) or time.monotonic() >= end:
                    return struck
                station, lasts = draws.choice(STATIONS), draws.uniform(*_LASTS_SECONDS)
                name = fault.__name__.replace("_", " ")
                _log.info("Begins: %s (draws %s, %.0f s)", name, station, lasts)
                fault(station, lasts)
                _log.info("Ends: %s", name)
                struck[name] += 1

    def kill_a_station(self, station, lasts):
        with self._clients.away_from(station):
            self._kill(station, lasts)

    def restart_the_stations_in_turn(self, *_):
        for station in STATIONS:
            with self._drained(station):
                self._await_drain(station)
                with self._clients.away_from(station):
                    docker("restart", self._fleet.container(station))

    def fill_a_disk(self, station, lasts):
        """The disk has the store, nginx's temporary files and the agent's state."""
        filler = f"/disks/{station}/filler"
        keep_full = f"while :; do cat /dev/zero >> {filler}; sleep 0.2; done 2> /dev/null"
        script = f"timeout {lasts} sh -c '{keep_full}'; test -s {filler} && rm {filler}"
        self._fleet.run_in("disks", "sh", "-c", script)

    def damage_a_popular_copy(self, station, _):
        """The station's most popular one, which clients go on asking for."""
        self._damage(station, "popular", self._catalogue.by_popularity())

    def damage_a_random_copy(self, station, lasts):
        """One that may have to wait for the round of all copies."""
        contents = self._catalogue.by_popularity()
        random.Random(lasts).shuffle(contents)
        self._damage(station, "random", contents)

    def _damage(self, station, kind, contents):
        began = time.monotonic()
        command = "python", "disk.py", "damage", station, 2 * MENDING_SECONDS, *contents
        if told := self._fleet.run_in("disks", *command):
            content, seconds = told.split()
            self.damages.append(Damage(kind, content, began, time.monotonic(), float(seconds)))

    def cut_a_station_from_its_peers(self, station, lasts):
        with self._cut(station, "peers", f"--alias=peer-{station}"):
            time.sleep(lasts)

    def cut_a_station_from_the_controller(self, station, lasts):
        with self._cut(station, "control"):
            time.sleep(2 * lasts)  # long enough to be taken for down

    def break_downloads(self, _, lasts):
        self._fleet.run_in("origin", "sh", "-c", f"touch breaking; sleep {lasts}; rm breaking")

    def kill_the_api(self, _, lasts):
        self._kill("api", lasts)

    def kill_the_worker(self, _, lasts):
        self._kill("worker", lasts)

    def kill_the_database(self, _, lasts):
        self._kill("database", lasts)

    def stall_the_database(self, _, lasts):
        docker("pause", database := self._fleet.container("database"))
        time.sleep(lasts)
        docker("unpause", database)

    def restart_the_controller_in_turn(self, *_):
        docker("restart", self._fleet.container("database"))
        for service in ("api", "worker"):
            for container in self._fleet.containers(service):
                docker("restart", container)
                self._fleet.await_readiness(container)

    def purge_a_file(self, *_):
        contents = self._catalogue.by_popularity()[:1]
        self._replace(contents, contents=contents)

    def purge_a_prefix(self, *_):
        contents = self._catalogue.by_popularity()
        prefix = contents[0].rpartition("/")[0] + "/"
        self._replace([one for one in contents if one.startswith(prefix)], prefixes=[prefix])

    def drain_a_station(self, station, lasts):
        with self._drained(station):
            time.sleep(lasts)

    def _kill(self, service, lasts):
        docker("kill", *(containers := self._fleet.containers(service)))
        time.sleep(lasts)
        docker("start", *containers)

    def _await_drain(self, station):
        """Until a plan without it is in force everywhere, unless other faults prevent that."""
        client, end = self._fleet.client, time.monotonic() + 3 * PERIOD_SECONDS
        version = None
        while time.monotonic() < end:
            time.sleep(1)
            if not version and station in (plan := self._fleet.insist(client.plan)).draining:
                version = plan.version
            stations = self._fleet.insist(client.status).stations
            if version and all((one.version_in_force or 0) >= version for one in stations):
                return

    @contextmanager
    def _drained(self, station):
        def edit(change):
            with self._editing:
                change(station)
                self._fleet.insist(self._fleet.client.put_network, document(self._draining))

        edit(self._draining.append)
        yield
        edit(self._draining.remove)

    @contextmanager
    def _cut(self, station, name, *flags):
        ends = self._fleet.network(name), self._fleet.container(station)
        docker("network", "disconnect", *ends)
        yield
        docker("network", "connect", *flags, *ends)

    def _replace(self, changed, /, **purge):
        """Change files and purge them. Old bytes are wrong at a station once it has confirmed."""
        versions = {content: self._catalogue.change(content) for content in changed}
        client = self._fleet.client
        (batch,) = self._fleet.insist(client.purge, **purge)

        def confirmed():
            done = self._fleet.insist(client.purge_progress, batch, wait=1).done
            for station in done:
                self._clients.oldest |= {(station, c): number for c, number in versions.items()}
            return len(done) == len(STATIONS)

        eventually(confirmed, LONG_WAIT)
