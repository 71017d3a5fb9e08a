"""A store and a state as the first release wrote them open with nothing downloaded again."""

import json
import time
from hashlib import sha256

import pytest

from rollcache.agent.caches.nginx.config import SIGNATURE
from rollcache.agent.caches.nginx.handover import Handover
from rollcache.testbed import processes
from tests.agent.bed import get, one_accepts, served
from tests.agent.origin import MODIFIED, body_of
from tests.server import eventually

pytestmark = pytest.mark.slow
REACTIVE = {"capacity": 20_000_000, "reactive": {"share": 0.5}}
SIZES = {"/small": 1000, "/large": 3_000_000}
# The first release's reactive cache, with its key.
OLD_CACHE = """
proxy_cache_path store/reactive levels=2 keys_zone=rollcache:1m;
map $request_uri $purged_at {{ /purged-before 1700000000.25; }}
server {{
    listen 127.0.0.1:{port};
    location / {{
        proxy_pass {origin};
        proxy_cache rollcache;
        proxy_cache_key "0badcafe $purged_at $request_uri";
    }}
}}"""


def write_first_format(bed, site):
    for content, size in SIZES.items():
        digest = sha256(content.encode()).hexdigest()
        name = f"{digest[:2]}/{digest[2:32]}-0123abcd"
        (site.store / name).parent.mkdir(parents=True)
        (site.store / name).write_bytes(body_of(content, size))
        headers = {
            "cache-control": "max-age=3600",
            "content-type": "video/mp4",
            "etag": bed.origin.files[content].etag,
            "last-modified": MODIFIED,
        }
        record = {"content": content, "name": name, "size": size, "headers": headers}
        record["fresh_until"] = time.time() + 3000
        (site.store / f"{name}.json").write_text(json.dumps(record))
    orders = {
        "network": bed.name,
        "assignment": bed.client.assignment(bed.name, site.name).model_dump(
            mode="json", exclude={"homes", "purge_mark"}
        ),
        "adds": [{"content": "/small", "size": 1000, "sources": ["origin"]}],
        "routes": {"/theirs": "south"},
        "purged_at": {"/purged-before": 1700000000.25},
        "epoch": "0badcafe",
    }
    (site.store / "state").mkdir()
    (site.store / "state/orders.json").write_text(json.dumps(orders))


def cache_as_the_first_release(site, origin, *contents):
    with processes.nginx(site.folder, OLD_CACHE.format(port=site.port, origin=origin.url)) as old:
        for content in contents:
            get(site.port, content)
        eventually(lambda: len(list(site.store.glob("reactive/*/*"))) == len(contents))
        old.terminate()
        old.wait()


@pytest.fixture
def upgraded(bed, origin):
    for content, size in (SIZES | {"/theirs": 10, "/cached": 10, "/purged-before": 10}).items():
        origin.add(content, size=size)
    north, south = bed.network("north", "south", **REACTIVE)
    bed.plan(north=list(SIZES), south=["/theirs"])
    write_first_format(bed, north)
    return north, south


def test_a_plain_store_keeps_its_files(bed, origin, upgraded):
    north, _ = upgraded
    before = set(north.store.glob("??/*"))
    bed.once(north)
    assert set(north.store.glob("??/*")) == before
    assert bed.held(north) == {content: body_of(content, size) for content, size in SIZES.items()}
    assert origin.asked() == []


@pytest.mark.usefixtures("either_nginx")
def test_copies_routes_and_the_reactive_cache_move_over_to_nginx(bed, origin, upgraded):
    north, south = upgraded
    cache_as_the_first_release(north, origin, "/cached", "/purged-before")
    bed.serve(north, south)
    bed.once(south)
    origin.forget()
    bed.once(north)
    expected = ["local", "local", "peer", "reactive", "reactive"]
    assert [served(north, c) for c in origin.files] == [
        (file.body, tier) for file, tier in zip(origin.files.values(), expected, strict=True)
    ]
    assert origin.asked() == []
    assert get(north.port, "/large").headers["ETag"] == origin.files["/large"].etag
    assert [path.suffix for path in north.store.glob("??/*")] == 2 * [".json"]


def write_first_http_conf(site):
    (site.folder / "rollcache").mkdir()
    (site.folder / "rollcache/http.conf").write_bytes(SIGNATURE + b"\nmap_hash_bucket_size 8192;")


def test_no_copy_moves_while_a_worker_of_the_first_release_accepts(bed, upgraded, monkeypatch):
    north, _ = upgraded
    write_first_http_conf(north)
    bed.serve(north)
    alone, give = [], Handover.give

    def look_first(*given):
        alone.append(one_accepts(bed.workers(north)))
        return give(*given)

    monkeypatch.setattr(Handover, "give", look_first)
    bed.once(north)
    assert alone == [True, True]


@pytest.mark.usefixtures("either_nginx")
def test_the_operators_maps_keep_the_room_that_the_first_release_gave_them(bed, upgraded):
    north, _ = upgraded
    write_first_http_conf(north)
    bed.serve(north)
    conf, ours = north.folder / "nginx.conf", "include rollcache/http*.conf;"
    conf.write_text(conf.read_text().replace(ours, f"{ours} map $uri $to {{ /{'x' * 200} /y; }}"))
    for _ in range(2):
        bed.once(north)
        assert served(north, "/small")[1] == "local"

    conf.write_text(conf.read_text().replace(ours, f"map_hash_bucket_size 512; {ours}"))
    bed.once(north)
    assert b"map_hash_bucket_size" not in bed.configuration(north)["http.conf"]


@pytest.mark.usefixtures("either_nginx")
def test_a_copy_serves_clients_before_its_turn_to_move_has_come(bed, origin, upgraded, monkeypatch):
    north, _ = upgraded
    got = {}

    def ask_first(handover, content, cancelled, give=Handover.give):
        got[content] = get(north.port, content).body
        return give(handover, content, cancelled)

    north.pass_to(origin.url)
    bed.serve(north)
    monkeypatch.setattr(Handover, "give", lambda *given: time.sleep(0.3) or ask_first(*given))
    bed.once(north)
    assert got == {content: body_of(content, size) for content, size in SIZES.items()}
    assert origin.asked() == []


@pytest.mark.usefixtures("either_nginx")
def test_a_prefix_that_the_old_agent_passed_over_is_purged_at_the_upgrade(bed, origin):
    origin.add(*SIZES, "/shows/a", "/cached")
    (north,) = bed.network("north", **REACTIVE)
    plan = bed.plan()
    bed.client.purge(bed.name, [], prefixes=["/shows/"])
    bed.placed(north, plan)
    write_first_format(bed, north)
    cache_as_the_first_release(north, origin, "/shows/a", "/cached")
    bed.serve(north)
    bed.once(north)
    assert [served(north, content)[1] for content in ("/shows/a", "/cached")] == [
        "origin",
        "reactive",
    ]
