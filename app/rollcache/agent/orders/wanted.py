"""The contents that the plan places at this station."""

import json
from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple

from rollcache.agent.database import Database

SCHEMA = """
CREATE TABLE IF NOT EXISTS wanted (content TEXT PRIMARY KEY, rank, size, sources, waits, old_route)
    WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS nightly (content TEXT PRIMARY KEY) WITHOUT ROWID;
"""
_LAST = 2**40  # the rank of a content that no add has named
Add = dict[str, Any]  # as the controller's JSON has it


class Want(NamedTuple):
    size: int | None
    sources: list[str]  # the peers to try, in order
    waits: bool  # for the first of them, which is fetching it from the origin
    is_nightly: bool  # to be fetched only in the quiet hours


class Wanted:
    """The methods that write belong inside a change of the database."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def contents(self) -> list[str]:
        """The most valuable first. One of unknown size is planned as 1 byte, so it comes last."""
        return self._db.column("SELECT content FROM wanted ORDER BY size IS 1, rank")

    def size(self, content: str) -> int | None:
        """The size that the plan reckons with, or 0. None if the plan does not want the content."""
        query = "SELECT ifnull(size, 0) FROM wanted WHERE content = ?"
        size: int | None = self._db.one(query, content)
        return size

    def get(self, content: str) -> Want | None:
        query = "SELECT size, sources, waits, old_route FROM wanted WHERE content = ?"
        if not (row := self._db.execute(query, content).fetchone()):
            return None
        size, sources, waits, old_route = row
        # The peer that it was routed to may not have evicted it yet.
        peers = dict.fromkeys([*json.loads(sources or "[]"), old_route])
        is_nightly = self._db.one("SELECT 1 FROM nightly WHERE content = ?", content)
        return Want(size, [peer for peer in peers if peer], bool(waits), bool(is_nightly))

    def add(self, adds: Iterable[Add]) -> None:
        # Until its add is done, a content is still best asked of the peer that had it.
        self._db.execute_many(
            "INSERT INTO wanted VALUES (?1, ?2, ?3, ?4, ?5, (SELECT peer FROM routes WHERE "
            "content = ?1)) ON CONFLICT DO UPDATE SET rank = ?2, size = ?3, sources = ?4, "
            "waits = ?5, old_route = coalesce(excluded.old_route, old_route)",
            (
                (
                    add["content"],
                    rank,
                    add["size"],
                    json.dumps([*add.get("also_adding", ()), *add["sources"][:-1]]),
                    add.get("wait_for_peer", False),
                )
                for rank, add in enumerate(adds)
            ),
        )

    def schedule(self, adds: Iterable[Add], can_wait: Callable[[Add], bool]) -> None:
        """The newest plan that adds a content says whether it can wait for the quiet hours."""
        for add in adds:
            if can_wait(add):
                self._db.execute("REPLACE INTO nightly VALUES (?)", add["content"])
            else:
                self._db.execute("DELETE FROM nightly WHERE content = ?", add["content"])

    def keep_nightly(self, contents: Container[str]) -> None:
        done = (one for one in self._db.column("SELECT * FROM nightly") if one not in contents)
        self._db.execute_many("DELETE FROM nightly WHERE content = ?", zip(done))

    def remove(self, contents: Iterable[str]) -> None:
        self._db.execute_many("DELETE FROM wanted WHERE content = ?", zip(contents))

    def replace(self, contents: Iterable[str], adds: Iterable[Add]) -> None:
        """Want just these contents. `adds` gives the details of some."""
        self.add(adds)
        with self._db.keeping_only("wanted", ((content, _LAST) for content in contents)):
            self._db.execute(
                "INSERT OR IGNORE INTO wanted (content, rank) "
                "SELECT * FROM incoming ORDER BY content"
            )
