"""A station follows the origin to a new address."""

import subprocess

import pytest

from rollcache.testbed import processes
from tests.agent.bed import get
from tests.agent.conftest import bed, controller_url, either_nginx, origin  # noqa: F401
from tests.agent.origin import File, serving_origin
from tests.faults.deadlines import eventually
from tests.programs import cannot_run


@pytest.mark.usefixtures("either_nginx")
def test_the_hosts_file_gives_the_origin_a_new_address(bed, origin, monkeypatch):  # noqa: F811
    hosts = bed.folder / "hosts"
    hosts.write_text("127.0.0.1 origin.test\n")
    apart = ["unshare", "-m", "sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', str(hosts)]
    if subprocess.run([*apart, "true"], capture_output=True).returncode:
        cannot_run("only root can give a process a hosts file of its own")
    command = processes.nginx_command
    monkeypatch.setattr(processes, "nginx_command", lambda folder: apart + command(folder))
    monkeypatch.setattr(processes, "ROLLCACHE", [*apart, *processes.ROLLCACHE])
    moved = bed.enter_context(serving_origin(address=("127.0.0.2", origin.server_port)))
    for server, body in ((origin, b"old"), (moved, b"new")):
        server.files["/a"] = File(body, {"Cache-Control": "no-store"})
    origin.url = f"http://origin.test:{origin.server_port}"
    (north,) = bed.network("north", reactive={"share": 0.5})
    bed.serve(north)
    bed.plan(north=[])
    bed.start_agent(north)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    eventually(lambda: get(north.port, "/a").body == b"old")
    workers = bed.workers(north)

    hosts.write_text("127.0.0.2 origin.test\n127.0.0.3 origin.test\n")  # nothing listens at .3
    eventually(lambda: get(north.port, "/a").body == b"new")
    eventually(lambda: {get(north.port, "/a", Cookie="a=b").body for _ in range(6)} == {b"new"})
    bed.plan(north=[])  # the agent would reload before it carries this out
    eventually(lambda: "Plan 2" in north.agent_log.read_text())
    assert (bed.workers(north) <= workers) == bed.lua
