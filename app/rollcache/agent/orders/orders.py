"""The controller's newest word to this station, in SQLite, so that a change costs only itself."""

import json
import logging
import secrets
import sqlite3
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, Field, ValidationError

from rollcache.agent.database import Database
from rollcache.agent.ids import content_of
from rollcache.agent.orders.news import News
from rollcache.agent.settings import Settings
from rollcache.documents.fields import quoted
from rollcache.documents.stations import Assignment
from rollcache.problems import InputError
from rollcache.spelling import Purged, canonical

# `unpublished` has the contents whose place nginx has yet to hear of. A stamp is part of a reactive
# entry's key: nginx cannot be told to drop an entry, but under a new key it no longer finds it.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS wanted (content TEXT PRIMARY KEY, rank, size, sources, waits, old_route)
    WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS routes (content TEXT PRIMARY KEY, peer) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS stamps (content TEXT PRIMARY KEY, at, purged, written) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS stamps_by_time ON stamps (purged, at);
CREATE TABLE IF NOT EXISTS prefixes (prefix TEXT PRIMARY KEY, at) WITHOUT ROWID;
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
_LEADS = """
SELECT content, coalesce(peer, old_route), at, written FROM ({contents})
LEFT JOIN routes USING (content) LEFT JOIN wanted USING (content) LEFT JOIN stamps USING (content)
"""
# Far longer than nginx keeps an entry that nobody asks for.
_STAMP_SECONDS = 30 * 86400
_WRITES_KEPT = 100_000
_LAST = 2**40  # the rank of a content that no add has named
_log = logging.getLogger(__name__)


class Want(NamedTuple):
    size: int | None
    sources: list[str]  # the peers to try, in order
    waits: bool  # for the first of them, which is fetching it from the origin


class Lead(NamedTuple):
    """Where nginx should look for a content of which it has no copy."""

    content: str
    route: str | None
    stamp: float | None  # of its last purge or write
    written: bool | None  # through this station, so that peers may have the old answer


class _Head(BaseModel):
    network: str
    assignment: Assignment
    epoch: str = Field(default_factory=lambda: secrets.token_hex(4))  # in every reactive key
    renamed: bool = False  # so that the lists and routes here are another station's
    unclaimed: bool = False  # the plans do not know yet what the store held when the station joined


class _FirstFormat(_Head):
    """orders.json, which the first release wrote."""

    adds: list[dict[str, Any]] = []
    routes: dict[str, str] = {}
    purged_at: dict[str, float] = {}


class Orders(Database):
    """The orders, for one thread. Any thread may read `assignment`."""

    _head: _Head

    def __init__(self, settings: Settings, *, scratch: bool = False) -> None:
        super().__init__(settings.state / "orders.sqlite", _SCHEMA, scratch=scratch)
        self._ignored = settings.ignore_query

    @classmethod
    def saved(cls, settings: Settings, *, scratch: bool = False) -> Self | None:
        old, new = settings.state / "orders.json", settings.state / "orders.sqlite"
        try:
            orders = cls(settings, scratch=scratch)
            if old.exists():
                orders._take_over(_FirstFormat.model_validate_json(old.read_bytes()))
            elif head := orders._fact("head"):
                orders._head = _Head.model_validate_json(head)
            else:
                return None
        except sqlite3.OperationalError:
            raise
        except (ValidationError, sqlite3.DatabaseError):
            _log.warning("The orders in %s are damaged, so starting again", settings.state)
            for path in () if scratch else (old, new):
                path.unlink(missing_ok=True)
            return None
        if not scratch:
            old.unlink(missing_ok=True)
        if orders._head.network != settings.network:
            raise InputError(
                f"{settings.state} belongs to station {quoted(orders.assignment.id)} of network "
                f"{quoted(orders._head.network)}. Use another directory, or delete it"
            )
        if orders.assignment.id != settings.station:
            orders._head.renamed = True
        return orders

    @classmethod
    def first(cls, settings: Settings, own: Assignment, *, scratch: bool = False) -> Self:
        """Orders from before any plan, so that the first news leads from nothing."""
        orders = cls(settings, scratch=scratch)
        blank = own.model_copy(update={"version": 0})
        with orders._change():
            orders._set_head(_Head(network=settings.network, assignment=blank))
        return orders

    @property
    def assignment(self) -> Assignment:
        """The station's settings, without its contents."""
        return self._head.assignment

    @property
    def version(self) -> int:
        return self.assignment.version

    def period_seconds(self) -> int:
        return self.assignment.period_seconds

    @property
    def is_unclaimed(self) -> bool:
        """Whether copies outside the plan must stay until a plan has started from the inventory."""
        return self._head.unclaimed or self._head.renamed

    def check_name(self, own: Assignment) -> None:
        """A store may pass to a new name only if the network no longer has the old one."""
        if self._head.renamed and any(peer.id == self.assignment.id for peer in own.peers):
            raise InputError(
                f"the state belongs to station {quoted(self.assignment.id)}, which the network "
                "still has. Use another directory, or rename the station in the network too"
            )

    def purged_by(self, news: News) -> Purged:
        """What the news asks to purge, also without the parameters that ids leave out here."""
        purged = news.purged()
        ids = (content_of(content, self._ignored) for content in purged.contents)
        return Purged([*purged.contents, *ids], purged.prefixes) if self._ignored else purged

    @property
    def epoch(self) -> str:
        return self._head.epoch

    def follow(self, news: News, purged: Purged, *, has_copies: bool) -> list[str] | None:
        """Take the news in. Returns the contents that it adds or evicts, or None if any may be."""
        lists, now = news.lists, time.time()
        touched: list[str] | None = None if news.gap or (lists and not lists.from_plan) else []
        with self._change() as db:
            if lists and touched is None:
                self._want_only(news.assignment.contents, lists.each("add.item"))
                self._route_only(lists.routes())
            elif lists:
                adds, evictions = list(lists.each("add.item")), list(lists.each("evict.item"))
                touched = [add["content"] for add in sorted(adds, key=_unsized)] + evictions
                db.executemany("DELETE FROM wanted WHERE content = ?", zip(evictions))
                self._want(adds)
                self._reroute(lists.routes())
            for content in {*purged.contents, *map(canonical, purged.contents)}:
                self._stamp(content, now, purged=True)
            db.executemany(
                "REPLACE INTO prefixes VALUES (?, ?)", ((p, now) for p in purged.prefixes)
            )
            db.execute("DELETE FROM prefixes WHERE at < ?", (now - _STAMP_SECONDS,))
            db.execute(
                "DELETE FROM stamps WHERE purged IN (0, 1) AND at < ?", (now - _STAMP_SECONDS,)
            )
            head = _Head(network=self._head.network, assignment=news.assignment)
            head.epoch = head.epoch if news.gap else self.epoch
            head.unclaimed = self.is_unclaimed or bool(lists and lists.rejoined)
            head.unclaimed &= has_copies and not (lists and lists.from_inventory)
            self._set_head(head)
        return touched

    def note_writes(self, contents: Iterable[str]) -> None:
        """Give these contents new keys, and keep their requests away from peers."""
        with self._change() as db:
            for content in contents:
                self._stamp(content, time.time(), purged=False)
            db.execute(
                "DELETE FROM stamps WHERE NOT purged AND at <= "
                "(SELECT at FROM stamps WHERE purged = 0 ORDER BY at DESC LIMIT 1 OFFSET ?)",
                (_WRITES_KEPT,),
            )

    def wanted(self) -> list[str]:
        """The plan's contents. One of unknown size is planned as 1 byte, so it comes last."""
        query = "SELECT content FROM wanted ORDER BY size IS 1, rank"
        return [content for (content,) in self._db.execute(query)]

    def wanted_size(self, content: str) -> int | None:
        """The size that the plan reckons with, or 0. None if the plan does not want the content."""
        size: int | None = self._one(
            "SELECT ifnull(size, 0) FROM wanted WHERE content = ?", content
        )
        return size

    def want(self, content: str) -> Want | None:
        query = "SELECT size, sources, waits, old_route FROM wanted WHERE content = ?"
        if not (row := self._db.execute(query, (content,)).fetchone()):
            return None
        size, sources, waits, old_route = row
        # The peer that it was routed to may not have evicted it yet.
        peers = dict.fromkeys([*json.loads(sources or "[]"), old_route])
        return Want(size, [peer for peer in peers if peer], bool(waits))

    def has_routes(self, more_than: int) -> bool:
        return bool(self._one("SELECT 1 FROM routes LIMIT 1 OFFSET ?", more_than))

    def lead(self, content: str) -> Lead:
        query = _LEADS.format(contents="SELECT ? AS content")
        return Lead(*self._db.execute(query, (content,)).fetchone())

    def leads(self, *, unpublished: bool) -> Iterator[Lead]:
        """The leads of every content that has one, or of those whose lead has changed."""
        contents = (
            "SELECT content FROM unpublished"
            if unpublished
            else "SELECT content FROM routes UNION ALL SELECT content FROM stamps "
            "UNION ALL SELECT content FROM wanted WHERE old_route NOT NULL"
        )
        return map(Lead._make, self._db.execute(_LEADS.format(contents=contents)))

    def stamped(self) -> list[str]:
        return [content for (content,) in self._db.execute("SELECT content FROM stamps")]

    def unpublished_stamps(self) -> list[str]:
        query = "SELECT content FROM stamps JOIN unpublished USING (content)"
        return [content for (content,) in self._db.execute(query)]

    def purged_prefixes(self) -> dict[str, float]:
        """Each one's stamp."""
        return dict(self._db.execute("SELECT prefix, at FROM prefixes"))

    @property
    def has_unpublished(self) -> bool:
        return bool(self._one("SELECT 1 FROM unpublished"))

    def mark_published(self) -> None:
        if self.has_unpublished:
            with self._change() as db:
                db.execute("DELETE FROM unpublished")

    def _set_head(self, head: _Head) -> None:
        own = head.assignment.model_copy(update={"contents": []})
        head = _Head(
            network=head.network, assignment=own, epoch=head.epoch, unclaimed=head.unclaimed
        )
        self._set_fact("head", head.model_dump_json())
        self._head = head

    def _want(self, adds: Iterable[dict[str, Any]]) -> None:
        # Until its add is done, a content is still best asked of the peer that had it.
        self._db.executemany(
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

    def _want_only(self, contents: Iterable[str], adds: Iterable[dict[str, Any]]) -> None:
        """The lists may start from something else than what is here, so `contents` decides."""
        self._want(adds)
        self._keep_only("wanted", ((content, _LAST) for content in contents))
        self._db.execute(
            "INSERT OR IGNORE INTO wanted (content, rank) SELECT * FROM incoming ORDER BY content"
        )
        self._db.execute("DROP TABLE incoming")

    def _route_only(self, routes: Iterable[tuple[str, str | None]]) -> None:
        self._keep_only("routes", routes)
        self._db.execute(
            "INSERT INTO routes SELECT * FROM incoming WHERE true ORDER BY content "
            "ON CONFLICT DO UPDATE SET peer = excluded.peer WHERE peer != excluded.peer"
        )
        self._db.execute("DROP TABLE incoming")

    def _keep_only(self, table: str, rows: Iterable[tuple[str, object]]) -> None:
        """Put the rows in the table `incoming`, and delete the other contents from `table`."""
        self._db.execute("CREATE TEMP TABLE IF NOT EXISTS incoming (content TEXT, value)")
        self._db.executemany("INSERT INTO incoming VALUES (?, ?)", rows)
        self._db.execute(
            f"DELETE FROM {table} WHERE content NOT IN (SELECT content FROM incoming ORDER BY 1)"
        )

    def _reroute(self, changes: Iterable[tuple[str, str | None]]) -> None:
        for content, peer in changes:
            if peer is None:
                self._db.execute("DELETE FROM routes WHERE content = ?", (content,))
            else:
                self._db.execute("REPLACE INTO routes VALUES (?, ?)", (content, peer))

    def _stamp(self, content: str, at: float, *, purged: bool) -> None:
        self._db.execute(
            "INSERT INTO stamps VALUES (?1, ?2, ?3, NOT ?3) "
            "ON CONFLICT DO UPDATE SET at = ?2, purged = purged OR ?3, written = NOT ?3",
            (content, at, purged),
        )
        self._db.execute("UPDATE wanted SET old_route = NULL WHERE content = ?", (content,))

    def _take_over(self, old: _FirstFormat) -> None:
        with self._change():
            self._route_only(old.routes.items())
            self._want_only(old.assignment.contents, old.adds)
            for content, at in old.purged_at.items():
                self._stamp(content, at, purged=True)
            self._set_head(old)


def _unsized(add: dict[str, Any]) -> bool:
    return bool(add["size"] == 1)
