"""`rollcache agent setup` and `check`, on a real nginx in a folder of its own."""

import json
import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx2
import pytest

from rollcache import Client, Network
from rollcache.agent.store.copies import RECORDS_PATH
from rollcache.cli.setup import systemd
from rollcache.processes import running
from rollcache.testbed import processes
from tests.commands import rollcache
from tests.programs import cannot_run, need
from tests.server import eventually, serving

__all__ = ["rollcache"]
pytestmark = pytest.mark.slow

ADMIN = "a" * 32
STATION = """nö "$HOME" `id` %i \\ #'"""
RECORD = f"{RECORDS_PATH}00/{'0' * 30}-{'0' * 8}.json"  # which a peer may ask for
NGINX_CONF = """
include modules/*.conf;
daemon off; pid nginx.pid; error_log error.log;
events {}
http {
    access_log off;
    client_body_temp_path temp; fastcgi_temp_path temp; proxy_temp_path temp;
    scgi_temp_path temp; uwsgi_temp_path temp;
    include first/*.conf;
    include conf.d/*.conf;
}
"""


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    with serving(cwd=tmp_path_factory.mktemp("controller"), ROLLCACHE_ADMIN_TOKEN=ADMIN) as server:
        yield server.url


class Machine:
    """A folder that is laid out as Debian's nginx is, with a stand-in for systemd."""

    def __init__(self, folder, controller, rollcache):
        self.folder, self.rollcache = folder, rollcache
        self.port, self.peer_port, self.origin_port = processes.free_ports(3)
        self.nginx = processes.nginx_command(folder)
        self.unit, self.env = folder / "units/rollcache-agent.service", folder / "etc/agent.env"
        self.origins, self.origin = folder / "origins.json", f"http://127.0.0.1:{self.origin_port}"
        (folder / "nginx.conf").write_text(NGINX_CONF)
        for name in ("modules", "first", "temp"):
            (folder / name).mkdir()
        modules = "".join(f"load_module {path};" for path in processes.lua_modules())
        (folder / "modules/50-lua.conf").write_text(modules)
        self.list_hosts("a.example")
        url = f"http://127.0.0.1:{self.peer_port}"
        with Client(controller, ADMIN) as client:
            stations = [{"id": STATION, "capacity": 10**6, "url": url}]
            client.put_network("video", Network(stations=stations))
            self.token = client.new_token("video", STATION).token
        self.flags = {
            "controller": controller,
            "network": "video",
            "station": STATION,
            "origins": self.origins,
            "listen": f"127.0.0.1:{self.port}",
            "nginx": shlex.join(self.nginx),
            "unit_file": self.unit,
            "env_file": self.env,
            "server_file": folder / "conf.d/rollcache.conf",
            "main_file": folder / "modules/99-rollcache.conf",
            **{name: folder / name for name in ("nginx_dir", "store", "state", "access_log")},
        }

    def list_hosts(self, *hosts):
        origins = [{"hosts": [host], "url": self.origin} for host in hosts]
        self.origins.write_text(json.dumps({"origins": origins}))

    def setup(self, *words, **changes):
        flags = (self.flags | changes).items()
        given = [f"--{name.replace('_', '-')}={value}" for name, value in flags if value]
        return self.rollcache("agent", "setup", *given, *words)

    def files(self):
        paths = (
            path for path in self.folder.rglob("*") if path.name not in ("nginx.pid", "error.log")
        )
        return {path: path.is_file() and path.read_bytes() for path in paths}

    def variables(self):
        """systemd reads a value in double quotes as the shell does."""
        listed = subprocess.check_output(["sh", "-ac", '. "$0"; env -0', self.env], text=True)
        return dict(line.split("=", 1) for line in listed.split("\0") if line)

    def commands(self, setting, **more):
        values, text = self.variables() | more, self.unit.read_text().replace("\\\n", " ")

        def expanded(word):
            if word.startswith("${"):
                return [values[word[2:-1]]]
            return shlex.split(values[word[1:]]) if word.startswith("$") else [word]

        lines = re.findall(rf"(?m)^{setting}=(.*)", text)
        return [[one for word in shlex.split(line) for one in expanded(word)] for line in lines]

    def start(self, stack):
        """Start the origin, nginx and the unit, and give the agent's process."""
        answer = f"server {{ listen 127.0.0.1:{self.origin_port}; return 200 origin; }}"
        stack.enter_context(processes.nginx(self.folder / "origin", answer))
        stack.enter_context(running(self.nginx, self.folder / "nginx.log"))
        eventually(lambda: self.get("a.example"))
        (command,) = self.commands("ExecStart")
        command = ["env", f"ROLLCACHE_TOKEN={self.variables()['ROLLCACHE_TOKEN']}", *command]
        agent = stack.enter_context(running(command, self.folder / "agent.log"))
        eventually(lambda: agent.poll() is not None or any(self.flags["state"].glob("*.sqlite")))
        assert agent.poll() is None, (self.folder / "agent.log").read_text()
        return agent

    def get(self, host, port=None, path="/a"):
        url = f"http://127.0.0.1:{port or self.port}{path}"
        try:
            answer = httpx2.get(url, headers={"Host": host}, trust_env=False, verify=False)
        except httpx2.TransportError:
            return None
        return answer.text if answer.is_success else answer.status_code


@pytest.fixture
def machine(controller, rollcache, monkeypatch):
    need("nginx")
    if not processes.lua_modules():
        cannot_run("nginx has no Lua module")
    with TemporaryDirectory(prefix="rollcache setup 100% ") as name:
        Path(name).chmod(0o755)  # for nginx's workers
        machine = Machine(Path(name), controller, rollcache)
        monkeypatch.setenv("ROLLCACHE_TOKEN", machine.token)
        yield machine


def test_it_serves_200_long_hosts_beside_another_server_and_a_reload_adds_one(machine, caplog):
    hosts = ["a.example", *(f"{number}.{'x' * 60}.{'y-' * 30}z.example" for number in range(199))]
    machine.list_hosts(*hosts)
    other = f"server {{ listen 127.0.0.1:{machine.port}; return 200 other; }}"
    (machine.folder / "first/other.conf").write_text(other)
    code, output, errors = machine.setup()
    assert (code, errors + caplog.text, "reload nginx" in output) == (0, "", True)
    with ExitStack() as stack:
        agent = machine.start(stack)
        for host in ("A.Example:80", hosts[100], hosts[-1]):
            eventually(lambda host=host: machine.get(host) == "origin")
        assert [machine.get(host) for host in ("new.example", "a-example")] == ["other"] * 2
        eventually(lambda: machine.get("a.example", machine.peer_port, RECORD) == 404)

        machine.list_hosts(*hosts, "new.example")
        check, kill = machine.commands("ExecReload", MAINPID=str(agent.pid))
        subprocess.run(check, check=True)
        subprocess.run(["sh", "-c", shlex.join(kill)], check=True)
        eventually(lambda: machine.get("new.example") == "origin")
        assert machine.setup()[0] == 0
    assert "hash" not in (machine.folder / "error.log").read_text()


@pytest.mark.parametrize("has_file", [True, False])
def test_as_the_default_server_it_refuses_other_hosts_and_outsiders(machine, has_file):
    single = {"origins": None, "origin": machine.origin, "host": "a.example"}
    assert machine.setup(allow="192.0.2.0/24", **({} if has_file else single))[0] == 0
    with ExitStack() as stack:
        machine.start(stack)
        eventually(lambda: machine.get("a.example") == "origin")
        eventually(lambda: machine.get("b.example") == 421)
        eventually(lambda: machine.get("a.example", machine.peer_port, RECORD) == 403)


def test_systemd_accepts_the_unit_and_users_text_stays_text(machine):
    need("systemd-analyze")
    more = ["--origin-header", """X-Key: "a" 'b' $c \\d""", "--fetch-rate=2MB"]
    single = {"origins": None, "origin": machine.origin, "host": "a.example"}
    for changes in ({}, {**single, "flags": shlex.join(more)}):
        assert machine.setup(**changes)[0] == 0
        verify = ["systemd-analyze", "verify", machine.unit.name]
        done = subprocess.run(verify, capture_output=True, text=True, cwd=machine.unit.parent)
        assert (done.returncode, machine.unit.name in done.stderr) == (0, False), done.stderr
    (command,) = machine.commands("ExecStart")
    assert (command[command.index("--station") + 1], command[-3:]) == (STATION, more)
    assert machine.env.stat().st_mode & 0o777 == 0o600


def test_a_dry_run_shows_the_files_without_the_token_and_writes_none(machine):
    before = machine.files()
    code, output, _ = machine.setup("--dry-run")
    assert (code, machine.token in output, machine.files()) == (0, False, before)
    assert f"listen 127.0.0.1:{machine.peer_port};\n    allow 10.0.0.0/8;" in output


@pytest.mark.parametrize("again", [False, True])
def test_all_is_put_back_if_nginx_refuses_it(machine, again):
    if again:
        machine.setup()
    before = machine.files()
    machine.list_hosts("b.example")
    before[machine.origins] = machine.origins.read_bytes()
    code, _, errors = machine.setup(listen="127.0.0.1:99999")
    assert (code, "invalid port" in errors, machine.files()) == (2, True, before)


@pytest.mark.parametrize("file", ["unit_file", "env_file", "server_file", "main_file"])
def test_it_overwrites_neither_a_strangers_file_nor_an_edited_one(machine, file):
    machine.setup()
    path = machine.flags[file]
    for text, cause in ((path.read_text() + "# mine\n", "edited"), ("# mine\n", "not setup's")):
        path.write_text(text)
        before = machine.files()
        code, _, errors = machine.setup(allow="10.0.0.0/8")
        assert (code, cause in errors, machine.files()) == (2, True, before)


def test_bad_input_names_its_cause_and_changes_nothing(machine):
    before = machine.files()
    for changes, cause in [
        ({"origin": machine.origin}, "give either"),
        ({"origins": None, "origin": machine.origin, "host": "a;b"}, "--host"),
        ({"station": "other"}, "403"),
        ({"listen": "80; root /"}, "--listen"),
        ({"listen": machine.peer_port}, "both have the port"),
        ({"allow": "all"}, "--allow"),
        ({"flags": "--fetchs 2"}, "--fetchs"),
        ({"flags": "--follow-redirects"}, "takes the place of"),
        ({"flags": "--store x"}, "to setup itself"),
        ({"store": machine.folder / "$x"}, "cannot be given the path"),
        ({"nginx": machine.folder.as_posix().replace(" ", "") + "/absent"}, "cannot run"),
        ({"server_file": machine.folder / "elsewhere/a.conf"}, "does not include"),
        ({"env_file": machine.unit}, "a path of its own"),
        ({"env_file": machine.origins / "agent.env"}, "origins.json"),
    ]:
        code, _, errors = machine.setup(**changes)
        assert (code, cause in errors, machine.files()) == (2, True, before), errors


def test_it_warns_of_a_host_that_another_server_has_and_of_the_admins_token(machine, monkeypatch):
    other = f"server {{ listen 127.0.0.1:{machine.port}; server_name x *.example; }}"
    (machine.folder / "first/other.conf").write_text(other)
    monkeypatch.setenv("ROLLCACHE_TOKEN", ADMIN)
    code, _, errors = machine.setup()
    assert (code, "names a.example" in errors, "opens more" in errors) == (0, True, True)


def test_it_enables_and_starts_the_unit_where_systemd_runs(machine, monkeypatch, tmp_path):
    (tmp_path / "systemctl").write_text('#!/bin/sh\necho "$@" >> "$0.log"\n')
    (tmp_path / "systemctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(systemd, "_RUNNING", tmp_path)
    machine.setup()  # whose unit is not in systemd's folder
    monkeypatch.setattr(systemd, "UNIT_FILE", machine.unit)
    assert machine.setup()[0] == 0
    assert (tmp_path / "systemctl.log").read_text().splitlines() == [
        "daemon-reload",
        "enable rollcache-agent.service",
        "restart rollcache-agent.service",
    ]


def test_check_gives_a_mistakes_line_and_leaves_the_hosts(rollcache, tmp_path):
    file, hosts = tmp_path / "origins.yaml", tmp_path / "hosts.conf"
    file.write_text("origins:\n  - {hosts: [a.example], url: 'http://127.0.0.1'}\n")
    assert rollcache("agent", "check", file, "--hosts-file", hosts)[0] == 0
    before = hosts.read_text()
    file.write_text(file.read_text() + "  - {hosts: [b.example], url: nowhere}\n")
    code, _, errors = rollcache("agent", "check", file, "--hosts-file", hosts)
    assert (code, "line 3" in errors, hosts.read_text()) == (2, True, before)
