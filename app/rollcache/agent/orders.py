"""The controller's newest word to this station: asking for it, and keeping it over a restart."""

import logging
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rollcache.agent.disk import replace_file
from rollcache.agent.settings import Settings
from rollcache.client import Client
from rollcache.documents.fields import quoted
from rollcache.documents.stations import Actions, Add, Assignment
from rollcache.problems import Code, ControllerError, InputError

# Far longer than nginx keeps an entry that nobody asks for.
_PURGE_MEMORY_SECONDS = 30 * 86400
_POLL_SECONDS = 50  # under the minute after which proxies tend to give up
_TRIES = 20
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class News:
    assignment: Assignment
    actions: Actions | None  # to the assignment's version. None if the station has that one.
    gap: bool = False  # the controller forgot the station's version, and so perhaps some purges


def ask(client: Client, settings: Settings, since: int, known: Assignment | None = None) -> News:
    """The actions and the assignment of one and the same plan.

    Given the assignment of plan `since`, it waits for a newer plan.
    """
    names, gap = (settings.network, settings.station), False
    for _ in range(_TRIES):
        wait = _POLL_SECONDS if known else 0
        try:
            actions = client.actions(*names, since=since, wait=wait)
        except ControllerError as error:
            if error.code != Code.UNKNOWN_VERSION:
                raise
            _log.warning("The controller does not know plan %d, so starting again", since)
            since, known, gap = 0, None, True
            continue
        # Until the first plan, the settings may change without a new version, the period's too.
        assignment = known if known and since and not actions else client.assignment(*names)
        if assignment.version == (actions.version if actions else since):
            return News(assignment, actions, gap)
    raise ControllerError("the controller's plans change faster than they can be read")


class Orders(BaseModel):
    model_config = ConfigDict(frozen=True)

    network: str
    assignment: Assignment
    adds: list[Add] = []
    routes: dict[str, str] = {}
    # These two are part of the reactive cache's keys. nginx cannot be told to drop an entry,
    # but under a new key it no longer finds it.
    purged_at: dict[str, float] = {}
    epoch: str = Field(default_factory=lambda: secrets.token_hex(4))

    @classmethod
    def saved(cls, settings: Settings) -> Self | None:
        try:
            orders = cls.model_validate_json(_path(settings).read_bytes())
        except FileNotFoundError:
            return None
        except ValidationError:
            _log.warning("%s is damaged, so starting again", _path(settings))
            return None
        if (orders.network, orders.assignment.id) != (settings.network, settings.station):
            raise InputError(
                f"{settings.state} belongs to station {quoted(orders.assignment.id)} of network "
                f"{quoted(orders.network)}. Use another directory, or delete it"
            )
        return orders

    def save(self, settings: Settings) -> None:
        replace_file(_path(settings), self.model_dump_json().encode())

    @property
    def version(self) -> int:
        return self.assignment.version

    def after(self, news: News) -> "Orders":
        orders = self.model_copy(update={"assignment": news.assignment})
        if news.gap:
            orders = Orders(network=self.network, assignment=news.assignment, routes=self.routes)
        if not (actions := news.actions):
            return orders
        now = time.time()
        purged_at = {c: at for c, at in self.purged_at.items() if now - at < _PURGE_MEMORY_SECONDS}
        # Until its add is done, a content is still best asked of the peer that had it.
        adding = {add.content for add in actions.add}.difference(actions.purge)
        routes = {content: peer for content, peer in self.routes.items() if content in adding}
        return orders.model_copy(
            update={
                "adds": actions.add,
                "routes": routes | actions.routes,
                "purged_at": purged_at | dict.fromkeys(actions.purge, now),
            }
        )


def _path(settings: Settings) -> Path:
    return settings.state / "orders.json"
