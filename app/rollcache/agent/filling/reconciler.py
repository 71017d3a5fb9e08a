"""Bring the store and the cache in line with the orders: purge, add, reroute, evict, ack."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass

from rollcache.agent import caching
from rollcache.agent.asking import FetchError
from rollcache.agent.caches import Cache
from rollcache.agent.clock import Clock
from rollcache.agent.filling.backlog import Backlog
from rollcache.agent.filling.fetching import NotYetError
from rollcache.agent.filling.jobs import Job, Outcome
from rollcache.agent.filling.pausing import BusyError
from rollcache.agent.filling.progress import Progress
from rollcache.agent.orders.news import News
from rollcache.agent.orders.orders import Orders
from rollcache.agent.servers import Server
from rollcache.agent.store.copies import Copy
from rollcache.agent.store.partials import Partial, Partials
from rollcache.agent.store.store import NoRoomError, Store
from rollcache.documents.fields import MAX_SIZE, quoted
from rollcache.documents.stations import Ack
from rollcache.spelling import Purged

_LONGEST_REROUTE_SECONDS = 30  # between two changes of the routes during a long fill
_IDLE_SPEED_UP = 15  # outside a fill, changes are few and need not wait for company
_LONGEST_RETRY_SECONDS = 60  # of a revalidation
_TRIES = 3  # of a handover, or of a download that a busy origin refuses
_NEXT_NIGHT_SECONDS = 30 * 3600  # a day, and time for the night's plans to come round to a file
_FEW = 1000  # copies or routes, whose complete lists cost next to nothing
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Downloads:
    """How the reconciler gets copies."""

    fetch: Callable[[Job], Copy]
    pool: Executor
    at_once: int
    links: Mapping[str, str]  # a client's URL for a content, where that is not its id


class Reconciler:
    """Carries out the orders, on one thread. Downloads run on others, and hold up no purge."""

    def __init__(
        self,
        orders: Orders,
        store: Store,
        cache: Cache,
        downloads: Downloads,
        send: Callable[[Ack], None],
        clock: Clock,
        *,
        run_once: bool = False,
    ) -> None:
        self.progress = Progress(clock)
        self.version_in_force = self.purged_through = 0
        self._orders, self._store, self._cache, self._downloads = orders, store, cache, downloads
        self._send, self._clock, self._run_once = send, clock, run_once
        self._backlog = Backlog(clock, run_once=run_once)
        self._running: dict[Future[Copy], Job] = {}
        self._outcome = Outcome()
        self._given_up: set[str] = set()  # until the next plan
        self._paused: dict[str, None] = {}  # until the quiet hours
        self._refusals: Counter[str] = Counter()
        self._busy: BusyError | None = None
        self._unsettled_since: float | None = None
        self._rerouted_at = 0.0
        self._begin(None, jitter=False)
        self._partials = Partials(store, self._wants, self._may_resume)
        cache.note([*store.contents(), *orders.wanted.contents()])

    def close(self) -> None:
        for job in self._running.values():
            job.cancelled.set()
        self._downloads.pool.shutdown()
        self._collect()
        self._cache.close(patiently=self._run_once)

    @property
    def trouble(self) -> str | None:
        """Why downloads from the origin have paused, if they have. Any thread may ask."""
        busy = self._busy
        return str(busy) if busy and self._clock.monotonic() < busy.until else None

    def inventory_is_due(self) -> bool:
        """Whether the next report should list the copies. Any thread may ask."""
        since, period = self._unsettled_since, self._orders.period_seconds()
        behind = since is not None and self._clock.monotonic() - since > max(period, 60)
        unknown = self._orders.is_unclaimed or not self._orders.version
        small = self._is_small and len(self._store) <= _FEW
        return small or behind or self._run_once or unknown or bool(self._paused)

    def take(self, news: News, *, jitter: bool) -> None:
        own = news.assignment.model_copy(update={"contents": []})
        if not (news.lists or news.gap) and own == self._orders.assignment:
            return
        self._orders.check_name(own)
        # Before the orders are saved, or a crash could skip a purge.
        if (purged := self._orders.purged_by(news)) and not news.is_purged:
            self._purge(purged, saved=True)
        if news.gap:
            for content in self._store.contents():
                self._store.doubt(content)
            self._cache.reactive.release_all()
        touched = self._orders.follow(news, purged, has_copies=len(self._store) > 0)
        self._begin(touched, jitter=jitter)
        self._partials.prune()
        for job in self._running.values():
            if news.gap or job.content in purged or not self._wants(job.content):
                job.cancelled.set()
        self._cache.follow_orders()
        if purged:
            self._cache.note(purged.contents)
            self._take_changes()
            self._cache.publish(routes=False)

    def purge_unsaved(self, news: News) -> None:
        """Purge even when the disk is too full to save the plan."""
        if not news.is_purged and (purged := self._orders.purged_by(news)):
            self._purge(purged, saved=False)
        news.is_purged = True

    def survey(self) -> None:
        """Look for what has gone wrong or stale since the last time."""
        self._cache.survey()
        self._store.spot_check()
        self._take_changes()
        self._backlog.queue_expired()

    def work(self, seconds: float) -> bool:
        """Go on until a fetch ends, or for this long. False if there is nothing left to do."""
        self._collect()
        self._cache.connect()
        self._follow_hours()
        while len(self._running) < self._downloads.at_once and self._start_next():
            pass
        adding = self._backlog.has_adds or any(not job.stale for job in self._running.values())
        if self._unsettled_since is not None and not adding:
            self._settle()
        else:
            self._catch_up()
        self._note_progress()
        if self._running:
            wait(self._running, seconds, FIRST_COMPLETED)
        elif adding:
            self._clock.sleep(seconds)
        return bool(self._running or adding)

    def _follow_hours(self) -> None:
        if self._orders.may_fill():
            self._consider(list(self._paused))
        else:
            for job in self._running.values():
                if job.is_nightly:
                    job.cancelled.set()

    def _purge(self, purged: Purged, *, saved: bool) -> None:
        for content in purged.among(self._store.contents()):
            self._store.remove(content)
        self._partials.prune(purged.__contains__)
        self._cache.purge(purged, saved=saved)

    def _note_progress(self) -> None:
        self.progress.note_running(self._running.values())
        if not self._cache.has_failed:
            self.purged_through = self._orders.version
        if self._unsettled_since is None and not self._cache.troubles:
            self.version_in_force = self._orders.version

    def _begin(self, touched: list[str] | None, *, jitter: bool) -> None:
        """Begin on new orders. They concern the `touched` contents, or any if that is None."""
        own = self._orders.assignment
        self._peers = {peer.id: Server.at(peer.url) for peer in own.peers if peer.url}
        self._store.capacity = own.planned_capacity
        self._is_small = max(len(self._store), len(touched or ())) <= _FEW
        self._is_small &= not self._orders.routes.are_more_than(_FEW)
        self._backlog.begin(own.period_seconds, jitter=jitter and self._unsettled_since is None)
        if touched is None:
            self._backlog.clear()
            self.progress.clear()
            self._paused.clear()
            touched = [*dict.fromkeys([*self._orders.wanted.contents(), *self._store.contents()])]
        retried, self._given_up = self._given_up, set()
        self._consider([*touched, *retried.difference(touched)])
        self._rerouted_at = self._clock.monotonic()
        if self._unsettled_since is None:
            self._unsettled_since = self._rerouted_at

    def _wants(self, content: str) -> bool:
        # A controller that has no plan yet is no reason to empty the store.
        return not self._orders.version or self._orders.wanted.size(content) is not None

    def _generation(self, content: str) -> str:
        return f"{self._orders.epoch} {self._orders.routes.get(content).stamp}"

    def _may_resume(self, partial: Partial) -> bool:
        content = partial.content
        if self._store.get(content) or content in self._given_up:
            return False
        is_wanted = self._orders.wanted.size(content) is not None
        if self._orders.assignment.quiet_hours:  # the next night's plan may want it again
            is_wanted |= self._clock.time() - partial.written_at(self._store) < _NEXT_NIGHT_SECONDS
        return is_wanted and partial.generation == self._generation(content)

    def _consider(self, contents: Iterable[str]) -> None:
        """Queue what each of these contents needs."""
        missing = []
        for content in contents:
            held, size = self._store.get(content), self._orders.wanted.size(content)
            wanted = size is not None or not self._orders.version
            self._store.set_spare(content, not wanted)
            self._paused.pop(content, None)
            if size is not None and not held and content not in self._given_up:
                missing.append(content)
                self.progress.expect(content, size)
            else:
                self.progress.strike(content, fetched=bool(held))
                self._cache.reactive.release(content)
            if held and (wanted or self._orders.is_unclaimed):
                if self._cache.serves_clients and not held.handed_over:
                    self._backlog.to_hand_over.append(content)
                elif not (held.handed_over and held.fresh_until):  # else the cache revalidates it
                    self._backlog.expect_expiry(content, held.fresh_until)
        self._backlog.add_first(missing)
        self._cache.reactive.reserve(missing)

    def _take_changes(self) -> None:
        changed = self._store.take_changed()
        self._consider(changed)
        self._cache.note(changed)

    def _start_next(self) -> bool:
        """Start a job, or pass over one that is no longer needed. False if none is due."""
        backlog = self._backlog
        adds = sum(not job.stale for job in self._running.values())
        if backlog.to_hand_over and self._cache.accepts_copies:
            self._start_handover(backlog.to_hand_over.popleft())
        # Adds and revalidations share the fetches, so that neither starves the other.
        elif not (backlog.stale and 2 * adds > len(self._running)) and (add := backlog.next_add()):
            self._start_add(add)
        elif backlog.stale:
            self._start_revalidation(backlog.stale.popleft())
        else:
            return False
        return True

    def _job_for(self, content: str) -> Job | None:
        """None if it has a job already. It is considered again when that ends."""
        if content in self._given_up or any(j.content == content for j in self._running.values()):
            return None
        return Job(content, self._orders.period_seconds(), link=self._downloads.links.get(content))

    def _start_add(self, content: str) -> None:
        want = None if self._store.get(content) else self._orders.wanted.get(content)
        if want and (job := self._job_for(content)):
            job.planned_size, route = want.size, self._orders.routes.get(content)
            job.purge_mark = self._orders.assignment.purge_mark if route.stamp else None
            # Peers may still have what was purged or written over a moment ago.
            if not route.written and self._clock.time() - (route.stamp or 0) >= job.period_seconds:
                job.peers = [peer for source in want.sources if (peer := self._peers.get(source))]
                waits = want.waits and self._peers.get(want.sources[0])
                job.waits = bool(waits) and self._backlog.may_wait(want.size or 0)
            own = self._orders.assignment
            if own.parent and not route.written:
                job.parent, job.newest_purge = self._peers.get(own.parent), own.purge_mark
            job.adoptable = self._cache.reactive.adoptable(content, whole=bool(job.peers))
            job.is_nightly = want.is_nightly and not job.adoptable.is_whole
            if job.is_nightly and not self._orders.may_fill():
                self._paused[content] = None
                self.progress.strike(content)
                return
            job.generation, job.partial = self._generation(content), self._partials.take(content)
            self._running[self._downloads.pool.submit(self._downloads.fetch, job)] = job

    def _start_handover(self, content: str) -> None:
        held = self._store.get(content)
        if held and not held.handed_over and (job := self._job_for(content)):
            job.is_handover = True
            future = self._downloads.pool.submit(self._cache.put, content, job.cancelled)
            self._running[future] = job

    def _start_revalidation(self, content: str) -> None:
        copy = self._store.record(content) if self._wants(content) else None
        if copy and copy.fresh_until <= self._clock.time() and (job := self._job_for(content)):
            job.stale, job.generation = copy, self._generation(content)
            self._running[self._downloads.pool.submit(self._downloads.fetch, job)] = job

    def _collect(self) -> None:
        for future in [future for future in self._running if future.done()]:
            job = self._running.pop(future)
            self._cache.reactive.release(job.content)
            try:
                self._keep(job, future.result())
            except NotYetError:
                self._backlog.defer(job.content)
            except FetchError as error:
                if not job.cancelled.is_set():
                    self._fail(job, error)
            if job.partial:
                self._partials.put(job.partial)
                self._partials.prune()
            if job.cancelled.is_set():
                self._consider([job.content])
            known = job.stale.held.size if job.stale else job.planned_size
            if job.real_size and job.real_size != known:
                self._outcome.sizes[job.content] = min(job.real_size, MAX_SIZE)
        self._take_changes()

    def _keep(self, job: Job, copy: Copy) -> None:
        self._refusals.pop(job.content, None)
        if job.is_handover or (job.stale and job.stale.name == copy.name):
            if not self._store.renew(copy):
                self._store.delete_files(job.content, copy.held)
        elif job.cancelled.is_set():
            self._store.discard(copy.name, copy.held.size)
        else:
            try:
                self._store.keep(copy)
            except OSError as error:
                self._store.discard(copy.name, copy.held.size)
                raise FetchError(f"cannot write to the store: {error.strerror}") from error
            self._outcome.added += 1
            self._backlog.note_progress(by_peer=job.from_peer and job.waits)
            self._cache.withhold([job.content])

    def _fail(self, job: Job, error: FetchError) -> None:
        content = job.content
        stale = job.stale if self._store.get(content) else None
        if isinstance(error, BusyError):
            self._busy = error
            self._refusals[content] += error.asked
            may_wait = not stale and self._refusals[content] < _TRIES
            if may_wait and self._backlog.defer_until(content, error.until):
                return
        if stale and not error.final and caching.may_serve_stale(stale.headers):
            _log.warning("Cannot revalidate %s, so it stays: %s", quoted(content), error)
            again = self._clock.time() + min(job.period_seconds, _LONGEST_RETRY_SECONDS)
            if self._cache.serves_clients:
                self._backlog.expect_expiry(content, again)
            else:
                self._store.renew(stale.model_copy(update={"fresh_until": again}))
            return
        if job.is_handover and not error.final:
            self._refusals[content] += 1
            if self._refusals[content] < _TRIES:
                self._cache.repair()
                self._consider([content])
                return
        _log.warning("Cannot hold %s: %s", quoted(content), error)
        self._store.remove(content)
        self._refusals.pop(content, None)
        self._given_up.add(content)
        self.progress.strike(content)
        self._outcome.failed[content] = str(error)[:200]
        if error.uncacheable:
            self._outcome.uncacheable.append(content)

    def _settle(self) -> None:
        """The adds are done or paused, so switch the routes, evict and ack."""
        # What should have made room for a paused add serves on, until the day's plan decides.
        evictions = [] if self._orders.is_unclaimed or self._paused else self._store.spare()
        self._cache.reactive.release_all()
        self._cache.withhold(evictions)
        self._cache.publish(routes=True)
        for content in evictions:
            self._store.remove(content)
        if self._orders.assignment.quiet_hours and not self._orders.is_unclaimed:
            with suppress(NoRoomError):  # what is spare must fit the plan's share of the disk
                self._store.reserve(0)
        self._take_changes()
        self._orders.note_settled(self._paused)
        self._unsettled_since = None
        if self._orders.version:
            _log.info(
                "Plan %d: %d added, %d failed, %d held%s",
                self._orders.version,
                self._outcome.added,
                len(self._outcome.failed),
                len(self._store),
                f", {len(self._paused)} wait for the quiet hours" if self._paused else "",
            )
        self._ack()

    def _catch_up(self) -> None:
        """Pass on what has changed outside a plan, or during a long one."""
        now = self._clock.monotonic()
        pause = min(self._orders.period_seconds() / 4, _LONGEST_REROUTE_SECONDS)
        overdue = now - self._rerouted_at >= pause
        if (overdue or not self._running) and (self._outcome.failed or self._outcome.sizes):
            self._ack()
        if overdue:
            self._rerouted_at = now
        self._cache.catch_up(routes=overdue, pause=pause / (1 if self._running else _IDLE_SPEED_UP))

    def _ack(self) -> None:
        done, self._outcome = self._outcome, Outcome()
        if version := self._orders.version:
            failed = {c: why for c, why in done.failed.items() if not self._store.get(c)}
            self._send(
                Ack(version=version, failed=failed, sizes=done.sizes, uncacheable=done.uncacheable)
            )
