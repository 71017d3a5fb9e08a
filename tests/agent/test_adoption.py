"""With the automatic settings: copies come from the reactive cache, which also fronts the peers."""

import time
from itertools import islice

import pytest

from rollcache.agent.caches.nginx import reactive
from rollcache.agent.caches.nginx.cache import NginxCache
from rollcache.documents.stations import Report
from rollcache.slots import slot_of
from tests.agent.bed import HOUR, START, answer, append, get, line, served
from tests.agent.origin import File, body_of
from tests.agent.test_healing import damage
from tests.server import PATIENCE, eventually

MB = 1_000_000
SLICED = 2_500_000
AUTO = {
    "capacity": 100 * MB,
    "update_penalty": {"add": "fetch", "evict": 0},
    "reactive": {"share": "auto", "mode": "auto"},
}


def homed_at(bed, station):
    homes = bed.client.assignment(bed.name, station).homes
    return (c for n in range(999) if homes[slot_of(c := f"/{n}")] == station)


@pytest.mark.usefixtures("either_nginx")
@pytest.mark.parametrize("size", [1000, SLICED])
def test_a_copy_is_adopted_without_a_download(bed, origin, size):
    origin.add("/a", size=size, headers={"X-Kind": "film"})
    (north,) = bed.managed({"north": []}, **AUTO)
    served(north, "/a")
    origin.forget()
    bed.plan(size, north=["/a"])
    bed.once(north)
    found = answer(north, "/a")
    assert (found.body, found.tier) == (body_of("/a", size), "local")
    assert (found.getheader("X-Kind"), sum(origin.sent)) == ("film", 0)


def test_of_a_part_that_is_cached_only_the_rest_is_downloaded(bed, origin):
    origin.add("/a", size=SLICED)
    (north,) = bed.managed({"north": []}, **AUTO)
    get(north.port, "/a", Range="bytes=0-99")
    bed.plan(SLICED, north=["/a"])
    bed.once(north)
    assert bed.held(north) == {"/a": body_of("/a", SLICED)}
    assert sum(origin.sent) == SLICED


@pytest.mark.slow
@pytest.mark.parametrize("size", [1000, SLICED])
def test_what_a_shrinking_cache_evicts_is_still_adopted(bed, origin, monkeypatch, size):
    origin.add("/a", size=size, headers={"Cache-Control": "max-age=900", "Age": "100"})
    (north,) = bed.managed({"north": []}, **AUTO)
    served(north, "/a")
    origin.forget()
    follow_orders = NginxCache.follow_orders

    def with_evictions(self):
        reserved = any(north.store.glob("rollcache-adopting/*"))
        for entry in north.store.glob("reactive/*/*") if reserved else ():
            entry.unlink()
        follow_orders(self)

    monkeypatch.setattr(NginxCache, "follow_orders", with_evictions)
    bed.plan(size, north=["/a"])
    bed.once(north)
    found = answer(north, "/a")
    assert (found.body, found.tier, origin.requests) == (body_of("/a", size), "local", [])
    assert 100 <= int(found.getheader("Age")) < 200
    assert not [*north.store.glob("reactive/*/*"), *north.store.glob("rollcache-adopting/*")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "purge", [{"contents": ["/a~"]}, {"contents": ["/%61~"]}, {"prefixes": ["/a"]}], ids=str
)
def test_a_purged_entry_is_not_adopted(bed, origin, monkeypatch, purge):
    monkeypatch.setattr(reactive, "sweep", lambda *_: None)  # which may take long
    origin.add("/a%7E")
    (north,) = bed.managed({"north": []}, **AUTO)
    served(north, "/a%7E")
    origin.files["/a%7E"] = File(b"new")
    bed.client.purge(bed.name, **purge)
    bed.plan(north=["/a%7E"])
    bed.once(north)
    assert bed.held(north) == {"/a%7E": b"new"}


@pytest.mark.slow
@pytest.mark.parametrize("purge", [{"contents": ["/a"]}, {"prefixes": ["/", "/b"]}], ids=str)
def test_what_was_cached_after_a_purge_is_adopted(bed, origin, purge):
    origin.add("/a")
    (north,) = bed.managed({"north": []}, **AUTO)
    bed.client.purge(bed.name, **purge)
    bed.plan(north=[])
    bed.once(north)
    served(north, "/a")
    origin.forget()
    bed.plan(north=["/a"])
    bed.once(north)
    assert (bed.held(north), origin.requests) == ({"/a": body_of("/a")}, [])


@pytest.mark.slow
def test_an_adopted_copy_has_every_line_of_a_repeated_header(bed, origin):
    origin.add("/a", headers={"Cache-Control": "max-age=900", "cache-control": "public"})
    (north,) = bed.managed({"north": []}, **AUTO)
    served(north, "/a")
    bed.plan(north=["/a"])
    bed.once(north)
    found = answer(north, "/a")
    assert (found.tier, found.getheader("Cache-Control")) == ("local", "max-age=900, public")


@pytest.mark.slow
def test_an_expired_entry_is_not_adopted(bed, origin):
    origin.add("/a", headers={"Cache-Control": "max-age=100", "Age": "99"})
    (north,) = bed.managed({"north": []}, **AUTO)
    served(north, "/a")
    origin.files["/a"] = File(b"new")
    time.sleep(2)
    bed.plan(north=["/a"])
    bed.once(north)
    assert bed.held(north) == {"/a": b"new"}


def test_reports_list_what_is_cached_whole_also_for_peers(bed, origin):
    north, south = bed.network("north", "south", period_seconds=4, **AUTO)
    bed.serve(north, south)
    bed.once(north, south)
    whole, part = islice(homed_at(bed, "south"), 2)
    origin.add(whole, part, size=SLICED)
    served(north, whole)
    get(south.port, part, Range="bytes=0-99")
    sent, report = [], bed.client.report
    bed.client.report = lambda *given, **named: sent.append(given[2]) or report(*given, **named)
    eventually(lambda: bed.once(south) or sent)
    assert {content for one in sent for content in one.cached} == {whole}
    assert not any(whole in one.counts for one in sent)


@pytest.mark.slow
def test_the_network_takes_an_adopted_content_from_its_adopter(bed, origin):
    origin.add("/a")
    sites = bed.managed({name: [] for name in ("north", "south", "west")}, **AUTO)
    for number, site in enumerate(sites):
        content, start = next(homed_at(bed, site.name)), START + (number + 1) * HOUR
        origin.add(content)
        served(site, content)
        for one in sites:
            report = Report(period_start=start, counts={content: 50}, sizes={content: 1000})
            cached = {"cached": [content] if one is site else []}
            bed.client.report(bed.name, one.name, report.model_copy(update=cached))
        bed.client.close_period(bed.name, start, wait=PATIENCE)
        for one in sites:
            parts = bed.client.action_parts(bed.name, one.name, since=None, wait=0)
            assert (b'"wait_for_peer":true' in b"".join(parts)) == (one is not site)


@pytest.fixture
def fronted(bed, origin):
    origin.add("/planned", size=SLICED)
    sites = bed.managed({"north": [], "south": ["/planned"]}, SLICED, **AUTO)
    assert bed.client.assignment(bed.name, "north").front
    return sites


def test_a_front_keeps_what_a_peer_or_a_home_has_sent(bed, origin, fronted):
    north, south = fronted
    far, own = next(homed_at(bed, "south")), next(homed_at(bed, "north"))
    origin.add(far, own, size=SLICED)
    served(south, far)
    for content, first in (("/planned", "peer"), (far, "peer"), (own, "origin")):
        body = body_of(content, SLICED)
        assert [served(north, content) for _ in range(2)] == [(body, first), (body, "reactive")]
    assert served(south, own)[1] == "peer"
    assert sum(origin.sent) == 2 * SLICED
    names = [name.lower() for name, _ in answer(north, far).getheaders()]
    assert not [name for name in names if "rollcache" in name or name == "x-pad"]
    assert not [h for *_, headers in origin.requests for h in headers if "rollcache" in h.lower()]


@pytest.mark.slow
@pytest.mark.parametrize("damaged", [False, True])
def test_what_a_front_has_from_a_peer_is_adopted_only_if_sound(bed, origin, fronted, damaged):
    north, south = fronted
    if damaged:
        damage(south, "/planned", 2 * MB)
    served(north, "/planned")
    bed.plan(SLICED, north=["/planned"], south=["/planned"])
    bed.once(north)
    assert bed.held(north) == {"/planned": body_of("/planned", SLICED)}
    assert sum(origin.sent) == SLICED * damaged


@pytest.mark.slow
def test_a_front_gets_the_gzip_form_of_a_peers_text(bed, origin):
    origin.add("/items", size=286_000, headers={"Content-Type": "application/json"}, gzipped=True)
    north, _ = bed.managed({"north": [], "south": ["/items"]}, 300_000, **AUTO)
    found = answer(north, "/items", Accept_Encoding="gzip")
    assert (found.getheader("Content-Encoding"), found.tier) == ("gzip", "peer")


@pytest.mark.slow
def test_a_front_turns_to_the_origin_when_its_peer_is_away(bed, origin, fronted):
    far = next(homed_at(bed, "south"))
    origin.add(far)
    bed.masters["south"].terminate()
    bed.masters["south"].wait()
    for content in ("/planned", far):
        assert served(fronted[0], content) == (origin.files[content].body, "origin")


@pytest.mark.slow
def test_a_front_does_not_believe_a_peer_that_has_missed_a_purge(bed, origin, fronted):
    north, south = fronted
    far, plan = next(homed_at(bed, "south")), bed.client.plan(bed.name)
    origin.add(far)
    served(north, far)
    origin.files[far] = File(b"new")
    bed.client.purge(bed.name, [far])
    bed.placed(north, plan)
    bed.once(north)
    assert served(south, far)[0] == body_of(far)
    assert served(north, far) == (b"new", "origin")


@pytest.mark.slow
def test_a_front_keeps_a_peers_answer_no_longer_than_the_origin_allows(bed, origin, fronted):
    far = next(homed_at(bed, "south"))
    origin.add(far, headers={"Cache-Control": "max-age=100", "Age": "98"})
    served(fronted[1], far)
    assert int(answer(fronted[0], far).getheader("Age")) >= 98
    origin.files[far] = File(b"new")
    eventually(lambda: get(fronted[0].port, far).body == b"new")


@pytest.mark.slow
def test_short_of_room_a_cache_keeps_only_what_is_asked_for_again(bed, origin):
    sites = north, south = bed.managed({"north": [], "south": []}, **AUTO)
    for hour in range(1, 4):
        hot = {f"/{hour}/{n}": 30 for n in range(12)}
        for site in sites:
            own = hot | {f"/{hour}/{site.name}/{n}": 1 for n in range(60)}
            report = Report(
                period_start=START + hour * HOUR, counts=own, sizes=dict.fromkeys(own, 15 * MB)
            )
            bed.client.report(bed.name, site.name, report, wait=PATIENCE * (site is south))
    told = bed.client.assignment(bed.name, "north")
    assert (told.min_uses, told.front) == (2, 8)
    bed.once(*sites)
    far = next(homed_at(bed, "south"))
    origin.add(far, size=SLICED)
    answers = [served(north, far) for _ in range(9)]
    assert {body for body, _ in answers} == {body_of(far, SLICED)}
    assert [tier for _, tier in answers] == ["origin"] * 2 + ["peer"] * 6 + ["reactive"]

    near = next(homed_at(bed, "north"))
    origin.add(near, size=SLICED)
    stale = get(north.port, near, Range="bytes=2000000-2000009", If_Range='"old"')
    assert (stale.status, stale.body) == (200, body_of(near, SLICED))


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_a_cache_of_a_few_slices_fetches_only_the_range_and_still_keeps_whole_files(bed, origin):
    origin.add("/planned", "/cold", size=SLICED)
    origin.add("/small")
    placement = {"north": [], "south": ["/planned"]}
    north, _ = bed.managed(placement, SLICED, **AUTO | {"capacity": 6 * MB})
    for content, tier in (("/planned", "peer"), ("/cold", "origin")):
        found = answer(north, content, Range="bytes=100-199")
        assert (found.body, found.tier) == (body_of(content, SLICED)[100:200], tier)
    assert sum(origin.sent) == 100
    served(north, "/small")
    assert served(north, "/small")[1] != "origin"


@pytest.mark.slow
def test_the_reactive_cache_has_what_the_plan_leaves(bed, origin):
    origin.add("/a", "/b", size=6 * MB)
    (north,) = bed.network("north", **AUTO | {"capacity": 10 * MB})
    bed.serve(north)
    bed.once(north)
    assert b"max_size=10000000 " in bed.configuration(north)["http.conf"]
    bed.plan(6 * MB, north=["/a"])
    bed.once(north)
    assert b"max_size=2500000 " in bed.configuration(north)["http.conf"]
    workers = bed.workers(north)
    bed.plan(6 * MB, north=["/b"])
    bed.once(north)
    assert (sorted(bed.held(north)), bed.workers(north)) == (["/b"], workers)


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_only_a_station_with_lua_is_made_a_front(bed):
    north, _ = bed.managed({"north": [], "south": []}, **AUTO)
    append(north.access_log, line("/a", "01/Mar/2020:10:10:00 +0000"))
    bed.client.report(bed.name, "south", Report(period_start=START + HOUR, counts={}))
    bed.once(north)
    assert bed.client.status(bed.name).stations[0].can_front == bed.lua
    assert bed.lua or not bed.client.assignment(bed.name, "north").front
