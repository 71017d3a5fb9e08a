"""Connections to a SQLite file."""

import re
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc, make_url

from rollcache_db.unavailable import PATIENCE_SECONDS, UnavailableError

WAL_BYTES = 8 * 2**20  # what a write-ahead log is cut back to
_OLDEST_VERSION = (3, 35)  # for RETURNING
_LEAST_ROOM_BYTES = 2**20
_LOCKED_SECONDS = 2.0  # after one writer has waited in vain, how long the next do not wait
_FORMS = "sqlite:///PATH or postgresql://HOST/NAME"


class Sqlite:
    def __init__(self, url: str, connections: int, *, patient: bool) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            raise UnavailableError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and rollcache needs 3.35 or "
                "later, or else PostgreSQL"
            )
        self._patience = 4 * PATIENCE_SECONDS if patient else PATIENCE_SECONDS
        self.engine = create_engine(
            _parsed(url),
            pool_size=connections,
            max_overflow=0,
            pool_timeout=self._patience,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", self._configure)
        # SQLite's own busy handler sleeps and retries. A lock hands over at once.
        self._writer = threading.Lock()
        self._locked_until = 0.0

    def begin(self, *, write: bool) -> AbstractContextManager[Connection]:
        return self._writing() if write else self._reading()

    def migrating(self) -> AbstractContextManager[Connection]:
        return self._writing()

    def check(self, connection: Connection) -> None:
        try:
            room = shutil.disk_usage(path_of(connection)).free
        except OSError as error:
            raise UnavailableError(f"its file cannot be reached: {error.strerror}") from error
        if room < _LEAST_ROOM_BYTES:
            raise UnavailableError("its disk is full")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def waiting_only(self, connection: Connection, seconds: float) -> Iterator[None]:
        """Within the block, wait no longer than this for another connection's lock."""
        connection.exec_driver_sql(f"PRAGMA busy_timeout={seconds * 1000:.0f}")
        try:
            yield
        finally:
            connection.exec_driver_sql(f"PRAGMA busy_timeout={self._patience * 1000}")

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        if not self._writer.acquire(timeout=self._patience + 1):
            raise UnavailableError("an earlier write has not ended")
        try:
            with self.engine.connect() as connection:
                self._lock_file(connection)
                yield connection
        finally:
            self._writer.release()

    def _lock_file(self, connection: Connection) -> None:
        """Begin to write. The writers queued behind one that timed out do not each wait again."""
        try:
            if time.monotonic() < self._locked_until:
                with self.waiting_only(connection, 0):
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
        except exc.OperationalError:
            self._locked_until = time.monotonic() + _LOCKED_SECONDS
            raise
        self._locked_until = 0.0

    def _configure(self, connection: Any, _: object) -> None:
        connection.isolation_level = None  # The driver must not begin transactions of its own.
        for pragma in (
            f"busy_timeout={self._patience * 1000}",
            "journal_mode=WAL",
            f"journal_size_limit={WAL_BYTES}",
            "synchronous=FULL",
            "foreign_keys=ON",
            # Debian's build would overwrite each deleted page, and so copy it to the log.
            "secure_delete=FAST",
        ):
            connection.execute(f"PRAGMA {pragma}")


def path_of(connection: Connection) -> str:
    return str(connection.exec_driver_sql("PRAGMA database_list").all()[0].file)


def _parsed(url: str) -> URL:
    if "://" not in url and ("=" in url or re.match(r"(postgres\w*|sqlite):", url)):
        raise UnavailableError(f"its URL must be like {_FORMS}")
    try:
        parsed = make_url(url if "://" in url else f"sqlite:///{url}")
    except (exc.ArgumentError, ValueError) as error:
        raise UnavailableError("its URL cannot be read") from error
    if parsed.get_backend_name() != "sqlite":
        raise UnavailableError(f"{parsed.drivername} is not supported: use {_FORMS}")
    if parsed.database in (None, "", ":memory:"):
        raise UnavailableError("SQLite needs a file, as in sqlite:///rollcache.db")
    return parsed.set(drivername="sqlite")
