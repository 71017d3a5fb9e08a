"""The product works with the lowest version of each library that pyproject.toml allows."""

import json

import pytest

from tests.api.calls import USUAL, Network, policy
from tests.project.installed import assert_a_station_works, install, run
from tests.server import ROOT, running, serving

# The lowest numba compiles every kernel again. It is one test, so that this happens once.
pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


def test_the_product_works_at_its_lowest_declared_versions(tmp_path, postgresql):
    venv = tmp_path / "venv"
    lowest = "--resolution=lowest-direct", "--only-binary=:all:", "--no-binary=rollcache"
    rollcache = install(venv, *lowest, "--requirements", ROOT / "pyproject.toml", ROOT)
    warm_up = "from rollcache.planning.warm_up import warm_up; warm_up()"
    run(venv / "bin/python", "-c", warm_up, cwd=tmp_path)

    with serving(command=[rollcache], cwd=tmp_path) as server:
        for page in ("/docs", "/openapi.json", "/metrics"):
            assert server.http.get(page).status_code == 200
        assert_a_station_works(rollcache, server)

    database = f"--database={postgresql.new_database()}"
    with (
        serving(database, "--jobs=0", command=[rollcache], cwd=tmp_path) as server,
        running([rollcache, "worker", database, "--health-port=0"], cwd=tmp_path),
    ):
        plan = Network(server.http, "lowest").put(policy=policy(solver="exact")).play(0, **USUAL)
    assert plan["placement"] == {"north": ["/a"], "south": ["/b"]}

    line = '192.0.2.1 - - [01/Mar/2026:{:02}:00:00 +0000] "GET /a HTTP/1.1" 200 5 "-" "-"\n'
    (tmp_path / "access.log").write_text("".join(map(line.format, range(12))))
    trace = run(rollcache, "counts", "access.log", "--station=north", cwd=tmp_path)
    (tmp_path / "trace.csv").write_text(trace)
    (tmp_path / "network.yaml").write_text("stations: [{id: north, capacity: 10}]")
    flags = "--trace=trace.csv", "--network=network.yaml", "--html=page.html", "--in-process"
    scores = json.loads(run(rollcache, "replay", *flags, "--json", cwd=tmp_path))
    assert scores["requests"] == 12
