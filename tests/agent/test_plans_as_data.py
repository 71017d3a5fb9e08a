"""Plans reach nginx as data: with no reload, over a restart, and beside another site."""

import threading

import pytest

from rollcache.agent.caches.nginx import places_file
from rollcache.agent.caches.nginx.layout import Layout
from rollcache.agent.filling import reconciler
from rollcache.agent.running import run_once
from rollcache.documents.stations import Report
from rollcache.logs.request import AGENT
from rollcache.testbed import processes
from tests.agent.bed import HOUR, START, Bed, append, get, line, served
from tests.agent.origin import File, body_of, serving_origin
from tests.server import PATIENCE, eventually

REACTIVE = {"capacity": 2_000_000, "reactive": {"share": 0.5}}


def tiers(site, *contents):
    return [served(site, content)[1] for content in contents]


def restart(bed, site):
    bed.masters[site.name].terminate()
    bed.masters[site.name].wait()
    bed.serve(site)


@pytest.mark.slow
def test_no_add_eviction_route_or_purge_reloads_nginx_or_changes_its_files(bed, origin):
    many = [f"/{number}" for number in range(400)]
    origin.add("/old", "/routed", "/cached", *many)
    north, south = bed.managed({"north": ["/old"], "south": []}, **REACTIVE)
    served(north, "/cached")
    before = bed.configuration(north), bed.workers(north)

    plan = bed.plan(north=many, south=["/routed"])
    bed.once(south, north)
    origin.files["/cached"] = File(b"new")
    bed.client.purge(bed.name, ["/cached", "/0"])
    bed.placed(north, plan)
    bed.once(north)
    assert tiers(north, "/399", "/routed", "/old", "/0") == ["local", "peer", "origin", "origin"]
    assert get(north.port, "/cached").body == b"new"
    assert bed.configuration(north) == before[0]
    assert bed.workers(north) <= before[1]


@pytest.mark.usefixtures("either_nginx")
def test_a_restarted_nginx_knows_its_copies_routes_and_purges_without_the_agent(bed, origin):
    origin.add("/own", "/theirs", "/cached")
    north, south = bed.managed({"north": ["/own"], "south": ["/theirs"]}, **REACTIVE)
    served(north, "/cached", Origin="https://page.example")  # an entry that no purge can find
    plan, origin.files["/cached"] = bed.client.plan(bed.name), File(b"new")
    bed.client.purge(bed.name, ["/cached"])
    bed.placed(north, plan)
    bed.once(north, south)
    restart(bed, north)
    assert served(north, "/cached", Origin="https://page.example") == (b"new", "origin")
    assert tiers(north, "/own", "/theirs") == ["local", "peer"]


@pytest.mark.slow
def test_nginx_reads_each_line_of_places_once_however_many_there_are(bed, origin):
    origin.add("/a", "/b")
    (north,) = bed.managed({"north": ["/a"]})
    file = north.store / "places"
    file.write_text(file.read_text().replace("\n/a ", "\n/x "))  # which only a second reading sees
    append(file, *(f"/routed/{number} t,1\n" for number in range(120_000)))
    bed.plan(north=["/a", "/b"])
    bed.once(north)
    assert [served(north, content)[1] for content in ("/a", "/b")] == ["local", "local"]
    assert "\n/x " in file.read_text()


@pytest.mark.slow
def test_the_file_of_places_stays_short_and_survives_a_line_cut_short(bed, origin, monkeypatch):
    monkeypatch.setattr(places_file, "_SLACK_BYTES", 0)
    origin.add(*(f"/{number}" for number in range(5)))
    north, south = bed.managed({"north": [], "south": []})
    for number in range(4):
        append(north.store / "places", "0123")
        bed.plan(north=[f"/{number}"], south=[f"/{number + 1}"])
        bed.once(south, north)
    assert "\n/0 " not in (north.store / "places").read_text()
    for _ in range(2):
        assert tiers(north, "/2", "/3", "/4") == ["origin", "local", "peer"]
        restart(bed, north)


def test_a_station_follows_changes_without_inventories_or_complete_routes(bed, origin, monkeypatch):
    monkeypatch.setattr(reconciler, "_FEW", 0)
    origin.add("/a", "/b", "/c", "/d")
    north, south = bed.managed({"north": ["/a"], "south": ["/b", "/c"]}, capacity=2000)
    asked = []
    bed.client._http.event_hooks["request"].append(lambda request: asked.append(str(request.url)))
    bed.pin(north=["/b"], south=["/c", "/d"])
    for name in bed.sites:
        counts = {"/b": 9} if name == "north" else {}
        bed.client.report(bed.name, name, Report(period_start=START + HOUR, counts=counts))
    plan = bed.client.close_period(bed.name, START + HOUR, wait=PATIENCE)
    bed.once(south, north)
    assert {name: sorted(bed.held(site)) for name, site in bed.sites.items()} == plan.placement
    assert tiers(north, "/b", "/c", "/d") == ["local", "peer", "peer"]
    assert not [url for url in asked if url.endswith(("/north", "/south"))]  # with its contents

    append(north.access_log, line("/b", "01/Mar/2020:11:10:00 +0000"))
    stop = threading.Event()
    running = threading.Thread(target=bed.run, args=(north, stop))
    running.start()
    try:
        eventually(
            lambda: bed.client.status(bed.name).stations[0].reported_period_start > START + HOUR
        )
    finally:
        stop.set()
        running.join()
    assert bed.reported(north, START + 2 * HOUR).inventory is None


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
def test_two_sites_and_the_operators_own_lua_share_one_nginx(bed, origin, controller_url):
    second = bed.folder / f"{bed.name}-2"
    second.mkdir()
    other = bed.enter_context(Bed(controller_url, bed.enter_context(serving_origin()), second))
    origin.add("/planned", "/cached")
    other.origin.files = dict.fromkeys(origin.files, File(b"the other site's"))
    (north,), (twin,) = bed.network("north", **REACTIVE), other.network("north", **REACTIVE)
    own = "init_by_lua_block { mine = 1 } init_worker_by_lua_block { mine = 2 }" if bed.lua else ""
    earlier_map = "map $host $mine { default 1; }"
    bed.serve(north, http=own + earlier_map + twin.http.replace("rollcache/", f"{twin.folder}/r/"))
    bed.plan(north=["/planned"])
    other.plan(north=["/planned"])
    bed.once(north)
    command, workers = tuple(processes.nginx_command(north.folder)), bed.workers(north)
    settings = other.settings(twin, nginx_dir=twin.folder / "r", nginx_command=command)
    run_once(settings, other.client, threading.Event())
    bed.await_reloads(north, workers)
    for content, tier in [("/planned", "local"), ("/cached", "origin"), ("/cached", "reactive")]:
        assert served(north, content) == (body_of(content), tier)
        assert served(twin, content) == (b"the other site's", tier)


@pytest.mark.slow
def test_without_lua_the_agent_says_once_what_it_would_gain(bed, origin, caplog):
    bed.lua = False
    origin.add("/a")
    (north,) = bed.managed({"north": ["/a"]})
    assert tiers(north, "/a") == ["local"]
    assert caplog.text.count("libnginx-mod-http-lua") == 1


@pytest.mark.slow
def test_copies_wait_for_an_nginx_that_starts_later(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    bed.serve(north)
    bed.masters["north"].terminate()
    bed.masters["north"].wait()
    bed.plan(north=["/a"])
    bed.start_agent(north)
    eventually(lambda: "Plan 1" in north.agent_log.read_text())
    bed.serve(north)
    eventually(lambda: list(north.store.glob("planned/*/*")))
    eventually(lambda: tiers(north, "/a") == ["local"])
    # A client that comes just before nginx has heard of the copy goes to the origin.
    assert (
        sum(headers.get("User-Agent", "").startswith(AGENT) for *_, headers in origin.requests) == 1
    )


def test_the_gateway_serves_nobody_who_lacks_its_secret(bed, origin):
    origin.add("/a")
    (north,) = bed.managed({"north": []})
    gateway = Layout(bed.settings(north)).gateway
    with pytest.raises(ConnectionError):
        get(gateway.port, "/a", host=gateway.host)
    assert get(north.port, "/a", X_Rollcache_Ask="sync").body == body_of("/a")
    assert [headers["X-Rollcache-Ask"] for *_, headers in origin.requests] == [None]


def test_a_flood_of_writes_takes_little_room_and_the_newest_still_count(bed, origin):
    origin.files["/form?*"] = File(b"thanks")
    origin.add("/page")
    (north,) = bed.managed({"north": []}, capacity=10**7, reactive={"share": 0.5})
    served(north, "/page", Origin="https://page.example")  # an entry that the agent cannot find
    for number in range(600):
        get(north.port, f"/form?{number:07000}", "POST")
    origin.files["/page"] = File(b"new")
    get(north.port, "/page", "PUT")
    bed.once(north)
    files = [path for path in north.store.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 1_000_000
    restart(bed, north)
    assert served(north, "/page", Origin="https://page.example")[0] == b"new"


def test_a_reactive_entry_stays_for_as_long_as_there_is_room(bed):
    (north,) = bed.managed({"north": []}, **REACTIVE)
    assert b"max_size=1000000 inactive=10y" in bed.configuration(north)["http.conf"]
