"""A throwaway PostgreSQL server on loopback."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import psycopg
from psycopg import sql

from tests.programs import need
from tests.server import eventually

# Its programs refuse to run as root.
_AS_USER = {"user": "nobody", "cwd": "/"} if os.geteuid() == 0 else {}


class Cluster:
    def __init__(self, folder, durable):
        self._data = Path(folder, "data")
        self._data.mkdir()
        if _AS_USER:
            for path in (folder, self._data):
                shutil.chown(path, _AS_USER["user"])
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        # A locale that sorts unlike SQLite, as most installations have.
        locale = ("--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en")
        initdb = [
            need("initdb"),
            "--no-sync",
            *([] if durable else ["--wal-segsize=1"]),
            "--username=rollcache",
            *locale,
        ]
        subprocess.run([*initdb, self._data], check=True, capture_output=True, **_AS_USER)
        self._flags = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-N", "200"]
        self._flags += ["--log-min-messages=panic", *([] if durable else ["--fsync=off"])]

    def url(self, name="postgres"):
        return f"postgresql://rollcache@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"test_{uuid4().hex}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def execute(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()

    def require_password(self, password):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(sql.SQL("ALTER ROLE rollcache PASSWORD {}").format(password))
            (self._data / "pg_hba.conf").write_text("host all all 127.0.0.1/32 scram-sha-256\n")
            connection.execute("SELECT pg_reload_conf()")
        eventually(lambda: not self._answers())

    def start(self):
        self._process = subprocess.Popen(
            [need("postgres"), "-D", self._data, *self._flags],
            stderr=subprocess.DEVNULL,
            **_AS_USER,
        )
        eventually(self._answers)

    def crash(self):
        """With no checkpoint, so that the next start recovers from the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def _answers(self):
        assert self._process.poll() is None, "PostgreSQL did not start"
        try:
            return self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False


@contextmanager
def cluster(durable=False, inside=None):
    """Only a `durable` one would outlive a power cut, as a benchmark's must."""
    with TemporaryDirectory(prefix="rollcache-postgresql-", dir=inside) as folder:
        server = Cluster(folder, durable)
        server.start()
        try:
            yield server
        finally:
            server.crash()
