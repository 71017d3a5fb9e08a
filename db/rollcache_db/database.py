"""Connections and transactions."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DatabaseError, TimeoutError


class UnavailableError(Exception):
    """The database cannot be used now. The transaction did not commit."""


class Database:
    def __init__(self, url: str) -> None:
        """`url` is a SQLAlchemy URL, or the path of a SQLite file."""
        try:
            parsed = make_url(url if "://" in url else f"sqlite:///{url}")
        except (ArgumentError, ValueError) as error:
            raise UnavailableError("its URL cannot be read") from error
        if parsed.get_backend_name() != "sqlite":
            raise UnavailableError(f"{parsed.drivername} is not supported: use sqlite:///PATH")
        if parsed.database in (None, "", ":memory:"):
            raise UnavailableError("SQLite needs a file, as in sqlite:///rollcache.db")
        self._engine = create_engine(parsed, max_overflow=-1, hide_parameters=True)
        event.listen(self._engine, "connect", _configure_sqlite)
        # SQLite's own busy handler sleeps and retries. A lock hands over at once.
        self._writer = threading.Lock()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view of the database."""
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """On disk when the block ends, or not at all."""
        with self._writer, self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def migrate(self) -> None:
        config = Config()
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        with self.write() as connection:
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise UnavailableError(f"a newer rollcache made its schema ({error})") from error

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except DatabaseError as error:
            raise UnavailableError(str(error.orig)) from error
        except TimeoutError as error:
            raise UnavailableError("no connection is free") from error


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # The driver must not begin transactions of its own.
    for pragma in ("busy_timeout=30000", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")
