"""The agent follows what the operator does to nginx.conf, in whichever order."""

import shlex
import shutil
import signal
import subprocess
from itertools import product

import pytest

from rollcache.problems import InputError
from rollcache.testbed import processes
from tests.agent.bed import Bed, answer, get, served, warnings
from tests.agent.origin import File
from tests.server import eventually

pytestmark = pytest.mark.slow
REACTIVE = {"capacity": 2_000_000, "reactive": {"share": 0.5}}
QUICK = {"period_seconds": 4}  # for the agent's retries


def edit(site, old, new):
    conf = site.folder / "nginx.conf"
    assert old in conf.read_text()
    conf.write_text(conf.read_text().replace(old, new))


def running(bed, site):
    bed.start_agent(site)
    eventually(lambda: "Plan " in site.agent_log.read_text())


@pytest.mark.usefixtures("either_nginx")
def test_a_wipe_mends_where_the_files_were_included_after_the_agents_start(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    bed.serve(north)
    edit(north, "rollcache/", "later/")
    bed.plan(north=["/a"])
    running(bed, north)
    edit(north, "later/", "rollcache/")
    bed.masters["north"].send_signal(signal.SIGHUP)
    eventually(lambda: list(north.store.glob("planned/*/*")))

    for folder in ("planned", "temp"):
        shutil.rmtree(north.store / folder)
    eventually(lambda: list(north.store.glob("planned/*/*")))
    eventually(lambda: answer(north, "/a").tier == "local")


def test_a_wiped_store_costs_no_request_while_nginx_cannot_be_reloaded(bed, origin):
    origin.add("/planned", "/cold", size=100_000)
    (north,) = bed.managed({"north": ["/planned"]}, 100_000, **REACTIVE)
    edit(north, "daemon off;", "daemon off; a mistake;")
    shutil.rmtree(north.store)
    with pytest.raises(InputError, match="nginx is not"):
        bed.once(north)
    for content, file in origin.files.items():
        assert served(north, content) == (file.body, "origin")


def test_a_station_goes_on_without_the_lua_module_and_keeps_its_purges(bed, origin):
    origin.add("/planned", "/cached", "/a%7Eb")
    (north,) = bed.managed({"north": ["/planned"]}, **REACTIVE)
    for content in origin.files:
        served(north, content)
    plan, origin.files["/a%7Eb"] = bed.client.plan(bed.name), File(b"new")
    bed.client.purge(bed.name, ["/a~b"])
    bed.placed(north, plan)
    bed.once(north)

    for module in processes.lua_modules():
        edit(north, f"load_module {module};", "")
    bed.once(north)
    assert b"lua_shared_dict" not in bed.configuration(north)["http.conf"]
    assert [served(north, content)[1] for content in origin.files] == [
        "local",
        "reactive",
        "origin",
    ]


def test_the_agent_leaves_out_a_directive_that_the_operator_has_added(bed, origin):
    origin.add("/a")
    (north,) = bed.managed({"north": ["/a"]})
    edit(north, "daemon off;", "daemon off; worker_rlimit_nofile 999;")
    bed.once(north)
    assert b"worker_rlimit_nofile" not in bed.configuration(north)["main.conf"]
    assert served(north, "/a")[1] == "local"


@pytest.mark.usefixtures("either_nginx")
@pytest.mark.parametrize("included", ["before", "after"])
def test_two_sites_may_both_have_their_main_conf_included(bed, origin, controller_url, included):
    origin.add("/a")
    (bed.folder / f"{bed.name}-2").mkdir()
    other = bed.enter_context(Bed(controller_url, origin, bed.folder / f"{bed.name}-2"))
    (north,), (twin,) = bed.network("north"), other.network("north")
    bed.serve(north, http=twin.http.replace("rollcache/", f"{twin.folder}/rollcache/"))
    edit(north, "daemon off;", f"include {twin.folder}/rollcache/main*.conf; daemon off;")
    if included == "after":
        edit(north, "rollcache/", "later/")
    command = processes.nginx_command(north.folder)
    for network, site in ((bed, north), (other, twin)):
        network.plan(north=["/a"])
        network.start_agent(site, f"--nginx={shlex.join(command)}")
        eventually(lambda site=site: "Plan " in site.agent_log.read_text())
    if included == "after":
        edit(north, "later/", "rollcache/")
        subprocess.run([*command, "-s", "reload"], check=True)

    def limits():
        mains = (site.folder / "rollcache/main.conf" for site in (north, twin))
        return sum(main.read_text().count("worker_rlimit_nofile") for main in mains)

    for site in (north, twin):
        eventually(lambda site=site: list(site.store.glob("planned/*/*")))
        bed.await_reloads(north, set())
        eventually(lambda site=site: answer(site, "/a").tier == "local")
    assert eventually(limits) == 1
    assert "duplicate" not in north.agent_log.read_text() + twin.agent_log.read_text()


def test_an_agent_that_started_beside_a_mistake_fits_its_files_once_that_is_mended(bed):
    (north,) = bed.network("north", **QUICK)
    bed.serve(north)
    edit(north, "daemon off;", "daemon off; pcre_jit off; a mistake;")
    bed.start_agent(north)
    eventually(lambda: "unknown directive" in warnings(bed))
    edit(north, "a mistake;", "")
    eventually(lambda: "(nginx)" not in warnings(bed))
    eventually(lambda: "lua_shared_dict" in (north.folder / "rollcache/http.conf").read_text())


@pytest.mark.parametrize("fault", ["listen unix:nowhere;", "listen {at}; deny all;"])
def test_a_peer_that_cannot_be_asked_is_named_until_that_is_mended(bed, fault):
    north, south = bed.network("north", "south", **QUICK)
    bed.serve(north, south)
    at = f"127.0.0.1:{south.peer_port}"
    edit(south, f"listen {at};", fault.format(at=at).replace("nowhere", f"{south.folder}/s"))
    bed.once(south)
    bed.start_agent(north)
    eventually(lambda: "(peer)" in warnings(bed) and south.peer_url in warnings(bed))
    bed.masters["south"].terminate()
    bed.masters["south"].wait()
    bed.serve(south)
    eventually(lambda: "(peer)" not in warnings(bed))


def test_nginx_refuses_files_of_two_generations_and_never_serves_by_them(bed):
    bed.lua = False
    (north,) = bed.managed({"north": []}, **REACTIVE)
    without = bed.configuration(north)
    modules = "".join(f"load_module {module};" for module in processes.lua_modules())
    conf = north.folder / "nginx.conf"
    conf.write_text(modules + conf.read_text())
    bed.once(north)
    with_lua = bed.configuration(north)
    later = {name: text.replace(b"_station_", b"_later_") for name, text in with_lua.items()}

    def is_accepted(first, rest):
        for name, text in (rest | {"http.conf": first["http.conf"]}).items():
            (north.folder / "rollcache" / name).write_bytes(text)
        test = [*processes.nginx_command(north.folder), "-t"]
        return subprocess.run(test, capture_output=True).returncode == 0

    for first, rest in product((without, with_lua, later), repeat=2):
        assert is_accepted(first, rest) == (first is rest)


def test_the_first_files_are_those_for_lua_even_before_the_controller_answers(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    bed.serve(north)
    bed.start_agent(north, controller_url=f"http://127.0.0.1:{processes.free_ports(1)[0]}")
    first = eventually(lambda: (got := get(north.port, "/a")).status == 200 and got)
    assert first.headers["Cache-Status"] == "rollcache; fwd=bypass"


@pytest.mark.parametrize("lacks", ["slice", "sub"])
def test_an_nginx_that_lacks_a_module_is_refused_by_name(bed, lacks):
    (north,) = bed.network("north")
    bed.serve(north)
    real = shlex.join(processes.nginx_command(north.folder))
    script = f'set -o pipefail; {real} "$@" 2>&1 | sed s/--with-http_{lacks}_module//'
    with pytest.raises(InputError, match=f"built without --with-http_{lacks}_module. A station"):
        bed.once(north, nginx_command=("bash", "-c", script, "nginx"))
    assert not bed.configuration(north)


def test_workers_find_their_lua_in_the_store_if_the_configuration_is_closed_to_them(bed, origin):
    origin.add("/a")
    (north,) = bed.network("north")
    (north.folder / "rollcache").mkdir(0o700)
    bed.serve(north)
    bed.plan(north=["/a"])
    bed.once(north)
    assert served(north, "/a")[1] == "local"
