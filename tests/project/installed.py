"""Installs rollcache into environments of its own, and runs a station from one."""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx2

from rollcache.processes import running
from rollcache.testbed import processes
from tests.api.calls import Network
from tests.programs import need
from tests.server import ROOT, environment, eventually

UV = shutil.which("uv", path=ROOT / ".tools/bin") or "uv"


def run(*command, cwd, **variables):
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=environment(**variables)
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def install(venv, *arguments):
    """Make the environment, install into it, and give the path of its `rollcache`."""
    run(UV, "venv", "--python", sys.executable, venv, cwd=ROOT)
    run(UV, "pip", "install", "--python", venv, *arguments, cwd=ROOT)
    return venv / "bin/rollcache"


def assert_a_station_works(rollcache, server):
    """With this command as its agent, nginx serves a planned copy and then obeys a purge."""
    need("nginx")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="rollcache-station-")))
        folder.chmod(0o755)  # for nginx's workers
        origin_port, *ports = processes.free_ports(3)
        origin, site = f"{processes.HOST}:{origin_port}", processes.Site("north", folder, *ports)
        files = f"server {{ listen {origin}; root {folder}/origin; expires 1h; }}"
        stack.enter_context(processes.nginx(folder / "origin", files))
        stack.enter_context(processes.nginx(site.folder, site.http, lua=True))
        ask = partial(httpx2.get, f"{site.url}/a", trust_env=False, verify=False)
        site.access_log.touch()
        content = folder / "origin/a"
        content.write_text("first")

        network = Network(server.http, "station").put(
            stations=[{"id": "north", "capacity": 10_000}], links=[]
        )
        network.pin("/a", size=5).raise_for_status()
        assert network.play(0, north={})["placement"] == {"north": ["/a"]}
        arguments = site.agent_arguments(server.url, network.name, f"http://{origin}")
        agent = stack.enter_context(running([rollcache, *arguments], site.agent_log, cwd=folder))

        def serves_the_copy():
            assert agent.poll() is None, site.agent_log.read_text()
            ask()
            return '"tier":"local"' in site.access_log.read_text()

        eventually(serves_the_copy)
        content.write_text("later")
        eventually(lambda: ask().text == "first")

        where = f"--controller={server.url}", f"--network={network.name}"
        run(rollcache, "purge", "/a", "--wait=20", *where, cwd=folder)
        eventually(lambda: ask().text == "later")
        assert "north" in run(rollcache, "status", where[0], cwd=folder)
        assert run(rollcache, "export", *where, cwd=folder).startswith("time,station,content")
        assert "Traceback" not in site.agent_log.read_text()
