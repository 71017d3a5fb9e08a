"""Sizes with units, in flags and in network files."""

import json

import pytest

from rollcache.files.network import read_network
from rollcache.files.units import parse_size, spelled_size
from rollcache.problems import InputError
from rollcache.replay.overrides import overridden
from rollcache.replay.scenarios import SCENARIOS

SIZES = {
    "200": 200,
    "2e9": 2 * 10**9,
    "500GB": 500 * 10**9,
    " 4.1 gb ": 4_100_000_000,
    "2TiB": 2**41,
    "1.5g": 3 * 2**29,
    "0.0015kB": 1,
    "999999999999999999B": 10**18 - 1,
}


@pytest.mark.parametrize("text", SIZES)
def test_a_size_is_exact(text):
    assert parse_size(text) == SIZES[text]


@pytest.mark.parametrize("text", ["", "GB", "1.5", "1,5GB", "-1GB", "5Gbit", "5 GB each", "1e999"])
def test_what_is_no_size_is_refused(text):
    with pytest.raises(ValueError, match="is not a size"):
        parse_size(text)


def test_a_size_is_spelled_in_its_own_unit():
    sizes = 0, 999, 999_960, 1_234_567_890
    assert [spelled_size(size) for size in sizes] == ["0 B", "999 B", "1 MB", "1.235 GB"]


def test_a_network_file_may_have_units_and_its_network_has_numbers(saved):
    text = "stations: [{id: 1GB, capacity: 2 TiB, fetch_limit: 5GB}]"
    [station] = read_network(saved(text, "n.yaml")).model_dump()["stations"]
    assert (station["id"], station["capacity"], station["fetch_limit"]) == ("1GB", 2**41, 5 * 10**9)
    with pytest.raises(InputError, match=r"stations\[0\].capacity: '2 TiBs' is not a size"):
        read_network(saved(text.replace("TiB", "TiBs"), "n.yaml"))


def test_a_capacity_on_the_command_line_may_have_a_unit(rollcache, saved):
    _, output, _ = rollcache("topology", saved("graph [node [id 1]]", "m.gml"), "--capacity", "2kB")
    assert json.loads(output)["stations"][0]["capacity"] == 2000
    assert overridden(SCENARIOS["ins-1.1"], ["capacity=1KiB"]).capacity == 1024


def test_the_agents_rates_may_have_units(rollcache, saved, monkeypatch):
    seen = []
    monkeypatch.setattr("rollcache.agent.running.dry_run", lambda one, _: seen.append(one) or [])
    log = saved("", "access.log")
    given = "--controller http://127.0.0.1 --origin http://127.0.0.1 --network n --station s"
    rates = "--fetch-rate", "10MB", "--check-rate", "1MiB"
    rollcache(
        "agent", *given.split(), "--store", log.parent, "--access-log", log, "--dry-run", *rates
    )
    assert [(one.fetch_rate, one.check_rate) for one in seen] == [(10**7, 2**20)]
