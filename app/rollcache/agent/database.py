"""An SQLite file of the agent's, which comes back if its folder is wiped."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from rollcache.agent.disk import make_folder


class Database:
    """Tables and named facts, for one thread at a time. With `scratch`, a copy in memory."""

    def __init__(self, path: Path, schema: str, *, scratch: bool = False) -> None:
        self._path = None if scratch else path
        self._db = _connect(self._path)
        if scratch and path.exists():
            with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as stored:
                stored.backup(self._db)
        facts = "CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value);"
        self._db.executescript(f"BEGIN; {facts} {schema} COMMIT;")

    def close(self) -> None:
        self._db.close()

    def execute(self, query: str, *values: object) -> sqlite3.Cursor:
        return self._db.execute(query, values)

    def execute_many(self, query: str, rows: Iterable[Sequence[object]]) -> None:
        self._db.executemany(query, rows)

    def one(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        row = self.execute(query, *values).fetchone()
        return row[0] if row else None

    def column(self, query: str, *values: object) -> list[Any]:
        return [value for (value,) in self.execute(query, *values)]

    def fact(self, name: str) -> Any:
        return self.one("SELECT value FROM facts WHERE name = ?", name)

    def set_fact(self, name: str, value: object) -> None:
        self.execute("REPLACE INTO facts VALUES (?, ?)", name, value)

    @contextmanager
    def keeping_only(self, table: str, rows: Iterable[tuple[str, object]]) -> Iterator[None]:
        """Delete from `table` the contents that `rows` lacks. The block has those in `incoming`."""
        self.execute("CREATE TEMP TABLE IF NOT EXISTS incoming (content TEXT, value)")
        self.execute_many("INSERT INTO incoming VALUES (?, ?)", rows)
        self.execute(
            f"DELETE FROM {table} WHERE content NOT IN (SELECT content FROM incoming ORDER BY 1)"
        )
        yield
        self.execute("DROP TABLE incoming")

    @contextmanager
    def change(self) -> Iterator[sqlite3.Connection]:
        """A transaction."""
        if self._path and not self._path.exists():  # wiped, but the open file can still be read
            restored = _connect(self._path)
            self._db.backup(restored)
            self._db.close()
            self._db = restored
        with self._db:
            yield self._db


def _connect(path: Path | None) -> sqlite3.Connection:
    if path:
        make_folder(path.parent)
        path.touch(0o600)  # it tells what was asked for, as the log does
    return sqlite3.connect(path or ":memory:", check_same_thread=False)
