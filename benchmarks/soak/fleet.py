"""The soak's containers, and the network's document."""

import json
import os
import time
from itertools import pairwise

from rollcache import Client, ControllerError, Report
from rollcache.documents.network import Link, Network, Reactive, Station, UpdatePenalty
from tests.compose.engine import TOKEN, docker
from tests.server import eventually

NETWORK = "testbed"  # as in docker/testbed/station.sh
LONG_WAIT = 300  # seconds, as one fault may have to outwait several others
STATIONS = ("s1", "s2", "s3", "s4", "s5", "s6")
PERIOD_SECONDS = 10
_CAPACITY = 10_000_000


def document(draining=()):
    """A ring, whose stations pool a quarter of their space as a reactive cache."""
    return Network(
        stations=[
            Station(id=s, capacity=_CAPACITY, url=f"http://peer-{s}:8081", draining=s in draining)
            for s in STATIONS
        ],
        links=[Link(between=list(ends), cost=3) for ends in pairwise((*STATIONS, STATIONS[0]))],
        origin_cost=20,
        update_penalty=UpdatePenalty(add=20, evict=0),
        period_seconds=PERIOD_SECONDS,
        report_grace_seconds=PERIOD_SECONDS // 2,
        refresh=None,
        cost_unit="byte",
        reactive=Reactive(share=0.25, mode="hashed"),
    )


class Fleet:
    def __init__(self, compose):
        self._compose = compose
        compose("--profile=testbed", "build", "api", "testbed-controller")
        compose("up", "--wait", "--no-build", "api", "worker", "proxy", "origin", "disks")
        self.client = self._client_at(self.container("proxy"), "control")
        self.insist(self.client.put_network, document())
        compose("up", "--detach", *STATIONS)

    def containers(self, service):
        labels = {"project": self._compose.name, "service": service}
        filters = [f"--filter=label=com.docker.compose.{k}={v}" for k, v in labels.items()]
        return docker("ps", "--all", "--format={{.Names}}", *filters).split()

    def container(self, service):
        return min(self.containers(service))

    def network(self, name):
        return f"{self._compose.name}_{name}"

    def address(self, container, network):
        (details,) = json.loads(docker("inspect", container))
        return details["NetworkSettings"]["Networks"][self.network(network)]["IPAddress"]

    def run_in(self, service, *command):
        return docker("exec", self.container(service), *map(str, command))

    def await_readiness(self, container):
        with self._client_at(container, "default") as client:
            eventually(lambda: time.sleep(1) or client.ready(), LONG_WAIT)

    def _client_at(self, container, network):
        address = self.address(container, network)
        os.environ["no_proxy"] = f"{os.environ.get('no_proxy', '')},{address}"
        return Client(f"http://{address}:8000", TOKEN)

    def insist(self, call, *arguments, **options):
        """Call the controller about our network, for as long as it is away."""

        def attempt():
            try:
                return [call(NETWORK, *arguments, **options)]
            except ControllerError as error:
                if error.status not in (None, 502, 503, 504):
                    raise
                time.sleep(1)

        return eventually(attempt, LONG_WAIT)[0]

    def acknowledged_reports(self):
        """The last one of each station and period, by the proxy's log."""
        reports = {}
        for line in map(json.loads, self.run_in("proxy", "cat", "reports.log").splitlines()):
            report = Report.model_validate_json(line["body"])
            reports[line["path"].split("/")[-2], report.period_start] = report
        return reports

    def held(self, station):
        return set(self.run_in("disks", "python", "disk.py", "held", station).split())
