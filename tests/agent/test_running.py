"""Agents that run on their own beside real nginx, while clients ask and things go wrong."""

import os
import random
import shutil
import signal
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress

import pytest

from rollcache.agent.backoff import Backoff
from rollcache.client import Client
from rollcache.documents.fields import time_at
from rollcache.documents.stations import Report
from rollcache.problems import ControllerError
from rollcache.testbed import traffic
from tests.agent.bed import START, logged
from tests.agent.origin import body_of
from tests.agent.relay import relaying
from tests.server import PATIENCE, eventually

SIZE = 5000


class Clients:
    def __init__(self, sites, contents):
        self.sites, self.contents = sites, contents
        self.asked, self.wrong = Counter(), []
        self.stop, self.between = threading.Event(), threading.Lock()

    def run(self):
        draws = random.Random(0)
        while not self.stop.wait(0.01):
            with self.between:
                site, content = draws.choice(self.sites), draws.choice(self.contents)
                if traffic.get(site.url, content) != body_of(content, SIZE):
                    self.wrong.append((site.name, content))
                self.asked[site.name, content] += 1

    def ask_some(self):
        before = self.asked.total()
        eventually(lambda: self.asked.total() > before + 40)


def in_some_periods(condition):
    """Wait with long pauses, as reading logs and stores takes time from clients and planner."""
    eventually(lambda: condition() or time.sleep(0.2), 2 * PATIENCE)


@contextmanager
def asking(sites, contents):
    clients = Clients(sites, contents)
    thread = threading.Thread(target=clients.run)
    thread.start()
    try:
        yield clients
    finally:
        clients.stop.set()
        thread.join()


@pytest.mark.slow
def test_clients_get_the_right_bytes_and_are_counted_once_whatever_goes_wrong(bed, origin):
    old, new = ([f"/{kind}/{number}" for number in range(9)] for kind in ("old", "new"))
    origin.add(*old, *new, size=SIZE)
    names = ("north", "south", "east")
    sites = bed.network(*names, capacity=3 * SIZE, period_seconds=2, report_grace_seconds=1)
    north, south, east = sites
    for site in sites:
        site.pass_to(origin.url)
    bed.serve(*sites)
    relay = bed.enter_context(relaying(bed.controller_url))
    began = int(time.time()) // 2 * 2
    agents = {site: bed.start_agent(site, controller_url=relay.url) for site in sites}
    in_some_periods(lambda: all(site.has_started for site in sites))

    def holds(site, contents):
        return (held := bed.held(site)) and held.keys() <= set(contents)

    def serves_from(site, tier):
        before = len(logged(site))
        in_some_periods(lambda: tier in {entry["tier"] for entry in logged(site)[before:]})

    with asking(sites, old) as clients:
        for tier in ("local", "peer"):
            serves_from(north, tier)

        clients.contents = new  # so the plans change
        in_some_periods(lambda: all(holds(site, new) for site in sites))

        north.access_log.rename(north.folder / "access.log.1")
        clients.ask_some()
        bed.masters["north"].send_signal(signal.SIGUSR1)
        in_some_periods(north.access_log.exists)

        south.store.rename(south.folder / "wiped")
        shutil.rmtree(south.folder / "wiped")
        in_some_periods(lambda: holds(south, new))
        serves_from(south, "local")

        relay.away = True
        in_some_periods(lambda: relay.dropped > 8)
        serves_from(north, "local")
        agents[north].kill()
        agents[north].wait()
        agents[north] = bed.start_agent(north, controller_url=relay.url)
        clients.ask_some()
        relay.away = False

        with clients.between:  # its own clients would fail, of course
            clients.sites = [north, south]
        os.killpg(bed.masters["east"].pid, signal.SIGKILL)
        agents[east].kill()
        clients.ask_some()
        in_some_periods(lambda: len(bed.client.assignment(bed.name, "north").peers) == 1)
        serves_from(south, "peer")
    assert clients.wrong == []

    def reported(site):
        counts = Counter()
        for second in range(began, int(time.time())):
            with suppress(ControllerError):
                counts += bed.reported(site, time_at(second)).counts
        return counts

    for site in (north, south):
        asked = Counter({c: n for (name, c), n in clients.asked.items() if name == site.name})
        in_some_periods(lambda site=site, asked=asked: reported(site).total() >= asked.total())
        assert reported(site) == asked
        agents[site].terminate()
        assert agents[site].wait(PATIENCE) == 0
        assert "Traceback" not in site.agent_log.read_text()


@pytest.mark.slow
def test_a_stop_in_the_middle_of_a_download_leaves_no_file(bed, origin):
    origin.add("/a", size=1_000_000)
    (north,) = bed.network("north", capacity=10**7)
    bed.serve(north)
    bed.plan(north=["/a"])
    agent = bed.start_agent(north, "--fetch-rate=100")
    eventually(lambda: list(north.store.glob("??/*.part")))
    agent.terminate()
    assert agent.wait(PATIENCE) == 0
    assert list(north.store.glob("??/*")) == []


@pytest.mark.slow
def test_a_new_station_serves_from_the_origin_until_the_controller_answers(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    bed.serve(north)
    bed.plan(north=["/a"])
    relay = bed.enter_context(relaying(bed.controller_url))
    relay.away = True
    bed.start_agent(north, controller_url=relay.url)
    eventually(lambda: traffic.get(north.url, "/a") == body_of("/a"))
    relay.away = False
    eventually(lambda: bed.held(north))


def test_a_busy_controller_is_asked_again_when_it_says(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    bed.plan(north=["/a"])
    with relaying(bed.controller_url) as relay, Client(relay.url) as client:
        relay.busy, began = 1, time.monotonic()
        bed.once(north, client=client)
    assert time.monotonic() - began >= 1
    assert list(bed.held(north)) == ["/a"]


def test_a_large_report_travels_compressed(bed):
    (north,) = bed.network("north", capacity=0)
    report = Report(period_start=START, counts={f"/{n:01000}": 1 for n in range(100)})
    with relaying(bed.controller_url) as relay, Client(relay.url) as client:
        client.report(bed.name, "north", report)
    assert relay.encodings == ["gzip"]
    assert bed.reported(north).counts == report.counts


def test_pauses_grow_to_a_minute_and_differ_between_stations():
    stations = [Backoff(), Backoff()]
    pauses = [[station.after(OSError()) for _ in range(12)] for station in stations]
    assert pauses[0] != pauses[1]
    for own in pauses:
        assert own[0] <= 0.5
        assert 30 <= own[-1] <= 60
