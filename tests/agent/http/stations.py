"""Stations before one origin, which between them serve a URL in each of the ways there are."""

import os
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rollcache.slots import slot_of
from tests.agent.bed import Bed
from tests.agent.http.resources import BRIEF, ETAG, Resource, reply
from tests.agent.http.wire import raw_origin
from tests.nginx_builds import folder_of

WAYS = ("reactive", "planned", "peer", "home", "front")
COPIES = ("planned", "peer")
UNPLANNED = ("reactive", "home", "front")
# A copy that has expired, so that nginx meets the test's answer before the agent can refuse it.
REPLACED = "replaced"
THROUGH_PEERS = ("peer", "home", "front")
_NETWORKS = {
    "local": {"reactive": {"share": 0.5}},
    "hashed": {"reactive": {"share": 0.5, "mode": "hashed"}},
    "auto": {
        "reactive": {"share": "auto", "mode": "auto"},
        "update_penalty": {"add": "fetch", "evict": 0},
    },
}
_CAPACITY = 1_000_000_000


@dataclass(frozen=True)
class Setup:
    """How the agents are run. Without `running`, only clients' requests reach the origin."""

    running: bool = False
    ignore_cookie: tuple[str, ...] = ()
    ignore_cookies: bool = False
    ignore_query: tuple[str, ...] = ()
    follow_redirects: bool = False
    name: str = ""  # keeps apart the stations of tests that would disturb others

    @property
    def settings(self):
        return {name: v for name, v in vars(self).items() if name not in ("running", "name")}

    @property
    def flags(self):
        for name, value in self.settings.items():
            flag = "--" + name.replace("_", "-")
            yield from [flag] if value is True else (f"{flag}={one}" for one in value or ())


class Stations(ExitStack):
    """Each network has a north and a south. North holds the copies, and south is every home."""

    def __init__(self, controller_url, setup):
        super().__init__()
        self.controller_url, self.setup = controller_url, setup
        self.origin = self.enter_context(raw_origin())
        self.beds, self.homes, self.copies = {}, {}, []
        self.numbers = count()

    def bed(self, way):
        kind = {"home": "hashed", "front": "auto"}.get(way, "local")
        if kind not in self.beds:
            # Not under pytest's folder, which nginx's workers cannot enter as another user.
            folder = Path(self.enter_context(TemporaryDirectory(prefix="rollcache-")))
            folder.chmod(0o755)
            bed = self.enter_context(Bed(self.controller_url, self.origin, folder))
            bed.serve(*bed.network("north", "south", capacity=_CAPACITY, **_NETWORKS[kind]))
            if kind != "local":
                bed.plan()
                own = bed.client.assignment(bed.name, "north")
                assert bool(own.front) == (way == "front")
                self.homes[way] = own.homes
            self.beds[kind] = bed
        return self.beds[kind]

    def entrance(self, way):
        return self.bed(way).sites["south" if way == "peer" else "north"]

    def folder(self, way, names):
        """A folder that no other test has, in which these files take this way."""
        self.bed(way)
        homes = self.homes.get(way)
        while True:
            folder = f"/{way}/{next(self.numbers)}"
            if not homes or all(homes[slot_of(f"{folder}/{name}")] == "south" for name in names):
                return folder

    def resource(self, way, name="file"):
        resource = Resource(self, way, f"{self.folder(way, [name])}/{name}")
        if way in (*COPIES, REPLACED):
            self.copies.append(resource)
        return resource

    def start(self):
        """Plan the copies, and have the agents fetch them and configure nginx."""
        replaced = {copy: copy.choose for copy in self.copies if copy.way == REPLACED}
        for copy in replaced:
            copy.choose = lambda request: reply(BRIEF, ETAG)
        if "local" in self.beds:
            self.beds["local"].plan(north=[copy.path for copy in self.copies])
        for bed in sorted(self.beds.values(), key=lambda bed: bed is not self.beds.get("local")):
            bed.once(*bed.sites.values(), **self.setup.settings)
            if bed is self.beds.get("local"):
                expiry = time.monotonic() + 2.05
            for site in bed.sites.values() if self.setup.running else ():
                bed.start_agent(site, *self.setup.flags)
        for copy, choose in replaced.items():
            copy.choose, copy.version = choose, copy.version + 1
        if replaced:
            time.sleep(max(expiry - time.monotonic(), 0))

    def errors(self):
        """The lines of nginx's logs that tell of a fault in the station itself."""
        logs = (site.folder / "error.log" for b in self.beds.values() for site in b.sites.values())
        lines = (line for log in logs for line in log.read_text(errors="replace").splitlines())
        signs = ("runtime error", "failed to run", "exited on signal", "[alert]", "[emerg]")
        return [line for line in lines if any(sign in line for sign in signs)]


@contextmanager
def stations_on(build, controller_url, setup):
    """`build` is a release of Debian, or "system" for the nginx that is installed."""
    with pytest.MonkeyPatch.context() as patch:
        if build != "system":
            with patch.context() as for_apt:
                for_apt.delenv("SSL_CERT_FILE", raising=False)
                folder = folder_of(build)
            patch.setenv("PATH", str(folder), prepend=os.pathsep)
        with Stations(controller_url, setup) as stations:
            yield stations
            assert not stations.errors()
