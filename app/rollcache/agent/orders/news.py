"""Ask the controller for the newest plan. Its lists can be long, so they are read from a file."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import ijson

from rollcache.agent.orders.wanted import Add
from rollcache.agent.settings import Settings
from rollcache.client import Client
from rollcache.documents.stations import Assignment
from rollcache.problems import Code, ControllerError
from rollcache.spelling import Purged

_POLL_SECONDS = 50  # under the minute after which proxies tend to give up
_TRIES = 20
_BYTES_IN_MEMORY = 2**22
_log = logging.getLogger(__name__)


class Lists:
    """The JSON of a station's actions. Adds, evictions and routes have the station's names."""

    def __init__(self, file: IO[bytes], content_for: Callable[[str], str]) -> None:
        self._file, self._content_for = file, content_for
        self.version: int = next(self.each("version"))
        base = next(self.each("base_version"))
        self.from_plan = bool(base)  # else `routes` is complete
        self.from_inventory = base is None

    @property
    def rejoined(self) -> bool:
        return bool(next(self.each("rejoined"), False))

    @property
    def period_start(self) -> datetime | None:
        text = next(self.each("period_start"), None)
        return datetime.fromisoformat(text) if text else None

    def purged(self) -> Purged:
        return Purged(self.each("purge.item"), self.each("purge_prefixes.item"))

    def each(self, path: str) -> Iterator[Any]:
        self._file.seek(0)
        yield from ijson.items(self._file, path)

    def adds(self) -> Iterator[Add]:
        for add in self.each("add.item"):
            yield add | {"content": self._content_for(add["content"])}

    def evictions(self) -> Iterator[str]:
        return map(self._content_for, self.each("evict.item"))

    def routes(self) -> Iterator[tuple[str, str | None]]:
        self._file.seek(0)
        for id, peer in ijson.kvitems(self._file, "routes"):
            yield self._content_for(id), peer


@dataclass
class News:
    assignment: Assignment  # without its contents, unless the lists start from no plan
    lists: Lists | None  # to the assignment's version. None if the station has that one.
    gap: bool = False  # the controller forgot the station's version, and so perhaps some purges
    purges: Purged | None = None  # if they are not just those of the lists
    is_purged: bool = False  # its purges have been carried out ahead of the rest

    def purged(self) -> Purged:
        if self.purges is not None:
            return self.purges
        return self.lists.purged() if self.lists else Purged()


def catch_up(client: Client, settings: Settings, saved: Assignment | None) -> News:
    """The news for a station that has been away since this assignment, perhaps by another name."""
    since = saved.version if saved and saved.id == settings.station else 0
    news = ask(client, settings, since)
    if not (saved and saved.version and news.assignment.purge_mark):
        return news
    if not since and saved.purge_mark == news.assignment.purge_mark:
        news.purges = Purged()  # all have been carried out under the former name
    elif not since:
        missed = ask(client, settings, saved.version)
        news.purges, news.gap = missed.purged(), missed.gap
    if not saved.purge_mark:  # the first release keeps no mark, and has passed over any prefix
        every = ask(client, settings, 0).purged()
        news.purges = Purged(news.purged().contents, every.prefixes)
    return news


def ask(client: Client, settings: Settings, since: int, known: Assignment | None = None) -> News:
    """The actions and the assignment of one and the same plan.

    Given the assignment of plan `since`, it waits for a newer plan.
    """
    names, gap = (settings.network, settings.station), False
    hosted, content_for = settings.origins.have_hosts, settings.origins.planned
    for _ in range(_TRIES):
        wait = _POLL_SECONDS if known else 0
        try:
            parts = client.action_parts(*names, since=since, wait=wait, hosted=hosted)
            lists = _spooled(parts, content_for)
        except ControllerError as error:
            if error.code != Code.UNKNOWN_VERSION:
                raise
            _log.warning("The controller does not know plan %d, so starting again", since)
            since, known, gap = 0, None, True
            continue
        # Until the first plan, the settings may change without a new version, the period's too.
        if known and since and not lists:
            return News(known, None)
        if lists:
            settings.origins.lacking = frozenset()  # until these name one again
        is_whole = bool(lists and not lists.from_plan)
        assignment = client.assignment(*names, contents=is_whole, hosted=hosted)
        if assignment.version == (lists.version if lists else since):
            contents = list(map(content_for, assignment.contents))
            return News(assignment.model_copy(update={"contents": contents}), lists, gap)
    raise ControllerError("the controller's plans change faster than they can be read")


def _spooled(parts: Iterator[bytes], content_for: Callable[[str], str]) -> Lists | None:
    file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115  # it ends with its Lists
    for part in parts:
        file.write(part)
    try:
        return Lists(file, content_for) if file.tell() else None
    except (ijson.JSONError, StopIteration) as error:
        raise ControllerError("the controller's actions are not rollcache's") from error
