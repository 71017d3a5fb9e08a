"""Where to look for the contents of which the station has no copy."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rollcache.agent.database import Database

# Triggers list in `unpublished` each content whose route has changed since the cache was told.
SCHEMA = """
CREATE TABLE IF NOT EXISTS routes (content TEXT PRIMARY KEY, peer) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS unpublished (content TEXT PRIMARY KEY) WITHOUT ROWID;
""" + "".join(
    f"CREATE TRIGGER IF NOT EXISTS {table}_{change} AFTER {change} ON {table} {condition} BEGIN "
    f"INSERT INTO unpublished VALUES ({row}.content) ON CONFLICT DO NOTHING; END;"
    for change, row in (("INSERT", "new"), ("UPDATE", "new"), ("DELETE", "old"))
    for table, condition in (
        ("routes", ""),
        ("stamps", ""),
        ("wanted", "WHEN 1" if change == "UPDATE" else f"WHEN {row}.old_route NOT NULL"),
    )
)
_ROUTES_OF = """
SELECT content, coalesce(peer, old_route), at, written FROM ({contents})
LEFT JOIN routes USING (content) LEFT JOIN wanted USING (content) LEFT JOIN stamps USING (content)
"""


class Route(NamedTuple):
    content: str
    peer: str | None
    stamp: float | None  # of its last purge or write
    written: bool | None  # through this station, so that peers may have the old answer


class Routes:
    """`replace` and `update` belong inside a change of the database."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def are_more_than(self, count: int) -> bool:
        return bool(self._db.one("SELECT 1 FROM routes LIMIT 1 OFFSET ?", count))

    def get(self, content: str) -> Route:
        query = _ROUTES_OF.format(contents="SELECT ? AS content")
        return Route(*self._db.execute(query, content).fetchone())

    def all(self) -> Iterator[Route]:
        return self._of(
            "SELECT content FROM routes UNION ALL SELECT content FROM stamps "
            "UNION ALL SELECT content FROM wanted WHERE old_route NOT NULL"
        )

    def unpublished(self) -> Iterator[Route]:
        return self._of("SELECT content FROM unpublished")

    def unpublished_stamps(self) -> list[str]:
        return self._db.column("SELECT content FROM stamps JOIN unpublished USING (content)")

    @property
    def has_unpublished(self) -> bool:
        return bool(self._db.one("SELECT 1 FROM unpublished"))

    def mark_published(self) -> None:
        if self.has_unpublished:
            with self._db.change():
                self._db.execute("DELETE FROM unpublished")

    def replace(self, peers: Iterable[tuple[str, str | None]]) -> None:
        with self._db.keeping_only("routes", peers):
            self._db.execute(
                "INSERT INTO routes SELECT * FROM incoming WHERE true ORDER BY content "
                "ON CONFLICT DO UPDATE SET peer = excluded.peer WHERE peer != excluded.peer"
            )

    def update(self, changes: Iterable[tuple[str, str | None]]) -> None:
        for content, peer in changes:
            if peer is None:
                self._db.execute("DELETE FROM routes WHERE content = ?", content)
            else:
                self._db.execute("REPLACE INTO routes VALUES (?, ?)", content, peer)

    def _of(self, contents: str) -> Iterator[Route]:
        return map(Route._make, self._db.execute(_ROUTES_OF.format(contents=contents)))
