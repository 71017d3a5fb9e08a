"""The steps that the containers of docker/testbed.yaml run, by the name in the first argument."""

import os
import sys
import time
from pathlib import Path

from rollcache.client import Client
from rollcache.testbed import traffic
from rollcache.testbed.processes import wait_for

_PERIODS, _SEED = 30, 0
_PEER_URLS = {station: f"http://{station}:8081" for station in traffic.STATIONS}


def _write_catalogue() -> None:
    traffic.write_catalogue(traffic.catalogue(_SEED), Path("catalogue"))


def _put_network() -> None:
    with _client() as client:
        while not client.ready():  # its first start compiles the solvers
            time.sleep(1)
        client.put_network(traffic.NETWORK, traffic.network(traffic.catalogue(_SEED), _PEER_URLS))


def _send_traffic() -> None:
    contents = traffic.catalogue(_SEED)
    urls = {station: f"http://{station}:8080" for station in traffic.STATIONS}
    first = next(iter(contents))
    wait_for(lambda: all(traffic.get(url, first) for url in urls.values()), "the agents")
    time.sleep(traffic.PERIOD_SECONDS)  # for the workers that have no configuration to end
    began = time.time()
    right = [
        traffic.get(urls[station], content) == contents[content]
        for station, content in traffic.requests([*contents], _PERIODS, _SEED)
    ]
    print(f"{sum(right):,} of {len(right):,} requests got the right bytes.")
    with _client() as client:
        print(*traffic.tier_lines(traffic.served(client, began, sum(right))), sep="\n")


def _client() -> Client:
    return Client(os.environ["CONTROLLER"], os.environ["ROLLCACHE_TOKEN"])


STEPS = {"catalogue": _write_catalogue, "network": _put_network, "traffic": _send_traffic}

if __name__ == "__main__":
    STEPS[sys.argv[1]]()
