"""Bring the store and nginx in line with the orders: purge, add, switch routes, evict, ack."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from rollcache.agent import caching
from rollcache.agent.asking import FetchError
from rollcache.agent.caches.nginx.publisher import Publisher
from rollcache.agent.filling.backlog import Backlog
from rollcache.agent.filling.fetching import Fetcher, Job, NotYetError
from rollcache.agent.filling.progress import Progress
from rollcache.agent.orders.news import News
from rollcache.agent.orders.orders import Orders
from rollcache.agent.settings import Server, Settings
from rollcache.agent.store.copies import Copy
from rollcache.agent.store.store import Store
from rollcache.documents.fields import MAX_SIZE, quoted
from rollcache.documents.stations import Ack
from rollcache.spelling import Purged

_LONGEST_RELOAD_GAP_SECONDS = 30  # during a fill, which would otherwise reload for every copy
_PUBLISH_GAP_SECONDS = 0.1  # where no reload is needed
_LONGEST_RETRY_SECONDS = 60  # of a revalidation
_HANDOVER_TRIES = 3
_FEW = 1000  # copies or routes, whose complete lists cost next to nothing
_log = logging.getLogger(__name__)


@dataclass
class _Outcome:
    """What the next ack will say."""

    added: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    uncacheable: list[str] = field(default_factory=list)


class Reconciler:
    """Carries out the orders, on one thread. Downloads run on others, and hold up no purge."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        fetcher: Fetcher,
        orders: Orders,
        send: Callable[[Ack], None],
    ) -> None:
        self.orders = orders
        self.links: Mapping[str, str] = {}
        self.hurried = False  # a single run waits only briefly for its peers
        self.progress = Progress()
        self.version_in_force = self.purged_through = 0
        self.nginx = Publisher(settings, store, orders) if settings.nginx_dir else None
        self._store, self._fetcher, self._send = store, fetcher, send
        self._fetches = settings.fetches
        self._pool = ThreadPoolExecutor(settings.fetches)
        self._backlog = Backlog()
        self._running: dict[Future[Copy], Job] = {}
        self._outcome = _Outcome()
        self._given_up: set[str] = set()  # until the next plan
        self._refusals: Counter[str] = Counter()  # of handovers
        self._unsettled_since: float | None = None
        self._published_at = self._rerouted_at = 0.0
        if not self.nginx:
            for content in store.contents():
                if (held := store.get(content)) and held.in_nginx:
                    store.remove(content)
        self._adopt(None, jitter=False)
        if self.nginx:
            self.nginx.note([*store.contents(), *orders.wanted()])

    def close(self) -> None:
        for job in self._running.values():
            job.cancelled.set()
        self._pool.shutdown()
        self._collect()
        if self.nginx:
            if self.nginx.is_behind and not self.nginx.error:
                self._publish(routes=False)
            self.nginx.close(patiently=self.hurried)

    def inventory_is_due(self) -> bool:
        """Whether the next report should list the copies. Any thread may ask."""
        since, period = self._unsettled_since, self.orders.assignment.period_seconds
        behind = since is not None and time.monotonic() - since > max(period, 60)
        unknown = self.orders.is_unclaimed or not self.orders.version
        small = self._is_small and len(self._store) <= _FEW
        return small or behind or self.hurried or unknown

    def take(self, news: News, *, jitter: bool) -> None:
        own = news.assignment.model_copy(update={"contents": []})
        if not (news.lists or news.gap) and own == self.orders.assignment:
            return
        self.orders.check_name(own)
        # Before the orders are saved, or a crash could skip a purge.
        if (purged := self.orders.purged_by(news)) and not news.is_swept:
            self._delete(purged, sweep=False)
        for content in self._store.contents() if news.gap else ():
            self._store.doubt(content)
        if news.gap and self.nginx:
            self.nginx.aside.clear()
        touched = self.orders.follow(news, purged, has_copies=len(self._store) > 0)
        self._adopt(touched, jitter=jitter)
        for job in self._running.values():
            if news.gap or job.content in purged or not self._wants(job.content):
                job.cancelled.set()
        if self.nginx:
            self.nginx.take_settings()
            if purged:
                self.nginx.note(purged.contents)
                self._take_changes()
                self._publish(routes=False)

    def sweep(self, news: News) -> None:
        """Delete all that the news purges, which a disk allows that is too full to take it in."""
        if not news.is_swept and (purged := self.orders.purged_by(news)):
            self._delete(purged, sweep=True)
        news.is_swept = True

    def _delete(self, purged: Purged, *, sweep: bool) -> None:
        for content in purged.among(self._store.contents()):
            self._store.remove(content)
        if self.nginx:
            self.nginx.purge(purged, hidden=not sweep)

    def survey(self) -> None:
        """Look for what has gone wrong or stale since the last time."""
        if self.nginx:
            self.nginx.survey()
        self._store.spot_check()
        self._take_changes()
        self._backlog.queue_expired()

    def work(self, seconds: float) -> bool:
        """Go on until a fetch ends, or for this long. False if there is nothing left to do."""
        self._collect()
        if self.nginx and self.nginx.is_behind and not (self.nginx.in_force or self.nginx.error):
            self._publish(routes=False)
        while len(self._running) < self._fetches and self._start_next():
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
            time.sleep(seconds)
        return bool(self._running or adding)

    def _note_progress(self) -> None:
        self.progress.note_running(self._running.values())
        if not (self.nginx and self.nginx.error):
            self.purged_through = self.orders.version
        if self._unsettled_since is None and not (self.nginx and self.nginx.trouble):
            self.version_in_force = self.orders.version

    def _adopt(self, touched: list[str] | None, *, jitter: bool) -> None:
        """Begin on new orders, which concern these contents, or with None any."""
        own = self.orders.assignment
        self._peers = {peer.id: Server.at(peer.url) for peer in own.peers if peer.url}
        self._store.capacity = own.planned_capacity
        self._is_small = max(len(self._store), len(touched or ())) <= _FEW
        self._is_small &= not self.orders.has_routes(more_than=_FEW)
        settled = self._unsettled_since is None
        self._backlog.begin(own.period_seconds, jitter=jitter and settled, hurried=self.hurried)
        if touched is None:
            self._backlog.clear()
            self.progress.clear()
            touched = list(dict.fromkeys([*self.orders.wanted(), *self._store.contents()]))
        retried, self._given_up = self._given_up, set()
        self._consider([*touched, *retried.difference(touched)])
        self._rerouted_at = time.monotonic()
        self._unsettled_since = self._unsettled_since or time.monotonic()

    def _wants(self, content: str) -> bool:
        # A controller that has no plan yet is no reason to empty the store.
        return not self.orders.version or self.orders.wanted_size(content) is not None

    def _consider(self, contents: Iterable[str]) -> None:
        """Queue what each of these contents needs."""
        missing = []
        for content in contents:
            held, size = self._store.get(content), self.orders.wanted_size(content)
            wanted = size is not None or not self.orders.version
            self._store.set_spare(content, not wanted)
            if size is not None and not held and content not in self._given_up:
                missing.append(content)
                self.progress.expect(content, size)
            else:
                self.progress.strike(content, fetched=bool(held))
                if self.nginx:
                    self.nginx.aside.release(content)
            if held and (wanted or self.orders.is_unclaimed):
                if self.nginx and not held.in_nginx:
                    self._backlog.to_hand_over.append(content)
                elif not self.nginx or not held.fresh_until:  # nginx sees to the others
                    self._backlog.expect_expiry(content, held.fresh_until)
        self._backlog.add_first(missing)
        if self.nginx:
            self.nginx.set_aside(missing)

    def _take_changes(self) -> None:
        changed = self._store.take_changed()
        self._consider(changed)
        if self.nginx:
            self.nginx.note(changed)

    def _start_next(self) -> bool:
        """Start a job, or pass over one that is no longer needed. False if none is due."""
        backlog = self._backlog
        adds = sum(not job.stale for job in self._running.values())
        if backlog.to_hand_over and self.nginx and self.nginx.in_force and self.nginx.room.free:
            self._start_handover(self.nginx, backlog.to_hand_over.popleft())
        # Adds and revalidations share the fetches, so that neither starves the other.
        elif not (backlog.stale and 2 * adds > len(self._running)) and (add := backlog.next_add()):
            self._start_add(add)
        elif backlog.stale:
            self._start_revalidation(backlog.stale.popleft())
        else:
            return False
        return True

    def _job_for(self, content: str) -> Job | None:
        """None if it has a job already, after which it is considered again."""
        if content in self._given_up or any(j.content == content for j in self._running.values()):
            return None
        return Job(content, self.orders.assignment.period_seconds, link=self.links.get(content))

    def _start_add(self, content: str) -> None:
        want = None if self._store.get(content) else self.orders.want(content)
        if want and (job := self._job_for(content)):
            job.planned_size, lead = want.size, self.orders.lead(content)
            job.purge_mark = self.orders.assignment.purge_mark if lead.stamp else None
            if not lead.written and time.time() - (lead.stamp or 0) >= job.period_seconds:
                job.peers = [peer for source in want.sources if (peer := self._peers.get(source))]
                waits = want.waits and self._peers.get(want.sources[0])
                job.waits = bool(waits) and self._backlog.may_wait(want.size or 0)
            if self.nginx:
                job.set_aside = self.nginx.aside.files(content)
                job.own_host = self.nginx.adoptable(content, whole=bool(job.peers))
            self._running[self._pool.submit(self._fetcher.fetch, job)] = job

    def _start_handover(self, nginx: Publisher, content: str) -> None:
        held = self._store.get(content)
        if held and not held.in_nginx and (job := self._job_for(content)):
            job.is_handover = True
            self._running[self._pool.submit(nginx.handover.give, content, job.cancelled)] = job

    def _start_revalidation(self, content: str) -> None:
        copy = self._store.record(content) if self._wants(content) else None
        if copy and copy.fresh_until <= time.time() and (job := self._job_for(content)):
            job.stale = copy
            self._running[self._pool.submit(self._fetcher.fetch, job)] = job

    def _collect(self) -> None:
        for future in [future for future in self._running if future.done()]:
            job = self._running.pop(future)
            if job.set_aside and self.nginx:
                self.nginx.aside.release(job.content)
            try:
                self._keep(job, future.result())
            except NotYetError:
                self._backlog.defer(job.content)
            except FetchError as error:
                if not job.cancelled.is_set():
                    self._fail(job, error)
            if job.cancelled.is_set():
                self._consider([job.content])
            known = job.stale.held.size if job.stale else job.planned_size
            if job.real_size and job.real_size != known:
                self._outcome.sizes[job.content] = min(job.real_size, MAX_SIZE)
        self._take_changes()

    def _keep(self, job: Job, copy: Copy) -> None:
        if job.is_handover or (job.stale and job.stale.name == copy.name):
            self._refusals.pop(job.content, None)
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
            if job.from_peer and job.waits:
                self._backlog.note_progress()
            if self.nginx:
                self.nginx.withheld.add(job.content)

    def _fail(self, job: Job, error: FetchError) -> None:
        content = job.content
        stale = job.stale if self._store.get(content) else None
        if stale and not error.final and caching.may_serve_stale(stale.headers):
            _log.warning("Cannot revalidate %s, so it stays: %s", quoted(content), error)
            again = time.time() + min(job.period_seconds, _LONGEST_RETRY_SECONDS)
            if self.nginx:
                self._backlog.expect_expiry(content, again)
            else:
                self._store.renew(stale.model_copy(update={"fresh_until": again}))
            return
        if job.is_handover and self.nginx and not error.final:
            self._refusals[content] += 1
            if self._refusals[content] < _HANDOVER_TRIES:
                self.nginx.check()  # it may have stopped, or lost its folders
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
        evictions = [] if self.orders.is_unclaimed else self._store.spare()
        if self.nginx:
            self.nginx.aside.clear()
            self.nginx.withdraw(evictions)
            self._publish(routes=True)
        for content in evictions:
            self._store.remove(content)
        self._take_changes()
        self._unsettled_since = None
        if self.orders.version:
            _log.info(
                "Plan %d: %d added, %d failed, %d held",
                self.orders.version,
                self._outcome.added,
                len(self._outcome.failed),
                len(self._store),
            )
        self._ack()

    def _catch_up(self) -> None:
        """Tell nginx and the controller what has changed outside a plan, or during a long one."""
        now = time.monotonic()
        gap = min(self.orders.assignment.period_seconds / 4, _LONGEST_RELOAD_GAP_SECONDS)
        overdue = now - self._rerouted_at >= gap
        if (overdue or not self._running) and (self._outcome.failed or self._outcome.sizes):
            self._ack()
        if overdue:
            self._rerouted_at = now
        if nginx := self.nginx:
            quick = _PUBLISH_GAP_SECONDS if nginx.instant else gap if self._running else gap / 15
            due = not nginx.error and now - self._published_at >= quick
            if overdue and (nginx.is_behind or self.orders.has_unpublished):
                self._publish(routes=True)
            elif due and nginx.is_behind:
                self._publish(routes=False)

    def _ack(self) -> None:
        done, self._outcome = self._outcome, _Outcome()
        if version := self.orders.version:
            self._send(
                Ack(
                    version=version,
                    failed={c: why for c, why in done.failed.items() if not self._store.get(c)},
                    sizes=done.sizes,
                    uncacheable=done.uncacheable,
                )
            )

    def _publish(self, *, routes: bool) -> None:
        assert self.nginx
        self.nginx.publish(routes=routes)
        self._published_at = time.monotonic()
