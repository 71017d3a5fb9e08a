"""A station in memory: a cache, a clock and downloads that need no server and take no time."""

import io
import json
from concurrent.futures import Executor, Future

from rollcache.agent.caches.files import FileCache
from rollcache.agent.clock import Clock
from rollcache.agent.filling.reconciler import Downloads, Reconciler
from rollcache.agent.orders.news import Lists, News
from rollcache.agent.orders.orders import Orders
from rollcache.agent.settings import Settings
from rollcache.agent.store.copies import Copy, new_name
from rollcache.agent.store.download import Download
from rollcache.agent.store.store import Store
from rollcache.documents.fields import spelled, time_at
from rollcache.documents.network import Reactive
from rollcache.documents.stations import Assignment, Peer
from tests.agent.origin import one_origin

SIZE = 10
PERIOD = 3600


class MovableClock(Clock):
    def __init__(self, now=1_800_000_000.0):
        self.now = now

    def time(self):
        return self.now

    monotonic = time

    def sleep(self, seconds):
        self.now += seconds


class Inline(Executor):
    def submit(self, call, *arguments):
        future = Future()
        try:
            future.set_result(call(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


class MemoryBodies(dict):
    """By the copy's name."""

    def has(self, copy, *, closely):
        return copy.name in self

    def open(self, copy, encoding):
        return io.BytesIO(self[copy.name])

    def delete(self, content, held):
        self.pop(held.name, None)

    def keep_only(self, copies):
        for name in self.keys() - {held.name for held in copies.values()}:
            del self[name]


class MemoryCache(FileCache):
    """`served` has what clients would get now: "copy" or a peer's name, by content."""

    serves_clients = accepts_copies = True

    def __init__(self, store, bodies, orders):
        self._store, self._bodies, self._orders = store, bodies, orders
        self._withheld, self._routes = set(), {}
        self.served, self.purges, self.refusals, self.repairs = {}, [], [], 0

    def put(self, content, cancelled):
        if self.refusals:
            raise self.refusals.pop()
        copy = self._store.record(content)
        with self._store.open(copy, "") as file:
            self._bodies[copy.name] = file.read()
        self._withheld.discard(content)
        return copy.model_copy(update={"handed_over": True})

    def withhold(self, contents):
        self._withheld.update(contents)

    def purge(self, purged, *, saved):
        self.purges.append((set(purged.contents), saved))

    def publish(self, *, routes):
        if routes:
            self._routes = {one.content: one.peer for one in self._orders.routes.all() if one.peer}
        copies = set(self._store.contents()) - self._withheld
        self.served = self._routes | dict.fromkeys(copies, "copy")

    def catch_up(self, *, routes, pause):
        self.publish(routes=routes)

    def repair(self):
        self.repairs += 1


class Station:
    """A reconciler, with the `jobs` that it has started and the `acks` that it has sent."""

    def __init__(self, folder, capacity=100 * SIZE):
        self.clock, self.bodies, self.jobs, self.acks = MovableClock(), MemoryBodies(), [], []
        self.before_fetch = lambda job: None  # it may raise the fetch's error
        self.own = Assignment(
            id="north",
            capacity=capacity,
            planned_capacity=capacity,
            url=None,
            version=0,
            contents=[],
            period_seconds=PERIOD,
            report_grace_seconds=0,
            reactive=Reactive(),
            peers=[Peer(id="south", url="http://south.test", cost=1)],
        )
        origin = one_origin("http://origin.test")
        settings = Settings("net", "north", origin, folder, folder, folder / "log")
        self.store = Store(folder, self.bodies)
        self.orders = Orders.first(settings, self.clock, self.own, scratch=True)
        self.cache = MemoryCache(self.store, self.bodies, self.orders)
        downloads = Downloads(self._fetch, Inline(), 1, {})
        self.reconciler = Reconciler(
            self.orders, self.store, self.cache, downloads, self.acks.append, self.clock
        )

    def news(self, add=(), evict=(), routes=None, purge=(), gap=False, age=0, **details):
        """The next plan, for the period of `age` seconds ago. `details` are those of each add."""
        base = self.own.version
        self.own = self.own.model_copy(update={"version": base + 1, "contents": list(add)})
        actions = {
            "version": base + 1,
            "base_version": base,
            "period_start": spelled(time_at(int(self.clock.now) // PERIOD * PERIOD - age)),
            "add": [{"content": c, "size": SIZE, "sources": ["origin"]} | details for c in add],
            "evict": evict,
            "routes": routes or {},
            "purge": purge,
        }
        return News(self.own, Lists(io.BytesIO(json.dumps(actions).encode()), str), gap)

    def follow(self, *, jitter=False, **plan):
        self.reconciler.take(self.news(**plan), jitter=jitter)
        self.settle()

    def settle(self):
        self.reconciler.survey()
        while self.reconciler.work(1):
            pass

    def fetched(self):
        return [job.content for job in self.jobs]

    def _fetch(self, job):
        self.jobs.append(job)
        self.before_fetch(job)
        until = self.clock.now + PERIOD
        if job.stale:
            return job.stale.model_copy(update={"fresh_until": until})
        download = Download(self.store, name := new_name(job.content), SIZE)
        download.write(bytes(SIZE))
        download.finish(None, durably=False)
        return Copy(size=SIZE, headers={}, content=job.content, name=name, fresh_until=until)
