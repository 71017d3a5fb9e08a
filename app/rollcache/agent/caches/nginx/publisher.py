"""Keep nginx in step with the store and the orders, and both in step with what nginx has seen."""

import logging
import math
import os
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path

from rollcache.agent import caching
from rollcache.agent.caches.nginx import entries
from rollcache.agent.caches.nginx.addresses import Addresses
from rollcache.agent.caches.nginx.adoption import ReactiveCache
from rollcache.agent.caches.nginx.config import Setup
from rollcache.agent.caches.nginx.events import Event, Events
from rollcache.agent.caches.nginx.handover import Handover
from rollcache.agent.caches.nginx.places import Places, PlacesFile, place_of, tag_of
from rollcache.agent.caches.nginx.process import Nginx, NginxError
from rollcache.agent.caches.nginx.room import Room
from rollcache.agent.caches.nginx.set_aside import SetAside
from rollcache.agent.caches.nginx.sweeping import sweep, sweep_private
from rollcache.agent.orders.orders import Orders
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import PLANNED, Form
from rollcache.agent.store.store import Store
from rollcache.spelling import Purged, canonical

_CLOCK_SLACK_SECONDS = 0.05  # a file's time is coarser than the clock
_PING_SECONDS = 2
_log = logging.getLogger(__name__)


class Publisher:
    """For the reconciler's thread. Without Lua, each `publish` of a change is a reload."""

    def __init__(self, settings: Settings, store: Store, orders: Orders) -> None:
        self.error: Exception | None = None  # of the last try
        self.in_force = False  # nginx runs with the newest configuration
        self.withheld: set[str] = set()  # until their copy is handed over or evicted
        self._settings, self._store, self._orders = settings, store, orders
        self._nginx = Nginx(settings)
        self.handover = Handover(settings, store, self._nginx)
        self.reactive = ReactiveCache(settings, orders)
        self.aside = SetAside(settings.set_aside)
        self._file = PlacesFile(settings.places_file)
        self._events = Events(settings.events_log)
        self.addresses, self.room = Addresses(), Room(settings.room_file)
        self._sweeper, self._closing = ThreadPoolExecutor(1), threading.Event()
        self._changed: set[str] = set()
        self._facts: dict[str, str] = {}
        self._facts_written: dict[str, str] = {}
        self._asked_at: float | None = None
        self._configured: Setup | None = None
        self._setup = self._nginx.setup
        self.take_settings()
        self._drop_private_entries()
        if not self.instant:
            self._do_without_lua()

    @property
    def instant(self) -> bool:
        """Whether a change reaches nginx without a reload."""
        return self._setup.lua

    @property
    def is_behind(self) -> bool:
        untold = self.instant and self._facts != self._facts_written
        return bool(self._changed or untold or self.error or self._setup != self._configured)

    @property
    def trouble(self) -> str | None:
        """Why nginx does not have all that it was given. Any thread may ask."""
        if error := self.error:
            return str(error)
        if self._asked_at and not self.in_force:
            return f"nginx is not running, or not with the files in {self._settings.nginx_dir}"
        return None

    def close(self, *, patiently: bool) -> None:
        if not patiently:
            self._closing.set()
        self._sweeper.shutdown()
        self.handover.close()
        self.aside.clear()
        self._events.forget_read(beyond=0)

    def take_settings(self) -> None:
        """Note the orders' settings, peers and purged prefixes."""
        own, known = self._orders.assignment, self._setup.origin_addresses
        found, peers = self.addresses.of(self._settings.origin, own)
        self._setup = replace(
            self._setup,
            assignment=own.model_copy(update={"version": 0}),
            epoch=self._orders.epoch,
            addresses=peers,
            # One more address is no reason to reload.
            origin_addresses=known if known and set(known) <= set(found) else found,
        )
        if self.instant:
            self.reactive.take_purges()
        prefixes = self._orders.purged_prefixes().items()
        self._facts = {
            "origin": " ".join(found),
            "prefixes": " ".join(f"{prefix} {at}" for prefix, at in prefixes),
            "mark": str(own.purge_mark),  # the last, as it vouches for all that comes before
        }

    def note(self, contents: Iterable[str]) -> None:
        """These contents' copies have changed."""
        for content in contents:
            self._changed.add(content)
            if not (held := self._store.get(content)) or held.in_nginx:
                self.withheld.discard(content)

    def withdraw(self, contents: list[str]) -> None:
        """These contents' copies are about to be evicted."""
        self._changed.update(contents)
        self.withheld.update(contents)

    def publish(self, *, routes: bool) -> None:
        """Tell nginx of the changed copies, and if asked of the changed routes."""
        try:
            if isinstance(self.error, NginxError):
                self._inspect_again()
            if self.instant:
                self._write_places(routes=routes)
            stale = not self.instant and (self._changed or self._orders.has_unpublished)
            if reloads := stale or self.error or self._setup != self._configured:
                self._nginx.configure(self._setup, () if self.instant else self._all_places())
                self._configured = self._setup
            if routes or not self.instant:
                self._orders.mark_published()
            self._changed.clear()
            was_in_force, self.in_force, self.error = self.in_force, self._nginx.sync(), None
            if self.in_force and not was_in_force:
                self._drop_private_entries()  # which the old configuration has stored since
            if self.instant and self._file.is_bloated:
                self._file.rewrite(self._orders.epoch, self._all_places(), self._facts)
            mended = reloads and not self._nginx.is_inspected
            included = self.in_force and not (was_in_force or reloads)
            if mended or included:  # by the operator, perhaps just now
                self._inspect_again()
                if self._setup != self._configured:
                    self.publish(routes=False)
        except (NginxError, OSError) as error:
            if str(error) != str(self.error):
                _log.error("nginx keeps what it had: %s", error)
            self.error = error
            with suppress(NginxError):  # the places need no reload
                self._nginx.sync()
        self._asked_at = time.monotonic()
        self.room.measure()

    def purge(self, purged: Purged, *, hidden: bool) -> None:
        """Delete reactive entries. That can wait if they are `hidden` by new keys, with Lua."""
        for content in {*purged.contents, *purged.among(self.aside.contents())}:
            self._forget(content)
        zone = self._settings.reactive_cache
        if not (self.instant and hidden):
            sweep(zone, purged, math.inf, self._closing)
        elif purged.prefixes:
            self._sweeper.submit(sweep, zone, purged, time.time(), self._closing)

    def set_aside(self, contents: list[str]) -> None:
        """Keep what the reactive cache has of these adds, unless another spelling was purged."""
        if contents and self.instant and self._orders.assignment.adopts:
            self.reactive.take_purges()
            for content in contents:
                if (form := canonical(content)) == content or not self._orders.lead(form).stamp:
                    tag = tag_of(self._orders.lead(content))
                    self.aside.keep(content, self.reactive.files_of(content, tag))

    def adoptable(self, content: str, *, whole: bool) -> str | None:
        """The Host to ask the gateway by, if the reactive cache has the content or a part of it."""
        if not (self.in_force and self._setup.reactive_space and self._orders.assignment.adopts):
            return None
        share = self.reactive.share_of(content, tag_of(self._orders.lead(content)))
        return self._setup.secret[::-1] if share == 1 or (share and not whole) else None

    def _forget(self, content: str) -> bool:
        """Free the room of the content's reactive entry, before its key changes."""
        self.aside.release(content)
        paths = self.reactive.paths(content, tag_of(self._orders.lead(content)))
        found = list(takewhile(os.path.exists, paths))
        for path in found:
            Path(path).unlink(missing_ok=True)
        return bool(found)

    def survey(self) -> None:
        """Take in nginx's events, and see whether it still has what it was given."""
        written, certain = set(), set()
        for event in self._events.new():
            if event.method in ("GET", "HEAD"):
                self._check_copy(event)
            else:
                written.add(event.content)
                # Not every entry can be found, but without Lua each stray POST would be a reload.
                if self.instant or event.method != "POST":
                    certain.add(event.content)
        written = {content for content in written if self._drop(content)} | certain
        if written:
            self._orders.note_writes(written)
            self.note(written)
        self._events.forget_read()
        if self.addresses.changed:
            self.take_settings()
        if self.in_force and time.monotonic() - (self._asked_at or 0) > _PING_SECONDS:
            with suppress(NginxError):
                self.in_force, self._asked_at = self._nginx.sync(), time.monotonic()
        if not (self.in_force or self.error) or self._was_wiped():
            self.check()

    def check(self) -> None:
        """Find out whether nginx runs with our files, and reload it if the store was wiped."""
        if self._was_wiped():
            self._configured = None
        self.publish(routes=False)

    def _inspect_again(self) -> None:
        """The operator's configuration may have been mended, or changed so that ours must."""
        self._nginx.inspect()
        found, had_lua = self._nginx.setup, self.instant
        self._setup = replace(self._setup, lua=found.lua, left_out=found.left_out)
        if had_lua and not self.instant:
            self._do_without_lua()

    def _do_without_lua(self) -> None:
        if self._settings.places_file.exists():  # the Lua hid purged entries that are still there
            purged = Purged(self._orders.stamped(), self._orders.purged_prefixes())
            sweep(self._settings.reactive_cache, purged, math.inf, self._closing)
        self._file.delete()
        _log.warning(
            "nginx has no Lua module, so each change of the plan reloads it. With Debian's "
            "libnginx-mod-http-lua it needs no reloads, holds millions of places, and gives "
            "answers their Age"
        )

    def _drop_private_entries(self) -> None:
        """Mend a store of version 0.2. It is done for good once nginx has our configuration."""
        settings = self._settings
        if not settings.upgrade_mark.exists():
            for zone in (settings.reactive_cache, settings.planned_cache, settings.cors_cache):
                sweep_private(zone)
            self._store.check()
            if self.in_force:
                settings.upgrade_mark.touch()

    def _was_wiped(self) -> bool:
        whole = self._file.belongs_to(self._orders.epoch) or not self.instant
        return not (self.error or (whole and self._nginx.has_folders(self._setup)))

    def _drop(self, content: str) -> bool:
        """Drop what is stored of a content. True if it, or a peer, may have been serving it."""
        found = [self._store.remove(content), self._forget(content)]
        return any(found) or bool(self._orders.lead(content).route or self._orders.assignment.homes)

    def _check_copy(self, event: Event) -> None:
        """The origin has answered in a copy's place, and nginx may have stored that."""
        content = event.key.partition(" ")[2]
        file, copy = entries.path_of(PLANNED, event.key), self._store.record(content)
        encodings = {copy.key(encoding): encoding for encoding in copy.forms} if copy else {}
        entry = entries.read(f"{self._settings.store}/{file}")
        if not copy or event.key not in encodings:  # it was evicted meanwhile
            self._store.delete(file)
        elif not entry or entry.written < event.ended - event.took - _CLOCK_SLACK_SECONDS:
            self._store.remove(content)
        elif copy.in_nginx:
            encoding = encodings[event.key]
            headers = copy.forms[encoding].headers | caching.validators(entry.headers)
            form = Form(size=entry.length, headers=headers)
            self._store.renew(copy.with_form(encoding, form))

    def _write_places(self, *, routes: bool) -> None:
        if not self._file.belongs_to(self._orders.epoch):
            self._file.rewrite(self._orders.epoch, self._all_places(), self._facts)
            self._orders.mark_published()
            self._facts_written = self._facts
            return
        facts = {n: text for n, text in self._facts.items() if text != self._facts_written.get(n)}
        if purges := "mark" in facts:
            self._changed.update(self._orders.unpublished_stamps())
        changed = ((c, self._of_copy(c) or place_of(self._orders.lead(c))) for c in self._changed)
        durably = routes and self._orders.has_unpublished
        rerouted = self._of_leads(unpublished=True) if durably else ()
        self._file.append(chain(changed, rerouted), facts, durably=durably or purges)
        self._facts_written = self._facts

    def _all_places(self) -> Places:
        copies = ((content, self._of_copy(content)) for content in self._store.contents())
        places = chain(copies, self._of_leads(unpublished=False))
        return ((content, place) for content, place in places if place)

    def _of_leads(self, *, unpublished: bool) -> Iterator[tuple[str, str]]:
        for lead in self._orders.leads(unpublished=unpublished):
            if not self._of_copy(lead.content):
                yield lead.content, place_of(lead)

    def _of_copy(self, content: str) -> str:
        held = self._store.get(content)
        return held.place if held and content not in self.withheld else ""
