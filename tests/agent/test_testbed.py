"""The testbed, and the files that run stations in containers and under systemd."""

import re
import shlex
import subprocess
import sys
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from rollcache.cli import app
from rollcache.replay.trace_file import read_trace
from rollcache.testbed import compose, demand, prediction
from rollcache.testbed.comparison import compare
from rollcache.testbed.processes import nginx_command
from rollcache.testbed.rivals import PLAIN, TIERED
from rollcache.testbed.trial import Trial
from tests.commands import rollcache
from tests.programs import need
from tests.server import ROOT

__all__ = ["rollcache"]

DOCKER = ROOT / "docker"
PLANS_ALONE = {"reactive": {}, "update_penalty": {"add": 20, "evict": 0}}


@pytest.mark.slow
def test_the_testbed_is_a_fair_comparison_whose_figures_add_up(controller_url):
    need("nginx")
    trial = Trial(periods=3, seed=1, settings=PLANS_ALONE)
    result = compare(controller_url, trial, advance=lambda: None)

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


@pytest.mark.slow
def test_every_side_serves_the_ranges_of_video(controller_url):
    need("nginx")
    trial = Trial(periods=1, seed=1, traffic="mp4")
    result = compare(controller_url, trial, advance=lambda: None)

    assert [side.failed_requests for side in result.sides.values()] == [0, 0, 0]
    asked = sum(len(ask.span) for _, ask in trial.demand.requests)
    assert sum(tier.bytes for _, tier in result.served) == asked


@pytest.mark.slow
def test_the_replay_predicts_what_hashed_stations_take_from_the_origin(controller_url):
    """They have no planned space, so the result does not depend on how soon a plan arrives."""
    need("nginx")
    settings = PLANS_ALONE | {"reactive": {"share": 1, "mode": "hashed"}}
    trial = Trial(periods=2, traffic="hls", disk_share=0.2, settings=settings)
    result = compare(controller_url, trial, advance=lambda: None)

    assert result.capacity_bytes == pytest.approx(result.catalogue_bytes / 5)
    assert result.served.local.requests == 0 < result.served.reactive.requests
    assert abs(result.prediction_error) < 0.1


@pytest.mark.slow
def test_stations_with_the_automatic_split_serve_every_request(controller_url):
    need("nginx")
    result = compare(controller_url, Trial(periods=3, disk_share=3), advance=lambda: None)

    assert result.sides["rollcache"].failed_requests == 0
    assert result.served.reactive.requests > 0
    assert result.sides["rollcache"].origin_bytes < result.sides[PLAIN].origin_bytes


@pytest.mark.slow
def test_the_replay_predicts_what_a_parent_and_its_children_take_from_the_origin(controller_url):
    """Their caches hold all, so the origin sends each file once, however the run is timed."""
    need("nginx")
    settings = PLANS_ALONE | {"reactive": {"share": 1}}
    trial = Trial(periods=1, disk_share=6, settings=settings, parent=True)
    result = compare(controller_url, trial, advance=lambda: None)

    asked = {ask.content for _, ask in trial.demand.requests}
    once = sum(len(trial.demand.contents[content]) for content in asked)
    assert result.sides[TIERED].origin_bytes == result.predicted_origin_bytes == once
    assert result.sides["rollcache"].origin_bytes == pytest.approx(once, rel=0.1)
    assert result.sides["rollcache"].failed_requests == 0 < result.served.peer.requests


def test_a_night_takes_a_third_of_the_run_and_ends_with_a_minute():
    trial, now = Trial(periods=30, night=True), datetime(2026, 3, 1, 23, 58, 50, tzinfo=UTC)
    start, morning = trial.schedule(now.timestamp())
    hours = trial.network({}, morning).quiet_hours
    assert (start - now.timestamp(), morning - start) == (45, 25)
    assert (hours.start, hours.until) == ("12:00", "00:00")


def test_the_prediction_is_the_missed_bytes_and_one_fetch_for_all_stations(tmp_path):
    rows = [
        f"2026-03-01T09:00:0{second}Z,{station},/a.mp4,50.5,1000\n"
        for second in (0, 2, 4)
        for station in demand.STATIONS
    ]
    (tmp_path / "trace.csv").write_text("".join(["time,station,content,requests,size\n", *rows]))
    trace = read_trace(tmp_path / "trace.csv")

    # Only the first period has no plan.
    network = Trial(periods=1, settings=PLANS_ALONE).network({})
    assert sum(prediction.origin_bytes(network, trace).values()) == 3 * 50_500 + 1000


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--set=reactive", "takes NAME=JSON"),
        ("--set=stations=[]", "choose from period_seconds, policy, reactive"),
        ('--set=reactive={"share": 2}', "reactive.share"),
        ("--set=period_seconds=0", "period_seconds"),
        ("--disk-share=nan", "--disk-share"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_starts(rollcache, flag, cause):
    code, _, errors = rollcache("testbed", flag)
    assert code == 2
    assert cause in errors
    assert "Starting" not in errors


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hls", "mp4"])
def test_viewers_play_on_seek_and_leave_early(kind, monkeypatch):
    monkeypatch.setattr(demand, "_VIEWERS", 1)
    drawn = demand.DEMANDS[kind](0, 3000)
    assert drawn == demand.DEMANDS[kind](0, 3000)

    def place(ask):
        """The part's number, which is -1 for a playlist or an index, and whether it is the last."""
        if ask.span:
            return (ask.span.start - 16_000) // 250_000, ask.span.stop == len(
                drawn.contents[ask.content]
            )
        folder, name = ask.content.rsplit("/", 1)
        number = -1 if name == "index.m3u8" else int(name.removesuffix(".ts"))
        return number, f"{folder}/{number + 1}.ts" not in drawn.contents

    places = [place(ask) for _, ask in drawn.requests]
    moves = [(at, to) for (at, last), (to, _) in pairwise(places) if at >= 0 and not last]
    assert sum(to == -1 for _, to in moves) / len(moves) == pytest.approx(0.08, abs=0.02)
    seeks = sum(to not in (-1, at + 1) for at, to in moves)
    assert seeks / len(moves) == pytest.approx(0.09, abs=0.02)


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
    assert [services[station]["command"] for station in demand.STATIONS] == [
        [station] for station in demand.STATIONS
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
