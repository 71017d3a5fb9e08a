"""How the agent fills and empties its store, with a real controller and no nginx."""

import errno
import os
import shutil
import threading
import time

import pytest

from rollcache.agent.caches.nginx.planned import PlannedZone
from rollcache.agent.caching import fresh_until
from rollcache.agent.filling import receiving
from rollcache.agent.orders import news
from rollcache.agent.orders.news import ask
from rollcache.agent.store.copies import new_name
from rollcache.agent.store.download import Download
from rollcache.agent.store.store import Store
from tests.agent.bed import HOUR, START, append, line, store_of
from tests.agent.origin import File, body_of, serving_origin


def bodies(*contents, size=1000):
    return {content: body_of(content, size) for content in contents}


def copies_in(site):
    store = store_of(site)
    return {content: store.record(content) for content in store.contents()}


def files_in(store):
    return sorted(store.glob("??/*"))


def test_one_run_reports_the_log_and_carries_out_the_plan_that_comes_of_it(bed, origin):
    origin.add("/hot", "/warm", "/cold")
    (north,) = bed.network("north", capacity=2000)
    append(north.access_log, *3 * [line("/hot")], *2 * [line("/warm")], line("/cold"))
    bed.once(north)
    assert bed.held(north) == bodies("/hot", "/warm")

    append(north.access_log, *(line(c, "01/Mar/2020:10:10:00 +0000") for c in ("/hot", "/cold")))
    bed.once(north)
    assert bed.held(north) == bodies("/hot", "/cold")
    assert len(files_in(north.store)) == 4  # each copy and its record
    assert sorted(origin.asked()) == ["/cold", "/hot", "/warm"]
    report = bed.reported(north, START + HOUR)
    assert (report.inventory, report.fetched.origin) == (["/hot", "/warm"], 2000)


def test_a_download_that_is_cut_short_is_no_copy(bed, origin):
    origin.add("/cut", sent=400, ranges=False)
    origin.add("/unframed", sent=400, headers={"Content-Length": None})
    origin.add("/whole", headers={"Content-Length": None})
    (north,) = bed.network("north")
    plan = bed.plan(north=["/cut", "/unframed", "/whole"])
    bed.once(north)
    assert bed.held(north) == bodies("/whole")
    assert len(files_in(north.store)) == 2
    assert bed.placed(north, plan) == ["/whole"]


def test_the_disk_and_the_controller_are_reconciled_in_both_directions(bed, origin):
    origin.add("/gone", "/short", "/kept", "/extra")
    (north,) = bed.network("north")
    bed.plan(north=["/gone", "/short", "/kept", "/extra"])
    bed.once(north)
    path = {content: north.store / copy.name for content, copy in copies_in(north).items()}
    path["/gone"].unlink()
    os.truncate(path["/short"], 10)
    strays = [north.store / "notes.txt", path["/kept"].parent / "mine.json", north.store / "a.part"]
    leftover = north.store / "ab" / f"{30 * '0'}-12345678.part"
    leftover.parent.mkdir(exist_ok=True)
    for stray in (*strays, leftover):
        stray.write_text("stray")
    # This plan starts from an inventory without /extra, so no list tells the agent to evict it.
    bed.plan(north=["/gone", "/short", "/kept"])

    bed.once(north)
    assert bed.held(north) == bodies("/gone", "/short", "/kept")
    assert [stray.exists() for stray in (*strays, leftover)] == [True, True, True, False]

    shutil.rmtree(north.store)
    append(north.access_log, line("/kept", "01/Mar/2020:12:00:00 +0000"))
    bed.once(north)
    assert bed.reported(north, START + 3 * HOUR).inventory == []
    assert bed.held(north) == bodies("/gone", "/short", "/kept")


@pytest.mark.parametrize("headers", [{}, {"Content-Length": None}], ids=["stated", "unstated"])
def test_a_file_larger_than_planned_yields_to_the_capacity_and_is_corrected(bed, origin, headers):
    origin.add("/huge", size=5000, headers=headers)
    origin.add("/larger", size=1500, headers=headers)
    (north,) = bed.network("north", capacity=3000)
    plan = bed.plan(north=["/huge", "/larger"])
    bed.once(north, fetches=1)
    assert bed.held(north) == bodies("/larger", size=1500)
    (ack,) = bed.client.acks
    assert (ack.sizes["/larger"], list(ack.failed)) == (1500, ["/huge"])
    assert 1500 < ack.sizes["/huge"] <= 5000
    assert bed.placed(north, plan) == ["/larger"]


def test_a_content_of_unknown_size_takes_no_room_that_was_planned_for_another(bed, origin):
    origin.add("/known", "/unknown")
    (north,) = bed.network("north", capacity=1500)
    append(north.access_log, line("/known"), *3 * [line("/unknown", status=304, sent=0)])
    bed.once(north, fetches=1)
    assert bed.held(north) == bodies("/known")
    assert bed.client.acks[0].sizes == {"/unknown": 1000}


def test_a_download_that_cannot_begin_gives_its_room_back(tmp_path):
    store, in_the_way = Store(tmp_path, PlannedZone(tmp_path)), tmp_path / "6a"  # where /a belongs
    store.capacity, name = 1000, new_name("/a")
    in_the_way.touch()
    with pytest.raises(NotADirectoryError):
        Download(store, name, 1000)
    in_the_way.unlink()
    Download(store, name, 1000).abandon()


def test_adds_come_before_evictions_and_evict_just_enough(bed, origin):
    (north,) = bed.network("north", capacity=4000)
    origin.add("/a", "/b", "/c")
    bed.plan(north=["/a", "/b", "/c"])
    bed.once(north)
    held = []
    origin.add("/x", "/y", "/z", before=lambda: held.append(len(bed.held(north).keys() & old)))
    old = {"/a", "/b", "/c"}
    bed.plan(north=["/x", "/y", "/z"])
    bed.once(north, fetches=1)
    assert held == [3, 3, 2]
    assert bed.held(north) == bodies("/x", "/y", "/z")


def test_one_failing_item_fails_alone_and_the_ack_says_why(bed, origin):
    origin.add("/a", "/z")
    origin.add("/broken", status=500)
    origin.add("/moved", status=302, headers={"Location": "/elsewhere"})
    (north,) = bed.network("north")
    bed.plan(north=["/a", "/broken", "/missing", "/moved", "/z"])
    bed.once(north, fetches=1)
    assert bed.held(north) == bodies("/a", "/z")
    assert bed.client.acks[0].failed == {
        "/broken": "the origin answered 500",
        "/missing": "the origin answered 404",
        "/moved": "the origin answered 302",
    }
    assert "/elsewhere" not in origin.asked()


def test_a_full_disk_fails_the_add_and_leaves_nothing(bed, origin, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    origin.add("/a")
    (north,) = bed.network("north")
    bed.plan(north=["/a"])
    monkeypatch.setattr("rollcache.agent.store.download.Download.write", full)
    bed.once(north)
    assert files_in(north.store) == []
    assert "No space left" in bed.client.acks[0].failed["/a"]


def test_an_add_whose_peer_is_down_slow_or_lacks_the_file_takes_the_next_source(
    bed, origin, monkeypatch
):
    monkeypatch.setattr(receiving, "_PEER_GRACE_SECONDS", -1)  # so any peer of small files is slow
    origin.add("/down", "/evicted", "/slow")
    with serving_origin() as peer:
        peer.add("/slow")
        north, *_ = bed.network("north", "south", "down", urls={"south": peer.url})
        holders = {"south": ["/evicted", "/slow"], "down": ["/down"]}
        bed.plan(**holders)
        bed.once(north)
        bed.plan(north=["/down", "/evicted", "/slow"], **holders)
        bed.once(north, fetches=1)
        assert "/slow" in peer.asked()
    assert bed.held(north) == bodies("/down", "/evicted", "/slow")
    assert sorted(origin.asked()) == ["/down", "/evicted", "/slow"]


def test_an_add_comes_from_a_peers_nginx_and_the_origin_confirms_it_later(bed, origin):
    origin.add("/a")
    north, south = bed.network("north", "south")
    bed.serve(south)
    bed.plan(south=["/a"])
    bed.once(south)
    origin.requests.clear()
    bed.plan(north=["/a"], south=["/a"])

    bed.once(north)
    assert (bed.held(north), origin.asked()) == (bodies("/a"), [])
    assert copies_in(north)["/a"].headers == copies_in(south)["/a"].headers
    bed.once(north)
    assert [h["If-None-Match"] for *_, h in origin.requests] == [origin.files["/a"].etag]


def test_a_fill_keeps_within_its_concurrency_and_its_rate(bed, origin):
    pair, waiting = threading.Barrier(2, timeout=20), []

    def in_pairs():
        pair.wait()
        waiting.append(len(origin.requests) - len(bed.held(north)))

    contents = [f"/{number}" for number in range(6)]
    origin.add(*contents, before=in_pairs)
    (north,) = bed.network("north")
    bed.plan(north=contents)
    began = time.monotonic()
    bed.once(north, fetches=2, fetch_rate=10_000)
    assert time.monotonic() - began >= 6000 / 10_000
    assert bed.held(north) == bodies(*contents)
    assert max(waiting) <= 2


def test_a_copy_that_the_origin_changes_or_withdraws_is_revalidated(bed, origin):
    contents = ["/same", "/changed", "/withdrawn", "/outage", "/strict", "/now-private", "/dated"]
    origin.add(*contents)
    origin.add("/strict", headers={"Cache-Control": "max-age=60, must-revalidate"})
    origin.add("/dated", headers={"ETag": None})
    (north,) = bed.network("north")
    plan = bed.plan(north=contents)
    bed.once(north)
    names = {content: copy.name for content, copy in copies_in(north).items()}
    origin.files["/changed"] = File(b"new")
    del origin.files["/withdrawn"]
    origin.add("/outage", "/strict", status=503)
    origin.add("/now-private", headers={"Cache-Control": "private"})
    bed.once(north)
    assert bed.held(north) == bodies(*contents)  # they are still fresh

    for content in contents:
        store_of(north).doubt(content)
    bed.once(north)
    assert bed.held(north) == bodies("/same", "/outage", "/dated") | {"/changed": b"new"}
    now = copies_in(north)
    assert {c for c in now if now[c].name == names[c]} == {"/same", "/outage", "/dated"}
    assert now["/same"].fresh_until > time.time() + 3000
    assert bed.placed(north, plan) == sorted(now)


@pytest.mark.parametrize(
    ("headers", "lifetime"),
    [
        ({"cache-control": "max-age=60"}, 60),
        ({"cache-control": 'Max-Age=60, s-maxage="90"', "age": "10"}, 80),
        ({"cache-control": "max-age=30", "age": "100"}, 30),
        ({"cache-control": "max-age=600", "age": "600"}, 60),
        (
            {"date": "Thu, 01 Jan 1970 00:00:00 GMT", "expires": "Thu, 01 Jan 1970 00:05:00 GMT"},
            300,
        ),
        ({"expires": "0"}, 0),
        ({"last-modified": "Thu, 01 Jan 1970 00:00:00 GMT"}, 1000),
        ({}, 3600),
    ],
)
def test_a_copy_is_fresh_for_as_long_as_the_origin_says(headers, lifetime):
    assert fresh_until(headers, now=10_000, period_seconds=3600) == 10_000 + lifetime


def test_an_answer_for_one_user_is_never_stored_and_the_controller_stops_planning_it(bed, origin):
    marks = {
        "/private": {"Cache-Control": 'private="x", max-age=60'},
        "/no-store": {"Cache-Control": "No-Store"},
        "/expired": {"Cache-Control": "max-age=0"},
        "/cookie": {"Set-Cookie": "user=1"},
        "/varies": {"Vary": "Accept-Encoding, Cookie"},
    }
    for content, headers in marks.items():
        origin.add(content, headers=headers)
    origin.add("/public", headers={"Vary": "accept-encoding"})
    (north,) = bed.network("north")
    for hour in ("09", "10"):
        append(
            north.access_log, *(line(c, f"01/Mar/2020:{hour}:00:00 +0000") for c in origin.files)
        )
        bed.once(north, fetches=1)
    assert bed.held(north) == bodies("/public")
    assert sorted(bed.client.acks[0].uncacheable) == sorted(marks)
    assert sorted(origin.asked()) == sorted(origin.files)  # each once, in the first plan only
    assert not any(headers["Cookie"] for *_, headers in origin.requests)


def test_an_odd_id_writes_nothing_outside_the_store_and_is_asked_of_the_origin_only(bed, origin):
    with serving_origin() as other:
        host = other.url.removeprefix("http://")
        paths = {"/a b": "/a%20b", "/é": "/%C3%A9", f"//{host}/x": f"//{host}/x", "/?/../..": None}
        paths["/" + "$" * 999] = None
        refused = [f"{other.url}/x", f"@{host}/x", "../x", "/../../x", "/%2e%2E/x"]
        refused += ["/a%2Fb/../../x", "/a\\b/../../x", "/..;/x", "/..#"]
        for content, target in paths.items():
            origin.files["/base" + (target or content)] = File(body_of(content))
        (north,) = bed.network("north", capacity=100_000)
        bed.plan(north=[*paths, *refused])
        bed.once(north, origin=f"{origin.url}/base/")
        assert other.asked() == []
    assert bed.held(north) == bodies(*paths)
    assert sorted(origin.asked()) == sorted(origin.files)
    assert sorted(bed.client.acks[0].uncacheable) == sorted(refused)
    outside = [path for path in bed.folder.rglob("*") if not path.is_relative_to(north.store)]
    assert sorted(outside) == [north.folder, north.access_log]


def test_a_period_that_is_changed_before_the_first_plan_reaches_a_waiting_agent(bed, monkeypatch):
    monkeypatch.setattr(news, "_POLL_SECONDS", 0)
    (north,) = bed.network("north")
    known = bed.client.assignment(bed.name, "north")
    bed.client.put_network(bed.name, bed.document.model_copy(update={"period_seconds": 600}))
    assert ask(bed.client, bed.settings(north), 0, known).assignment.period_seconds == 600


def test_a_controller_that_lost_its_plans_empties_no_store(bed, origin):
    origin.add("/a", "/b")
    (north,) = bed.network("north")
    bed.plan(north=["/a"])
    bed.plan(north=["/a"])
    bed.once(north)
    bed.client.delete_network(bed.name)
    bed.client.put_network(bed.name, bed.document)

    origin.files["/a"] = File(b"purged meanwhile, for all the agent knows")
    bed.once(north)
    assert bed.held(north) == {"/a": origin.files["/a"].body}
    bed.plan(north=["/b"])
    bed.once(north)
    assert bed.held(north) == bodies("/b")
