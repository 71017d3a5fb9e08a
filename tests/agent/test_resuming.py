"""A download that a restart interrupts goes on where it was, if the file is still the same."""

import signal
import threading
import zlib
from contextlib import ExitStack, closing

import pytest

from rollcache.agent.filling.fetching import Fetcher
from rollcache.agent.filling.reconciler import Downloads, Reconciler
from rollcache.agent.settings import Settings
from rollcache.agent.store.store import NoRoomError, Store
from tests.agent.bed import store_of
from tests.agent.memory import Inline, MemoryCache, Station
from tests.agent.origin import File, body_of, one_origin
from tests.server import eventually

MIB = 2**20
SIZE = 4 * MIB
BODY = body_of("/a", SIZE)


class StoppedHalfway(threading.Event):
    def __init__(self, job):
        super().__init__()
        self._job = job

    def is_set(self):
        return self._job.received >= SIZE / 2 or super().is_set()


@pytest.fixture
def north(tmp_path, origin):
    """A station in memory whose downloads are real, and which `restart` gives new parts."""
    north, at = Station(tmp_path, capacity=SIZE), one_origin(origin.url)
    settings = Settings("net", "north", at, tmp_path, tmp_path, tmp_path / "log")

    def restart(*, stops=False):
        north.store = Store(tmp_path, north.bodies)
        north.store.tidy()
        fetcher = Fetcher(north.store, settings, north.clock, serves_clients=True)
        stack.enter_context(closing(fetcher))

        def fetch(job):
            job.cancelled = StoppedHalfway(job) if stops else job.cancelled
            return fetcher.fetch(job)

        cache = MemoryCache(north.store, north.bodies, north.orders)
        downloads = Downloads(fetch, Inline(), 1, {})
        parts = north.orders, north.store, cache, downloads, north.acks.append, north.clock
        north.reconciler = Reconciler(*parts)

    def interrupt(**details):
        origin.files["/a"] = File(BODY, **details)
        restart(stops=True)
        north.reconciler.take(north.news(add=["/a"], size=SIZE), jitter=False)
        north.reconciler.work(0)
        north.reconciler.close()
        origin.forget()

    north.restart, north.interrupt = restart, interrupt
    north.partial_files = lambda: sorted(tmp_path.glob("partial/*"))
    with ExitStack() as stack:
        yield north


def finish(north, origin, body=BODY):
    """Returns where in the file each request began."""
    north.restart()
    north.settle()
    copy = north.store.record("/a")
    assert (north.bodies[copy.name] == body, copy.checksum) == (True, zlib.crc32(body))
    assert not north.partial_files()
    north.store.remove("/a")
    north.store.reserve(SIZE)
    with pytest.raises(NoRoomError):
        north.store.reserve(1)
    return [int(headers.get("Range", "bytes=0-")[6:-1]) for _, _, headers in origin.requests]


@pytest.mark.parametrize("headers", [{}, {"ETag": None}])
def test_only_the_rest_is_fetched(north, origin, headers):
    north.interrupt(headers=headers)
    (start,) = finish(north, origin)
    assert MIB <= start < SIZE


@pytest.mark.parametrize("headers", [{"ETag": 'W/"1"'}, {"ETag": None, "Last-Modified": None}])
def test_nothing_is_kept_without_a_strong_validator(north, origin, headers):
    north.interrupt(headers=headers)
    assert not north.partial_files()
    assert finish(north, origin) == [0]


@pytest.mark.parametrize("ranges", [True, False])
def test_two_versions_are_never_joined(north, origin, ranges):
    north.interrupt()
    origin.files["/a"] = File(new := body_of("/b", SIZE), ranges=ranges)
    assert len(finish(north, origin, new)) == 1 + ranges


@pytest.mark.parametrize("damage", [lambda old: b"?" + old[1:], lambda old: old[:100]])
@pytest.mark.parametrize("which", [0, 1])
def test_a_damaged_part_or_record_is_given_up(north, origin, which, damage):
    north.interrupt()
    file = north.partial_files()[which]
    file.write_bytes(damage(file.read_bytes()))
    assert finish(north, origin)[-1] == 0


@pytest.mark.parametrize("plan", [{"evict": ["/a"]}, {"purge": ["/a"]}, {"gap": True}])
def test_a_part_takes_room_until_it_is_purged_or_no_longer_wanted(north, plan):
    north.interrupt()
    north.restart()
    with pytest.raises(NoRoomError):
        north.store.reserve(SIZE // 2 + 1)
    north.reconciler.take(north.news(**plan), jitter=False)
    assert not north.partial_files()
    north.store.reserve(SIZE)


def test_a_part_that_a_crash_saved_from_a_purge_is_deleted_at_the_start(north):
    north.interrupt()
    news = north.news(purge=["/a"])
    north.orders.follow(news, north.orders.purged_by(news), has_copies=False)
    north.restart()
    assert not north.partial_files()


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_agent_that_is_ended_halfway_resumes(bed, origin, how):
    size = 30_000_000
    origin.add("/a", size=size, rate=10_000_000)
    (north,) = bed.network("north", capacity=size)
    bed.plan(size, north=["/a"])
    agent = bed.start_agent(north)
    eventually(lambda: sum(origin.sent) > size / 2)
    agent.send_signal(how)
    agent.wait(10)
    origin.files["/a"].rate = None
    bed.once(north)
    body = origin.files["/a"].body
    assert bed.held(north) == {"/a": body}
    assert store_of(north).record("/a").checksum == zlib.crc32(body)
    assert sum(origin.sent) < 1.2 * size


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_download_from_a_peer_resumes_there(bed, origin):
    origin.add("/a", size=SIZE)
    _, south = bed.managed({"north": ["/a"], "south": []}, SIZE, capacity=SIZE)
    bed.plan(SIZE, north=["/a"], south=["/a"])
    agent = bed.start_agent(south, f"--fetch-rate={MIB}")
    eventually(lambda: list(south.store.glob("partial/*.json")))
    agent.terminate()
    agent.wait(10)
    (link := south.folder / "link").hardlink_to(min(south.store.glob("partial/*")))
    bed.once(south, nginx_dir=None)
    assert bed.held(south) == {"/a": BODY}
    assert (south.store / store_of(south).get("/a").name).samefile(link)
    assert not origin.sent
