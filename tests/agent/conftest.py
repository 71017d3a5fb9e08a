"""One controller for all of the agent's tests, and an origin and a network for each."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rollcache.slots import slot_of
from tests.agent import shortcuts
from tests.agent.bed import MAX_CONTENTS, Bed
from tests.agent.origin import serving_origin
from tests.nginx_builds import SUITES, folder_of
from tests.server import serving
from tests.sweeps import sampled


@pytest.fixture(scope="session")
def controller_url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controller")
    with serving(f"--max-contents={MAX_CONTENTS}", cwd=folder) as server:
        yield server.url


@pytest.fixture(scope="session")
def _authority(tmp_path_factory):
    return shortcuts.write_one_authority(tmp_path_factory.mktemp("tls") / "authority.pem")


@pytest.fixture(autouse=True)
def _shortcuts(_authority, monkeypatch):
    shortcuts.trust_only(_authority, monkeypatch)
    shortcuts.share_templates(monkeypatch)


@pytest.fixture
def origin():
    with serving_origin() as origin:
        yield origin


@pytest.fixture
def bed(controller_url, origin):
    # Not under pytest's folder, which nginx's workers cannot enter when they are another user.
    with TemporaryDirectory(prefix="rollcache-") as name:
        Path(name).chmod(0o755)
        with Bed(controller_url, origin, Path(name)) as bed:
            yield bed
            for log in (*Path(name).glob("*/error.log"), *Path(name).glob("*/agent.log")):
                print(log, log.read_text(errors="replace")[-3000:])


@pytest.fixture(params=sampled(["lua", "stock"]))
def either_nginx(request, bed):
    """Runs a test with the Lua module, and without."""
    bed.lua = request.param == "lua"


@pytest.fixture(params=sampled(SUITES, quick=0))
def every_nginx(request, monkeypatch):
    """Runs a test on each version of nginx that Debian has."""
    with monkeypatch.context() as for_apt:
        for_apt.delenv("SSL_CERT_FILE", raising=False)
        folder = folder_of(request.param)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)


@pytest.fixture(params=sampled(["planned", "reactive", "peer", "home"], quick=2))
def station(request, bed, origin):
    """Makes a station that serves the origin's files in each of the ways that one can."""

    def make(size=1000, files=None, capacity=200_000_000, **options):
        files = files or list(origin.files)
        if request.param in ("planned", "peer"):
            sites = bed.managed({"north": files, "south": []}, size, capacity=capacity, **options)
            return sites[request.param == "peer"]
        reactive = {"share": 0.5, "mode": "hashed" if request.param == "home" else "local"}
        placement = {"north": [], "south": []} if request.param == "home" else {"north": []}
        sites = bed.managed(placement, capacity=capacity, reactive=reactive, **options)
        homes = bed.client.assignment(bed.name, "north").homes
        return sites[bool(homes) and homes[slot_of(files[0])] == "north"]

    make.way = request.param
    return make
