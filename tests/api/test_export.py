"""A network's history, out as a trace and in again."""

import csv
import re

import pytest
from typer.testing import CliRunner

from rollcache.cli import app
from rollcache.problems import ControllerError, InputError
from tests.api.calls import USUAL, body_of, hour, stations
from tests.production import story

ODD = ["=cmd|' /C calc'!A0", "-1", "@a", "/a;=1+1", " /a ", '/"é",%41', "007", "NA", "%3Dcmd"]


@pytest.fixture
def command(server):
    def run(name, network, *flags):
        flags = ["--controller", server.url, "--network", network.name, *map(str, flags)]
        return CliRunner().invoke(app, [name, *flags], catch_exceptions=False)

    return run


@pytest.fixture
def exported(command, tmp_path):
    def export(network):
        (tmp_path / "trace.csv").write_bytes(command("export", network).stdout_bytes)
        return tmp_path / "trace.csv"

    return export


@pytest.mark.slow
def test_an_imported_history_gives_the_same_plans(new_network, command, exported):
    old, new = new_network(**story.SETTINGS), new_network(**story.SETTINGS)
    for station, period in story.reports(range(4)):
        old.report(station, period, story.counts(station, period))
    assert "Sent 12 reports" in command("import", new, "--trace", exported(old)).stderr
    story.assert_nothing_lost(new, 4)


def test_odd_ids_come_back_whole_and_no_cell_is_a_formula(new_network, command, exported):
    settings = {"stations": stations(**{"=north": 1, "south": 1}), "links": []}
    old, new = new_network(**settings), new_network(**settings)
    counts = dict.fromkeys(ODD, 2.5) | {"/tiny": 1e-7}
    for station in ("=north", "south"):
        old.report(station, 0, counts, sizes={"007": 9})
    trace = exported(old)
    assert not re.search(r'(^|[,;])[\s"]*[=+\-@]', trace.read_text(), re.MULTILINE)
    command("import", new, "--trace", trace)
    for station in ("=north", "south"):
        assert body_of(new.stored_report(station, 0)) == body_of(old.stored_report(station, 0))


def test_an_import_replaces_no_report_and_invents_no_period(new_network, command, exported):
    old, new = new_network(), new_network()
    old.play(0, **USUAL)
    old.play(2, **USUAL)
    new.report("north", 0, {"/kept": 1})
    assert "Sent 3 reports, and left 1" in command("import", new, "--trace", exported(old)).stderr
    assert body_of(new.stored_report("north", 0))["counts"] == {"/kept": 1}
    assert new.stored_report("north", 1).status_code == 404


def test_a_station_that_left_is_named_and_an_open_period_stays_open(new_network, command, exported):
    old, new = new_network(stations=stations(north=1, south=1, west=1)), new_network()
    old.play(0, **USUAL, west={"/c": 1})
    old.put(stations=stations(north=1, south=1)).report("north", 1, {"/a": 1})
    assert "lacks: 'west'" in command("import", new, "--trace", exported(old)).stderr
    assert body_of(new.report("north", 1, {"/a": 1}), 202)["waiting_for"] == ["south"]


def test_a_trace_that_would_not_be_kept_is_refused_whole(new_network, command, exported):
    old, new = new_network(), new_network(retention_days=1)
    old.play(0, **USUAL)
    old.play(100, **USUAL)
    with pytest.raises(InputError, match="retention_days"):
        command("import", new, "--trace", exported(old))
    assert new.stored_report("north", 0).status_code == 404


def test_the_route_gives_the_newest_reports_from_a_time_on(network):
    network.play(0, **USUAL)
    network.report("north", 1, {"/replaced": 1})
    network.report("north", 1, {"/a": 3}, sizes={"/b": 7})
    rows = list(csv.reader(network.get("/trace", start=hour(1)).text.splitlines()))
    assert rows == [
        ["time", "station", "content", "requests", "size", "escaped"],
        [hour(1), "north", "/b", "0", "7", ""],
        [hour(1), "north", "/a", "3", "", ""],
    ]


def test_an_unknown_network_is_named(network, command):
    network.delete("")
    with pytest.raises(ControllerError, match="network_not_found"):
        command("export", network)
