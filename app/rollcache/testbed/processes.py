"""Run an nginx or an agent in a folder of its own, for as long as a block lasts."""

import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from rollcache.agent.caches.nginx.config import Setup
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.caches.nginx_maps.dialect import MapsDialect
from rollcache.agent.disk import make_folder, replace_file
from rollcache.agent.origin import Origin, server_at
from rollcache.agent.origins import Origins
from rollcache.agent.settings import Settings
from rollcache.problems import InputError
from rollcache.processes import ROLLCACHE, last_line, running

HOST = "127.0.0.1"
_PATIENCE_SECONDS = 60
_MAIN = """\
{modules}
include rollcache/main*.conf;
daemon off;
pid nginx.pid;
error_log error.log;
events {{}}
http {{
    access_log off;
    sendfile on;
    tcp_nopush on;
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
{http}
}}
"""
# The patterns match nothing until the agent has written its files.
_STATION = """\
    include rollcache/http*.conf;
    server {{
        listen {host}:{port};
        include rollcache/clients*.conf;
    }}
    server {{
        listen {host}:{peer_port};
        include rollcache/peers*.conf;
    }}"""


def free_ports(count: int) -> list[int]:
    """Ports that a server can bind, and that the system gives to nobody else for a minute."""
    return [_reserved_port() for _ in range(count)]


def _reserved_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        port: int = listener.getsockname()[1]
        with socket.create_connection((HOST, port)):
            listener.accept()[0].close()  # the end that closes first lingers, in TIME_WAIT
    return port


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise InputError(f"gave up waiting for {what}")
        time.sleep(0.02)


def nginx_command(folder: Path) -> list[str]:
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    if not (program := shutil.which("nginx", path=search)):
        raise InputError("nginx is not installed")
    return [program, "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"]


def lua_modules() -> list[Path]:
    """The files that give the nginx on the PATH its Lua. Another build's would not load."""
    built = subprocess.run([*nginx_command(Path()), "-V"], capture_output=True, text=True).stderr
    folders = re.findall(r"--modules-path=(\S+)", built)
    names = ("ndk_http_module.so", "ngx_http_lua_module.so")
    paths = [Path(folder, name) for folder in folders for name in names]
    return paths if all(path.exists() for path in paths) else []


@contextmanager
def nginx(folder: Path, http: str, *, lua: bool = False) -> Iterator[subprocess.Popen[bytes]]:
    """Run an nginx with `http` inside its http block. It listens by the time this yields."""
    folder.mkdir(parents=True, exist_ok=True)
    modules = "".join(f"load_module {path};" for path in (lua_modules() if lua else ()))
    (folder / "nginx.conf").write_text(_MAIN.format(http=http, modules=modules))
    pid, log = folder / "nginx.pid", folder / "error.log"
    pid.unlink(missing_ok=True)
    with running(nginx_command(folder), log) as master:
        wait_for(lambda: pid.exists() or master.poll() is not None, "nginx")
        if master.poll() is not None:
            raise InputError(f"nginx did not start: {last_line(log)}")
        yield master


@dataclass(frozen=True)
class Site:
    """One station's files and ports."""

    name: str
    folder: Path
    port: int
    peer_port: int

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    @property
    def peer_url(self) -> str:
        return f"http://{HOST}:{self.peer_port}"

    @property
    def store(self) -> Path:
        return self.folder / "store"

    @property
    def access_log(self) -> Path:
        return self.folder / "access.log"

    @property
    def agent_log(self) -> Path:
        return self.folder / "agent.log"

    @property
    def http(self) -> str:
        return _STATION.format(host=HOST, port=self.port, peer_port=self.peer_port)

    @property
    def has_started(self) -> bool:
        """Whether its agent has heard from the controller, and follows the log."""
        return (self.store / "state" / "journal.sqlite").exists()

    def pass_to(self, origin: str) -> Callable[[], bool]:
        """Write the agent's first configuration, so that nginx serves from its first moment.

        The result tells whether nginx has since loaded a later one.
        """
        folder, secret = self.folder / "rollcache", secrets.token_hex(8)
        origins = Origins([Origin(server_at("the origin", origin))])
        settings = Settings("", self.name, origins, self.store, self.store, self.access_log, folder)
        make_folder(self.store)
        files, revision = MapsDialect(settings).render(Setup(secret), None)
        for name, text in files.items():
            replace_file(folder / name, text)

        def is_replaced() -> bool:
            at = Layout(settings).gateway
            with closing(HTTPConnection(at.host, at.port, timeout=_PATIENCE_SECONDS)) as gateway:
                try:
                    gateway.request("GET", "/", headers={"Host": secret, "X-Rollcache-Ask": "sync"})
                    answer = gateway.getresponse()
                    return answer.status == 200 and revision.encode() not in answer.read()
                except (OSError, HTTPException):
                    return False

        return is_replaced

    def agent_arguments(self, controller: str, network: str, origin: str | Path) -> list[str]:
        """`origin` is a URL, or a file of origins."""
        flags = {
            "controller": controller,
            "network": network,
            "station": self.name,
            "origins" if isinstance(origin, Path) else "origin": origin,
            "store": self.store,
            "access-log": self.access_log,
            "nginx-dir": self.folder / "rollcache",
            "nginx": shlex.join(nginx_command(self.folder)),
        }
        return ["agent", *(f"--{flag}={value}" for flag, value in flags.items())]


@contextmanager
def agent(site: Site, arguments: Sequence[str]) -> Iterator[subprocess.Popen[bytes]]:
    with running([*ROLLCACHE, *arguments], site.agent_log) as process:
        yield process
