"""A network on a real controller, whose plans a test dictates, and its stations."""

import json
import re
import threading
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path

import httpx2

from rollcache.agent.caches.nginx.planned import PlannedZone
from rollcache.agent.running import run, run_once
from rollcache.agent.settings import Settings
from rollcache.agent.store.store import Store
from rollcache.client import Client
from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.testbed import processes
from tests.agent.origin import one_origin
from tests.programs import cannot_run, need
from tests.server import PATIENCE, eventually

START = datetime(2020, 3, 1, 9, tzinfo=UTC)
HOUR = timedelta(hours=1)
_OF_THE_ORIGIN = ("headers", "ignore_query", "ignore_cookie", "ignore_cookies", "follow_redirects")
MAX_CONTENTS = 500  # of a network in one day


class Watched(Client):
    """Remembers the acks, which the controller does not show."""

    def __init__(self, url):
        super().__init__(url)
        self.acks = []

    def ack(self, network, station, ack):
        super().ack(network, station, ack)
        self.acks.append(ack)


class Bed(ExitStack):
    def __init__(self, controller_url, origin, folder):
        super().__init__()
        self.controller_url, self.origin, self.folder = controller_url, origin, folder
        self.client = self.enter_context(Watched(controller_url))
        self.name = folder.name
        self.sites, self.masters = {}, {}
        self.hours = 0
        self.lua = True

    def network(self, *names, capacity=10_000, urls=None, secure=None, own=None, **settings):
        """Linked in a row. A plan holds what was asked for in its own period.

        `own` has more fields for some stations.
        """
        ports = processes.free_ports(2 * len(names))
        for name in names:
            self.sites[name] = processes.Site(name, self.folder / name, ports.pop(), ports.pop())
            self.sites[name].folder.mkdir()
            self.sites[name].access_log.touch()
        urls = {name: site.peer_url for name, site in self.sites.items()} | (urls or {})
        self.secure = secure  # the certificate of the peers' listeners
        if secure:
            urls = {name: f"https://localhost:{s.peer_port}" for name, s in self.sites.items()}
        document = {
            "stations": [
                {"id": name, "capacity": capacity, "url": urls[name]} | (own or {}).get(name, {})
                for name in names
            ],
            "links": [{"between": names[n : n + 2], "cost": 1} for n in range(len(names) - 1)],
            "update_penalty": 0,
            "policy": {"name": "myopic", "timing": "same_period", "forecaster": "ar"},
        }
        self.document = Network.model_validate_json(json.dumps(document | settings))
        self.client.put_network(self.name, self.document)
        return list(self.sites.values())

    def pin(self, size=1000, **placement):
        """Pin these contents at these stations, and no others."""
        pins, rules = {}, f"{self.controller_url}/v1/networks/{self.name}/pins"
        for station, contents in placement.items():
            for content in contents:
                pins.setdefault(content, []).append(station)
        with httpx2.Client(trust_env=False, verify=False) as http:
            for pin in http.get(rules).json()["pins"]:
                http.delete(rules, params={"content": pin["content"]}).raise_for_status()
            if batch := [{"content": c, "stations": at, "size": size} for c, at in pins.items()]:
                http.post(rules, json={"pins": batch}).raise_for_status()

    def ban(self, content):
        bans = f"{self.controller_url}/v1/networks/{self.name}/bans"
        with httpx2.Client(trust_env=False, verify=False) as http:
            http.post(bans, json={"bans": [{"content": content}]}).raise_for_status()

    def plan(self, size=1000, **placement):
        """Make a plan that has these contents at these stations, and no others."""
        start = START + self.hours * HOUR
        self.hours += 1
        self.pin(size, **placement)
        for station in self.sites:
            kept = sorted(self.held(self.sites[station]).keys() & placement.get(station, ()))
            report = Report(period_start=start, counts={}, inventory=kept)
            self.client.report(self.name, station, report)
        plan = self.client.close_period(self.name, start, wait=PATIENCE)
        assert {s: set(c) for s, c in plan.placement.items() if c} == {
            s: set(c) for s, c in placement.items() if c
        }
        return plan

    def settings(self, site, **changes):
        managed = {}
        if site.name in self.masters:
            command = tuple(processes.nginx_command(site.folder))
            managed = {"nginx_dir": site.folder / "rollcache", "nginx_command": command}
        flags = {name: changes.pop(name) for name in _OF_THE_ORIGIN if name in changes}
        url, ca_file = changes.pop("origin", self.origin.url), changes.get("ca_file")
        fields = {
            "origins": one_origin(url, ca_file=ca_file, **flags),
            "store": site.store,
            "state": site.store / "state",
            "access_log": site.access_log,
        }
        return Settings(self.name, site.name, **(fields | managed | changes))

    def once(self, *sites, client=None, **changes):
        """Run each station's agent once, and wait until any reload has ended."""
        for site in sites:
            before, revision = self.workers(site), self.configuration(site)
            run_once(self.settings(site, **changes), client or self.client, threading.Event())
            if revision != self.configuration(site):
                self.await_reloads(site, before)

    def await_reloads(self, site, before):
        """Until one worker accepts connections, and it is none of the processes from `before`."""
        eventually(lambda: not before & (now := self.workers(site)) and one_accepts(now))

    def run(self, site, stop):
        run(self.settings(site), self.client, stop)

    def configuration(self, site):
        return {path.name: path.read_bytes() for path in site.folder.glob("rollcache/*")}

    def managed(self, placement, size=1000, http="", flags=None, **settings):
        """Running stations that have carried out a plan."""
        sites = self.network(*placement, **settings)
        self.serve(*sites, http=http)
        self.plan(size, **placement)
        self.once(*sites, **(flags or {}))
        self.origin.forget()
        return sites

    def start_agent(self, site, *flags, controller_url=None, origins=None):
        url = controller_url or self.controller_url
        arguments = site.agent_arguments(url, self.name, origins or self.origin.url)
        return self.enter_context(processes.agent(site, [*arguments, *flags]))

    def serve(self, *sites, http=""):
        """`http` is the operator's own part of the http block."""
        need("nginx")
        if self.lua and not processes.lua_modules():
            cannot_run("libnginx-mod-http-lua is not installed")
        for site in sites:
            own = site.http
            if self.secure:
                key = self.secure.with_suffix(".key")
                tls = f" ssl; ssl_certificate {self.secure}; ssl_certificate_key {key};"
                own = own.replace(f":{site.peer_port};", f":{site.peer_port}{tls}")
            master = processes.nginx(site.folder, http + own, lua=self.lua)
            self.masters[site.name] = self.enter_context(master)
            eventually(lambda site=site: self.workers(site))

    def workers(self, site):
        return children(master.pid) if (master := self.masters.get(site.name)) else set()

    def held(self, site):
        """The bytes of each copy."""
        for _ in range(100):
            with suppress(FileNotFoundError):  # a running agent has just moved or evicted one
                return self._held(site)
        return self._held(site)

    def _held(self, site):
        store, held = store_of(site), {}
        for copy in filter(None, map(store.record, store.contents())):
            stored = file_of(site, copy).read_bytes()
            held[copy.content] = stored.partition(b"\r\n\r\n")[2] if copy.handed_over else stored
        return held

    def reported(self, site, start=START):
        return self.client.stored_report(self.name, site.name, start)

    def placed(self, site, after):
        """What the first plan that is newer than `after` has at the station."""
        self.client.actions(self.name, site.name, since=after.version, wait=PATIENCE)
        return self.client.assignment(self.name, site.name).contents


def store_of(site):
    return Store(site.store, PlannedZone(site.store))


def file_of(site, copy):
    if copy.handed_over:
        return Path(PlannedZone(site.store).path(copy.content, copy.held))
    return site.store / copy.name


def children(pid):
    return set(Path(f"/proc/{pid}/task/{pid}/children").read_text().split())


def one_accepts(workers):
    """False during a reload, when the old worker and the new one both take connections."""
    return sum(title(pid).endswith("nginx: worker process") for pid in workers) == 1


def title(pid):
    """What `ps` shows of a process, or nothing once it has ended."""
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/cmdline").read_text().rstrip("\0 ")
    return ""


def get(port, target, method="GET", body=None, host="127.0.0.1", **headers):
    """The target goes out as it is written. The answer has its `body`."""
    with closing(HTTPConnection(host, port, timeout=30)) as connection:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, target, body, named)
        response = connection.getresponse()
        response.body = response.read()
        return response


def warnings(bed):
    return " ".join(w for w in bed.client.status(bed.name).warnings if "'north'" in w)


def logged(site):
    return [json.loads(line) for line in site.access_log.read_text().split("\n")[:-1]]


def await_log(site):
    """Until nginx has written the lines of earlier requests, which it buffers for 10 ms."""
    # A malformed request is not logged. Its answer shows that the worker has had its turn.
    get(site.port, "malformed")
    time.sleep(0.012)
    get(site.port, "malformed")


def answer(site, target, **headers):
    """A client's answer, with the `tier` that nginx logs for it."""
    if (pid := site.folder / "nginx.pid").exists():  # a second site has none
        eventually(lambda: one_accepts(children(int(pid.read_text()))))
    await_log(site)
    before = len(logged(site))
    response = get(site.port, target, **headers)
    deadline = time.monotonic() + 10
    while not (lines := [e for e in logged(site)[before:] if e["uri"] == target]):
        assert time.monotonic() < deadline
        time.sleep(0.003)
    response.tier = lines[-1]["tier"]
    return response


def served(site, target, **headers):
    """The body that a client gets, and the tier that nginx logs for it."""
    response = answer(site, target, **headers)
    assert response.status == 200
    return response.body, response.tier


def line(content, at="01/Mar/2020:09:10:00 +0000", status=200, sent=1000, method="GET"):
    """In nginx's combined format."""
    escaped = re.sub(r'["\\]', lambda match: f"\\x{ord(match[0]):02X}", content)
    return f'192.0.2.1 - - [{at}] "{method} {escaped} HTTP/1.1" {status} {sent} "-" "player"\n'


def append(path, *lines):
    with path.open("a") as file:
        file.writelines(lines)
