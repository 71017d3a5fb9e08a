"""The testbed, and the files that run stations in containers and under systemd."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from rollcache.cli import app
from rollcache.testbed import compose, traffic
from rollcache.testbed.comparison import compare
from rollcache.testbed.processes import nginx_command
from tests.programs import need
from tests.server import ROOT

DOCKER = ROOT / "docker"


def test_the_testbed_is_a_fair_comparison_whose_figures_add_up(controller_url):
    need("nginx")
    result = compare(controller_url, periods=3, seed=1, advance=lambda: None)

    assert result.capacity_bytes == pytest.approx(result.catalogue_bytes / 3)
    assert sum(tier.requests for _, tier in result.served) == result.requests == 900
    assert result.served.local.requests > 0
    assert result.served.peer.requests > 0
    for side in result.sides.values():
        assert side.failed_requests == 0
        # Unchecked, the plain caches would grow to several times their space in this run.
        assert 0.5 < side.peak_disk_bytes / result.capacity_bytes < 1.5
    ours = result.sides["rollcache"]
    assert ours.origin_bytes >= result.served.origin.bytes + 0.9 * ours.peak_disk_bytes / 3
    for name, sent in zip(result.sides, (300, 1000, 200), strict=True):
        result.sides[name].origin_bytes = sent
    *_, plain, hashed = result.lines()
    assert plain == "rollcache took 70.0% fewer bytes from the origin than proxy_cache."
    assert hashed.startswith("rollcache took 50.0% more bytes")


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", DOCKER / "testbed/Dockerfile"],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", DOCKER / "testbed.yaml"],
    ],
    ids=lambda command: command[0],
)
def test_the_testbeds_container_files_pass_their_linters(command):
    subprocess.run([Path(sys.executable).with_name(command[0]), *command[1:]], check=True)


def test_the_profile_names_only_stations_steps_and_files_that_exist():
    text = (DOCKER / "testbed.yaml").read_text()
    services = yaml.safe_load(text)["services"]
    assert {tuple(service["profiles"]) for service in services.values()} == {("testbed",)}
    assert [services[station]["command"] for station in traffic.STATIONS] == [
        [station] for station in traffic.STATIONS
    ]
    assert set(re.findall(r"testbed\.compose,? (\w+)", text)) == set(compose.STEPS)
    for service in services.values():
        for volume in service.get("volumes", ()):
            assert (DOCKER / volume.partition(":")[0]).is_file()


@pytest.mark.parametrize("name", ["origin", "station"])
def test_nginx_accepts_the_containers_configuration(name, tmp_path):
    need("nginx")
    text = (DOCKER / f"testbed/{name}.conf").read_text()
    # The test must bind no fixed port, and write nowhere but here.
    text = re.sub(r"listen (\d+)", rf"listen unix:{tmp_path}/\1", text.replace("user ", "# "))
    kinds = ("client_body", "fastcgi", "proxy", "scgi", "uwsgi")
    own = "".join(f"{kind}_temp_path temp;" for kind in kinds) + "access_log off;"
    (tmp_path / "nginx.conf").write_text(text.replace("http {", "http {" + own))
    subprocess.run([*nginx_command(tmp_path), "-t"], check=True)


@pytest.mark.parametrize("file", ["rollcache-agent.service", "testbed/station.sh"])
def test_the_agents_command_line_in_a_service_file_is_a_valid_one(file):
    text = (DOCKER / file).read_text().replace("\\\n", " ").replace("$FLAGS", "")
    words = shlex.split(re.search(r"rollcache agent (.*--store.*)", text)[1])
    flags = get_command(app).commands["agent"].make_context("agent", words).params
    assert flags["nginx_dir"]
