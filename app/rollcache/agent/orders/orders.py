"""The newest plan and settings for this station, in SQLite, so that small changes are cheap."""

import logging
import sqlite3
from collections.abc import Callable, Container, Mapping
from typing import Self

from pydantic import ValidationError

from rollcache.agent.clock import Clock
from rollcache.agent.database import Database
from rollcache.agent.orders import routes, stamps, wanted
from rollcache.agent.orders.head import FirstFormat, Head
from rollcache.agent.orders.news import Lists, News
from rollcache.agent.settings import Settings
from rollcache.documents.fields import quoted, time_at
from rollcache.documents.network import QuietHours
from rollcache.documents.stations import Assignment
from rollcache.problems import InputError
from rollcache.spelling import Purged

_FILE, _FIRST_FILE = "orders.sqlite", "orders.json"
_DAY_SECONDS = 86400
_log = logging.getLogger(__name__)


class Orders:
    """The orders, for one thread. Any thread may read `assignment`.

    With `scratch`, changes go to a copy in memory.
    """

    _head: Head

    def __init__(self, settings: Settings, clock: Clock, *, scratch: bool = False) -> None:
        schema = wanted.SCHEMA + stamps.SCHEMA + routes.SCHEMA
        self._db = db = Database(settings.state / _FILE, schema, scratch=scratch)
        self.wanted = wanted.Wanted(db)
        self.stamps = stamps.Stamps(db)
        self.routes = routes.Routes(db)
        self._origins, self._clock = settings.origins, clock

    @staticmethod
    def exist(settings: Settings) -> bool:
        return any((settings.state / name).exists() for name in (_FILE, _FIRST_FILE))

    @classmethod
    def saved(cls, settings: Settings, clock: Clock, *, scratch: bool = False) -> Self | None:
        old = settings.state / _FIRST_FILE
        try:
            orders = cls(settings, clock, scratch=scratch)
            if old.exists():
                orders._take_over(FirstFormat.model_validate_json(old.read_bytes()))
            elif head := orders._db.fact("head"):
                orders._head = Head.model_validate_json(head)
            else:
                return None
        except sqlite3.OperationalError:
            raise
        except (ValidationError, sqlite3.DatabaseError):
            _log.warning("The orders in %s are damaged, so starting again", settings.state)
            for path in () if scratch else (old, settings.state / _FILE):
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
    def first(
        cls, settings: Settings, clock: Clock, own: Assignment, *, scratch: bool = False
    ) -> Self:
        """Orders from before any plan, so that the first news leads from nothing."""
        orders = cls(settings, clock, scratch=scratch)
        blank = own.model_copy(update={"version": 0})
        with orders._db.change():
            orders._set_head(Head(network=settings.network, assignment=blank))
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
    def epoch(self) -> str:
        return self._head.epoch

    @property
    def is_unclaimed(self) -> bool:
        """Whether copies outside the plan must stay until a plan has started from the inventory."""
        return self._head.unclaimed or self._head.renamed

    def may_fill(self) -> bool:
        """Whether the adds that wait for the quiet hours may go on, in the clock's period."""
        hours, period = self.assignment.quiet_hours, self.period_seconds()
        return not hours or hours.include(time_at(int(self._clock.time()) // period * period))

    def note_settled(self, paused: Container[str]) -> None:
        """Only these adds still wait. A copy that is lost later is fetched again at once."""
        with self._db.change():
            self.wanted.keep_nightly(paused)

    def check_name(self, own: Assignment) -> None:
        """A store may pass to a new name only if the network no longer has the old one."""
        if self._head.renamed and any(peer.id == self.assignment.id for peer in own.peers):
            raise InputError(
                f"the state belongs to station {quoted(self.assignment.id)}, which the network "
                "still has. Use another directory, or rename the station in the network too"
            )

    def purged_by(self, news: News) -> Purged:
        """What the news asks to purge, with and without the parameters that ids leave out."""
        purged, origins = news.purged(), self._origins
        contents = [content for id in purged.contents for content in origins.purged_by(id)]
        prefixes = [prefix for text in purged.prefixes for prefix in origins.purged_by(text)]
        return Purged([*contents, *map(origins.without_ignored, contents)], prefixes)

    def follow(self, news: News, purged: Purged, *, has_copies: bool) -> list[str] | None:
        """Save the news. Returns the contents that it adds or evicts, or None if any may be."""
        lists = news.lists
        touched: list[str] | None = None if news.gap or (lists and not lists.from_plan) else []
        with self._db.change():
            if lists and touched is None:
                self.wanted.replace(news.assignment.contents, lists.adds())
                self.routes.replace(lists.routes())
            elif lists:
                touched = self._apply_changes(lists)
            if lists and (hours := news.assignment.quiet_hours):
                self.wanted.schedule(lists.adds(), self._waiting_rule(lists, hours))
            self.stamps.note_purge(purged, self._clock.time())
            head = Head(network=self._head.network, assignment=news.assignment)
            head.epoch = head.epoch if news.gap else self.epoch
            head.unclaimed = self.is_unclaimed or bool(lists and lists.rejoined)
            head.unclaimed &= has_copies and not (lists and lists.from_inventory)
            self._set_head(head)
        return touched

    def note_writes(self, stamps: Mapping[str, float]) -> list[str]:
        """Give these contents new keys, and keep their requests away from peers."""
        with self._db.change():
            return self.stamps.note_writes(stamps, self.assignment.capacity)

    def _waiting_rule(self, lists: Lists, hours: QuietHours) -> Callable[[wanted.Add], bool]:
        """Which adds wait for the night. The clock has no say in a plan for a past date."""
        start, oldest = lists.period_start, self._clock.time() - _DAY_SECONDS
        if not start or start.timestamp() + self.period_seconds() <= oldest:
            return lambda _: False
        if hours.include(start):
            return lambda add: not add.get("urgent")
        return lambda add: bool(add.get("nightly"))

    def _apply_changes(self, lists: Lists) -> list[str]:
        adds, evictions = list(lists.adds()), list(lists.evictions())
        self.wanted.remove(evictions)
        self.wanted.add(adds)
        self.routes.update(lists.routes())
        adds.sort(key=lambda add: bool(add["size"] == 1))  # as in `Wanted.contents`
        return [add["content"] for add in adds] + evictions

    def _set_head(self, head: Head) -> None:
        own = head.assignment.model_copy(update={"contents": []})
        head = Head(
            network=head.network, assignment=own, epoch=head.epoch, unclaimed=head.unclaimed
        )
        self._db.set_fact("head", head.model_dump_json())
        self._head = head

    def _take_over(self, old: FirstFormat) -> None:
        with self._db.change():
            self.routes.replace(old.routes.items())
            self.wanted.replace(old.assignment.contents, old.adds)
            for content, at in old.purged_at.items():
                self.stamps.set(content, at, purged=True)
            self._set_head(old)
