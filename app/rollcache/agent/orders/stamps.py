"""When each content was last purged, or written through this station.

A cache makes the stamp part of the content's key. So it no longer finds older entries, even those
that it cannot be told to drop.
"""

from collections.abc import Iterable

from rollcache.agent.database import Database
from rollcache.spelling import Purged, canonical

SCHEMA = """
CREATE TABLE IF NOT EXISTS stamps (content TEXT PRIMARY KEY, at, purged, written) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS stamps_by_time ON stamps (purged, at);
CREATE TABLE IF NOT EXISTS prefixes (prefix TEXT PRIMARY KEY, at) WITHOUT ROWID;
"""
_KEPT_SECONDS = 30 * 86400  # far longer than a cache keeps an entry that nobody asks for
_WRITES_KEPT = 100_000


class Stamps:
    """The methods that write belong inside a change of the database."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def contents(self) -> list[str]:
        return self._db.column("SELECT content FROM stamps")

    def prefixes(self) -> dict[str, float]:
        """Each purged prefix, with its stamp."""
        return dict(self._db.execute("SELECT prefix, at FROM prefixes"))

    def note_purge(self, purged: Purged, at: float) -> None:
        for content in {*purged.contents, *map(canonical, purged.contents)}:
            self.set(content, at, purged=True)
        prefixes = ((prefix, at) for prefix in purged.prefixes)
        self._db.execute_many("REPLACE INTO prefixes VALUES (?, ?)", prefixes)
        self._db.execute("DELETE FROM prefixes WHERE at < ?", at - _KEPT_SECONDS)
        self._db.execute("DELETE FROM stamps WHERE purged IN (0, 1) AND at < ?", at - _KEPT_SECONDS)

    def note_writes(self, contents: Iterable[str], at: float) -> None:
        for content in contents:
            self.set(content, at, purged=False)
        self._db.execute(
            "DELETE FROM stamps WHERE NOT purged AND at <= "
            "(SELECT at FROM stamps WHERE purged = 0 ORDER BY at DESC LIMIT 1 OFFSET ?)",
            _WRITES_KEPT,
        )

    def set(self, content: str, at: float, *, purged: bool) -> None:
        self._db.execute(
            "INSERT INTO stamps VALUES (?1, ?2, ?3, NOT ?3) "
            "ON CONFLICT DO UPDATE SET at = ?2, purged = purged OR ?3, written = NOT ?3",
            content,
            at,
            purged,
        )
        self._db.execute("UPDATE wanted SET old_route = NULL WHERE content = ?", content)
