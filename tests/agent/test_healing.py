"""A full disk, a damaged copy and a broken line mend without a person."""

import os
import socket
import threading
from contextlib import suppress
from itertools import count

import pytest

from rollcache.agent.filling import checking
from rollcache.testbed import processes
from tests.agent.bed import answer, file_of, get, served, store_of, warnings
from tests.agent.origin import File, body_of
from tests.server import eventually

MB = 1_000_000
SLICED = 2_500_000


def fill_bytes(folder):
    with suppress(OSError), (folder / "0").open("wb", buffering=0) as file:
        while True:
            file.write(bytes(2**20))


def fill_inodes(folder):
    with suppress(OSError):
        for number in count():
            (folder / str(number)).touch()


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
@pytest.mark.parametrize("fill", [fill_bytes, fill_inodes])
def test_on_a_full_disk_cold_files_pass_through_and_later_are_cached(bed, origin, disk, fill):
    origin.add("/planned", "/warm", "/cold")
    origin.add("/sliced", size=SLICED)
    origin.add("/whole", size=SLICED, ranges=False)
    origin.add("/private", size=SLICED, headers={"Cache-Control": "private"})
    (north,) = bed.network("north", capacity=50 * MB, reactive={"share": 0.5})
    north.store.symlink_to(disk)
    bed.serve(north)
    bed.plan(north=["/planned"])
    bed.start_agent(north)
    eventually(lambda: bed.held(north) and not warnings(bed) and (disk / "temp/room").exists())
    eventually(lambda: answer(north, "/warm").tier == "reactive")

    (disk / "other").mkdir()
    fill(disk / "other")
    eventually(lambda: "is full" in warnings(bed) and not (disk / "temp/room").exists())
    for content, file in origin.files.items():
        assert served(north, content)[0] == file.body
        assert get(north.port, content, Range="bytes=500-599").body == file.body[500:600]
    assert served(north, "/warm")[1] == "reactive"
    assert served(north, "/planned")[1] == "local"
    assert served(north, "/planned", Origin="https://page.example")[0] == body_of("/planned")
    assert get(north.port, "/cold", "POST", b"x" * 500_000).body == b"x" * 500_000

    for path in (disk / "other").iterdir():
        path.unlink()
    eventually(lambda: answer(north, "/cold").tier == "reactive" and not warnings(bed))


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_purges_take_effect_on_a_disk_that_is_too_full_for_the_agents_state(bed, origin, disk):
    origin.add("/planned", "/a%7Eb", "/shows/a")
    (north,) = bed.network("north", capacity=50 * MB, reactive={"share": 0.5})
    north.store.mkdir()
    (north.store / "state").symlink_to(disk)
    bed.serve(north)
    bed.plan(north=["/planned"])
    bed.start_agent(north)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    eventually(lambda: all(answer(north, content).tier != "origin" for content in origin.files))
    (disk / "other").mkdir()
    fill_inodes(disk / "other")
    bed.plan(north=["/planned"])
    eventually(lambda: "(store)" in warnings(bed))

    origin.files |= dict.fromkeys(origin.files, File(b"new"))
    bed.client.purge(bed.name, ["/planned", "/a~b"], prefixes=["/shows/"])
    eventually(lambda: all(get(north.port, content).body == b"new" for content in origin.files))


@pytest.mark.slow
@pytest.mark.parametrize("fill", [fill_bytes, fill_inodes])
def test_nginx_notices_a_full_disk_before_the_agent_does(bed, origin, disk, fill):
    origin.add("/cold")
    origin.add("/sliced", size=SLICED)
    (north,) = bed.network("north", capacity=50 * MB, reactive={"share": 0.5})
    north.store.symlink_to(disk)
    bed.serve(north)
    bed.once(north)
    (disk / "other").mkdir()
    fill(disk / "other")
    for content, file in origin.files.items():
        assert served(north, content) == (file.body, "origin")


@pytest.mark.slow
def test_a_file_that_is_larger_than_the_free_room_passes_through(bed, origin, disk):
    origin.add("/whole", size=20 * MB, ranges=False)
    (north,) = bed.network("north", capacity=500 * MB, reactive={"share": 0.5})
    north.store.symlink_to(disk)
    (disk / "other").write_bytes(bytes(90 * MB))
    bed.serve(north)
    bed.once(north)
    assert served(north, "/whole")[0] == origin.files["/whole"].body


def damage(site, content, offset):
    """Turn 4 kB to zeros, and leave the file's size and time as they were."""
    path = file_of(site, store_of(site).record(content))
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(4096))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("offset", [0, 2 * MB])
@pytest.mark.parametrize("in_nginx", [True, False])
def test_a_damaged_copy_is_fetched_again_and_a_sound_one_is_not(bed, origin, in_nginx, offset):
    origin.add("/damaged", "/sound", size=SLICED)
    (north,) = bed.network("north", capacity=10 * MB)
    if in_nginx:
        bed.serve(north)
    bed.plan(SLICED, north=list(origin.files))
    bed.once(north)
    origin.forget()
    damage(north, "/damaged", offset)
    bed.once(north)
    assert bed.held(north) == {content: file.body for content, file in origin.files.items()}
    assert origin.asked() == ["/damaged"]


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_no_peer_keeps_a_damaged_copy(bed, origin, caplog):
    origin.add("/damaged", "/sound", size=100_000)
    both = list(origin.files)
    north, south = bed.managed({"north": both, "south": []}, 100_000, capacity=MB)
    damage(north, "/damaged", 50_000)
    bed.plan(100_000, north=both, south=both)
    bed.once(south)
    assert bed.held(south) == {content: file.body for content, file in origin.files.items()}
    assert origin.asked() == ["/damaged"]
    assert caplog.text.count("is not sound") == 1


@pytest.mark.slow
def test_a_copy_that_its_peer_is_just_evicting_is_not_called_damaged(bed, origin, caplog):
    origin.add("/a", size=100_000)
    north, south = bed.managed({"north": ["/a"], "south": []}, 100_000, capacity=MB)
    (north.store / f"{store_of(north).record('/a').name}.json").unlink()
    bed.plan(100_000, north=["/a"], south=["/a"])
    bed.once(south)
    assert origin.asked() == ["/a"]
    assert "is not sound" not in caplog.text


@pytest.mark.slow
def test_a_copy_that_clients_ask_for_is_checked_long_before_its_turn(bed, origin):
    origin.add("/idle", "/asked", size=100_000)
    (north,) = bed.managed({"north": list(origin.files)}, capacity=MB, period_seconds=3600)
    bed.start_agent(north)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    for times in (1, 2):  # as a round of three hours may begin with it
        eventually(lambda: (held := store_of(north).get("/asked")) and held.handed_over)
        damage(north, "/asked", 50_000)
        assert get(north.port, "/asked").status == 200
        eventually(lambda times=times: north.agent_log.read_text().count("is damaged") == times)
    eventually(lambda: served(north, "/asked") == (body_of("/asked", 100_000), "local"))
    assert "/idle" not in origin.asked()


class Clock:
    """Stands for the signal to stop, and adds the pauses up in place of taking them."""

    def __init__(self, until):
        self.seconds, self._until = 0, until

    def wait(self, seconds):
        self.seconds += seconds
        return self._until() or self.seconds > 100_000


@pytest.mark.parametrize(("rate", "least", "most"), [(10**9, 100, 300), (10_000, 400, 500)])
def test_a_round_of_checks_takes_three_periods_or_keeps_to_its_rate(bed, origin, rate, least, most):
    origin.add("/a", size=5 * MB)
    (north,) = bed.network("north", capacity=10 * MB)
    bed.plan(5 * MB, north=["/a"])
    bed.once(north)
    damage(north, "/a", 4 * MB)
    store = store_of(north)
    clock = Clock(until=lambda: not len(store))
    checking.keep_checking(store, rate, lambda: 100, clock)
    assert least < clock.seconds <= most + 1


@pytest.mark.parametrize("headers", [{}, {"ETag": None}])
def test_a_download_goes_on_where_its_line_broke(bed, origin, headers):
    origin.add("/a", size=6 * MB, sent=SLICED, headers=headers)
    (north,) = bed.network("north", capacity=10 * MB)
    bed.plan(6 * MB, north=["/a"])
    bed.once(north)
    assert bed.held(north) == {"/a": origin.files["/a"].body}
    assert sum(origin.sent) == 6 * MB


@pytest.mark.parametrize(
    "headers", [{}, {"ETag": 'W/"weak"'}, {"ETag": None, "Last-Modified": None}]
)
def test_a_file_that_changes_between_two_tries_is_not_spliced(bed, origin, headers):
    old, new = (File(body_of(name, MB), headers, sent=600_000) for name in ("old", "new"))
    versions = iter([old])
    origin.files["/a"] = lambda _: next(versions, new)
    (north,) = bed.network("north", capacity=10 * MB)
    bed.plan(MB, north=["/a"])
    bed.once(north)
    assert bed.held(north) == ({} if headers else {"/a": new.body})


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_peer_is_reached_at_whichever_of_its_addresses_listens(bed, origin, monkeypatch):
    look_up = socket.getaddrinfo

    def both(host, *others, **named):
        hosts = ("127.0.0.1", "::1") if host == "south.test" else (host,)
        return [found for one in hosts for found in look_up(one, *others, **named)]

    monkeypatch.setattr(socket, "getaddrinfo", both)
    origin.add("/a", "/b")
    (port,) = processes.free_ports(1)
    north, south = bed.network("north", "south", urls={"south": f"http://south.test:{port}"})
    bed.serve(north)
    bed.serve(south, http=f"server {{ listen [::1]:{port}; include rollcache/peers*.conf; }}")
    bed.plan(south=["/a", "/b"])
    bed.once(south)
    origin.forget()
    bed.plan(north=["/a"], south=["/a", "/b"])
    bed.once(north)
    assert {served(north, "/b")[1] for _ in range(6)} == {"peer"}
    assert list(bed.held(north)) == ["/a"]
    assert origin.asked() == []


@pytest.mark.slow
def test_a_mistake_elsewhere_in_nginx_conf_stops_no_plan_or_is_named(bed, origin, either_nginx):
    origin.add("/a")
    (north,) = bed.network("north", period_seconds=60)  # for a short wait before the adds
    bed.serve(north)
    bed.plan(north=[])
    bed.start_agent(north)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    conf = north.folder / "nginx.conf"
    sound = conf.read_text()
    conf.write_text(sound + "a mistake;")
    bed.plan(north=["/a"])
    if not bed.lua:
        eventually(lambda: "north" in warnings(bed) and "unknown directive" in warnings(bed))
        conf.write_text(sound)
        bed.plan(north=["/a"])
    eventually(lambda: answer(north, "/a").tier == "local" and not warnings(bed))


@pytest.mark.slow
def test_an_origin_that_refuses_the_agent_is_named_until_it_is_mended(bed, origin):
    origin.add("/a", status=403)
    (north,) = bed.managed({"north": ["/a"]})
    for _ in range(3):
        bed.plan(north=["/a"])
        bed.once(north)
        assert "the origin answered 403" in warnings(bed)
    origin.add("/a")
    for _ in range(2):
        bed.plan(north=["/a"])
        bed.once(north)
    assert not warnings(bed)


@pytest.mark.slow
def test_an_nginx_that_has_stopped_is_named(bed):
    (north,) = bed.managed({"north": []})
    bed.start_agent(north)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    bed.masters["north"].terminate()
    eventually(lambda: "nginx is not running" in warnings(bed))


@pytest.mark.slow
def test_a_fill_tells_what_is_left_of_it(bed, origin):
    release = threading.Event()
    bed.callback(release.set)
    origin.add("/quick", size=MB)
    origin.add("/slow", size=MB, before=release.wait)
    (north,) = bed.network("north", capacity=10 * MB)
    bed.serve(north)
    bed.plan(MB, north=["/quick", "/slow"])
    bed.start_agent(north)

    def fill():
        return bed.client.status(bed.name).stations[0].fill

    left = eventually(lambda: (now := fill()) and now.contents_left == 1 and now)
    assert left.bytes_left == MB
    release.set()
    eventually(lambda: not fill())
