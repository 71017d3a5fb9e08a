"""One network inside one transaction."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from typing import TypeVar

from cachetools import LRUCache, cached
from sqlalchemy import Connection

from rollcache.control.storage import blobs
from rollcache.control.storage.plan_bodies import Body, undone
from rollcache.control.storage.purged import PurgedByHost
from rollcache.documents.announcements import Announcement
from rollcache.documents.fields import quoted, spelled
from rollcache.documents.network import Network, Station
from rollcache.documents.rules import Pin
from rollcache.documents.stations import Ack, Report
from rollcache.hosts import Hosts
from rollcache.planning import full_ids
from rollcache.planning.decision import Decision
from rollcache.planning.numbering import Holdings, copies_in
from rollcache.planning.peers import PeerIndex, moved_between
from rollcache.problems import Code, ProblemError
from rollcache_db import content_rules, digests, networks, periods, plans, purges, reports
from rollcache_db.networks import NetworkRow
from rollcache_db.periods import PeriodRow
from rollcache_db.plans import PlanRow

_CACHED_COPIES = 2_000_000
_Rule = TypeVar("_Rule", Announcement, Pin)


def _cache_weight(decision: Decision) -> int:
    """A plan's copies, within bounds that let the cache keep 16 small plans or 2 of any size."""
    copies = copies_in(decision.placement)
    return min(max(copies, _CACHED_COPIES // 16), _CACHED_COPIES // 2)


@lru_cache(16)
def _hosts_in(body: bytes | None) -> Hosts:
    return blobs.unpack(Hosts, body) if body else Hosts()


@dataclass
class View:
    connection: Connection
    row: NetworkRow
    now: float

    @property
    def id(self) -> int:
        return self.row.id

    @property
    def network(self) -> Network:
        return self.network_as_of(self.row.settings)

    @cached(LRUCache(64), key=lambda _, digest: digest, condition=threading.Condition())
    def network_as_of(self, digest: str) -> Network:
        return Network.model_validate_json(networks.document(self.connection, self.id, digest))

    @cached(LRUCache(64), key=lambda _, digest: digest, condition=threading.Condition())
    def peers_as_of(self, digest: str) -> PeerIndex:
        return PeerIndex(self.network_as_of(digest))

    @cached_property
    def hosts(self) -> Hosts:
        """Those of the newest plan. All that the view reads has its ids by them."""
        return _hosts_in(digests.find(self.connection, self.id, "hosts"))

    def station(self, name: str) -> Station:
        if station := self.peers_as_of(self.row.settings).stations.get(name):
            return station
        detail = f"station: the network {quoted(self.row.name)} has no station {quoted(name)}"
        raise ProblemError(Code.STATION_NOT_FOUND, detail)

    def period(self, start: datetime) -> int:
        """The number of the period with this start, which must have begun."""
        period = self.network.period_at(start)
        if self.network.period_start(period) != start:
            length = self.network.period_seconds
            cause = f"is not the start of a period: they last {length} s from midnight UTC"
        elif start.timestamp() > self.now:
            cause = "is the start of a period that has not begun"
        else:
            return period
        raise ProblemError(Code.INVALID_INPUT, f"period_start: {spelled(start)} {cause}")

    def opened_period(self, start: datetime) -> PeriodRow:
        """The period with this start, which a report must have opened."""
        if row := periods.find(self.connection, self.id, self.period(start)):
            return row
        detail = f"period_start: no station reported {spelled(start)} in time, so it has no plan"
        raise ProblemError(Code.PERIOD_NOT_FOUND, detail)

    def reports(self, period: int, as_of: int) -> dict[str, Report]:
        messages = reports.of_period(self.connection, self.id, period, as_of)
        return {message.station: self.report_in(message.body) for message in messages}

    def report_in(self, body: bytes) -> Report:
        return full_ids.in_report(self.hosts, blobs.unpack(Report, body))

    def acks(self, after: int, to: int, station: str | None = None) -> list[tuple[str, Ack]]:
        messages = reports.acks_between(self.connection, self.id, after, to, station)
        return [
            (message.station, full_ids.in_ack(self.hosts, blobs.unpack(Ack, message.body)))
            for message in messages
        ]

    def announcements(self, as_of: int) -> list[Announcement]:
        bodies = content_rules.as_of(self.connection, self.id, "announcement", as_of)
        stated = self.with_full_ids(blobs.unpack(Announcement, body) for body in bodies)
        return list({one.content: one for one in stated}.values())

    def pins(self, as_of: int) -> list[Pin]:
        bodies = content_rules.as_of(self.connection, self.id, "pin", as_of)
        return self.with_full_ids(blobs.unpack(Pin, body) for body in bodies)

    def with_full_ids(self, rules: Iterable[_Rule]) -> list[_Rule]:
        if not self.hosts:
            return list(rules)
        return [one.model_copy(update={"content": self.hosts.meant(one.content)}) for one in rules]

    def bans(self, as_of: int) -> set[str]:
        """The banned ids. One without a host holds `with_every_host`."""
        texts = content_rules.contents_as_of(self.connection, self.id, "ban", as_of)
        return set(map(self.hosts.named, texts)) if self.hosts else texts

    def purges(self, after: int, to: int) -> PurgedByHost:
        return PurgedByHost(*purges.between(self.connection, self.id, after, to), self.hosts)

    def plan(self, version: int) -> PlanRow | None:
        return plans.find(self.connection, self.id, version)

    def newest_plan(self) -> PlanRow | None:
        return self.plan(self.row.version)

    def plan_before(self, plan: PlanRow) -> PlanRow | None:
        """The first version for the period before this plan's."""
        return self.unamended(self.plan(plan.first_version - 1))

    def unamended(self, plan: PlanRow | None) -> PlanRow | None:
        return self.plan(plan.amends) if plan and plan.amends else plan

    def has_overtaken(self, earlier: "View") -> bool:
        """Whether another job has made a plan since, or the network was deleted and made again."""
        return (self.id, self.row.version) != (earlier.id, earlier.row.version)

    def decision(self, plan: PlanRow) -> Decision:
        is_older = self.hosts.former and plan.version < self.hosts.since
        return self._renamed(plan, self.hosts.former) if is_older else self._stored(plan)

    @cached(LRUCache(2), key=lambda self, *key: (self.id, key), condition=threading.Condition())
    def _renamed(self, plan: PlanRow, former: str) -> Decision:
        return full_ids.in_decision(Hosts(former=former), self._stored(plan))

    # The row holds the moment of its making, so a restored database cannot meet a stale entry.
    @cached(
        LRUCache(_CACHED_COPIES, _cache_weight),
        key=lambda self, plan: (self.id, plan),
        condition=threading.Condition(),
    )
    def _stored(self, plan: PlanRow) -> Decision:
        changes: list[Body] = []
        version, body = plan.version, self.body(plan.version)
        while body.lacking is not None:
            changes.append(body)
            version += 1
            if version == self.row.version and (newest := self.newest_plan()):  # likely cached
                return undone(self._stored(newest), changes).decision()
            body = self.body(version)
        return (undone(body, changes) if changes else body).decision()

    def body(self, version: int) -> Body:
        return blobs.unpack(Body, plans.body(self.connection, self.id, version))

    @cached(LRUCache(8), key=lambda self, *key: (self.id, key), condition=threading.Condition())
    def purged_in(self, plan: PlanRow, after: int, newest: PlanRow) -> set[str]:
        """The plan's contents that were purged after this sequence number, up to a newer plan."""
        return self.purges(after, newest.sequence).among(self.decision(plan).sizes)

    @cached(LRUCache(4), key=lambda self, *pair: (self.id, pair), condition=threading.Condition())
    def moved(self, base: PlanRow, plan: PlanRow) -> tuple[Holdings, Holdings]:
        """Both plans' copies of the contents that they place differently."""
        return moved_between(self.decision(base).placement, self.decision(plan).placement)
