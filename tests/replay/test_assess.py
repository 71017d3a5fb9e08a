"""`rollcache assess`, on logs whose figures can be checked by hand."""

import gzip
import json
from functools import partial
from pathlib import Path

import pytest
import yaml

from rollcache.replay import sampling
from tests.commands import rollcache

__all__ = ["rollcache"]

MB = 10**6
BOTH = "north=north/*.gz", "south=south/*.gz"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_logs(station, hours):
    """A log for each hour, from the names of the contents that it asks for. Each has 1 MB."""
    Path(station).mkdir()
    for hour, names in enumerate(hours):
        lines = (
            f"192.0.2.1 - - [01/Mar/2020:{hour:02}:{minute:02}:00 +0000] "
            f'"GET /{name} HTTP/1.1" 200 {MB} "-" "-"\n'
            for minute, name in enumerate(names)
        )
        Path(station, f"{hour}.log.gz").write_bytes(gzip.compress("".join(lines).encode()))


@pytest.fixture
def loops():
    """Both stations ask for four contents in turn, so that an LRU with less room never hits."""
    for station in ("north", "south"):
        write_logs(station, ["abcd" * 10] * 6)


def test_the_json_is_a_replay_of_the_written_network(rollcache, loops):
    code, output, _ = rollcache("assess", *BOTH, "--disk", "2MB", "--json", "--origin-price", 50)
    document = json.loads(output)
    network = document["network"]
    assert (code, document["requests"]) == (0, 480)
    assert [one["capacity"] for one in network["stations"]] == [2 * MB] * 2
    assert (network["cost_unit"], network["refresh"]) == ("byte", None)
    assert network["update_penalty"] == {"add": "fetch", "evict": 0}
    assert network["reactive"] == {"share": "auto", "mode": "auto"}

    lone = {one["disk"]: one["origin_bytes"]["reactive_local"] for one in document["disks"]}
    assert lone == {MB: 480 * MB, 2 * MB: 480 * MB, 4 * MB: 8 * MB}
    assert document["disks"][1]["origin_bill"]["reactive_local"] == pytest.approx(24)

    counted = (rollcache("counts", *Path(s).iterdir(), "--station", s) for s in ("north", "south"))
    Path("trace.csv").write_text("".join(trace for _, trace, _ in counted))
    schemes = "--schemes", "default,reactive_local,reactive_pooled", "--in-process", "--json"
    _, replayed, _ = rollcache(
        "replay", "--trace", "trace.csv", "--network", "network.json", *schemes
    )
    assert json.loads(replayed)["schemes"] == document["schemes"]


def test_the_verdict_and_its_page_tell_bytes_and_money(rollcache, loops):
    flags = "--disk", "2MB", "--origin-price", 50, "--html", "verdict.html"
    _, output, _ = rollcache("assess", "<b>=north", *flags)
    page = Path("verdict.html").read_text("utf-8")
    for words in ("Planning pays", "2 MB each (given)", "240 MB for 12.00", "less than two days"):
        assert words in output
        assert words in page
    assert "<b>" not in page


TIERED = """
stations:
  - {id: hub, capacity: 4MB}
  - {id: north, capacity: 1MB, parent: hub}
  - {id: south, capacity: 2MB, parent: hub}
links:
  - {between: [hub, north], cost: 2}
  - {between: [hub, south], cost: 2}
  - {between: [south, hub], cost: 3}
"""


def test_an_operators_own_network_is_set_against_tiered_caches(rollcache, loops):
    Path("own.yaml").write_text(TIERED)
    code, output, errors = rollcache("assess", *BOTH, "--network", "own.yaml", "--json")
    document = json.loads(output)
    given = document["disks"][1]
    # The children never hit, and their parent fetches each content once.
    assert (code, given["origin_bytes"]["reactive_local"]) == (0, 4 * MB)
    assert given["peer_bytes"]["reactive_local"] == 480 * MB
    assert [one.get("parent") for one in document["network"]["stations"]] == [None, "hub", "hub"]
    assert json.loads(Path("network.json").read_text())["cost_unit"] == "byte"
    for words in ("asks its parent", "7 MB in all (given)", "2 links join", "Mbit/s"):
        assert words in errors
    assert "No logs were given" not in errors
    assert "Pooled caches let 'north' and 1 more ask the origin directly" in errors


def test_the_notes_follow_each_stations_own_settings(rollcache):
    write_logs("north", ["ab"])
    network = yaml.safe_load(TIERED) | {"period_seconds": 86400}
    _, north, south = network["stations"]
    north |= {"origin_cost": 22, "quiet_hours": {"from": "01:00", "until": "03:00"}}
    south |= {"draining": True}
    Path("own.json").write_text(json.dumps(network))
    flags = "--network", "own.json", "--quiet-hours", "18-24"
    _, output, _ = rollcache("assess", "north=north", *flags)
    for words in (
        "From 01:00 to 03:00 UTC, a byte that enters 'north' is free",
        "From 18:00 to 00:00 UTC, a byte that enters 'hub' and 1 more is free",
        "a draining disk, as at 'south'",
        "Pooled caches let 'south' ask",
        "95th-percentile period of 24 h",
    ):
        assert words in output


@pytest.mark.parametrize("unit", ["byte", "request"])
def test_a_304_casts_doubt_on_the_bytes_only_where_it_counts(rollcache, unit):
    line = '::1 - - [01/Mar/2020:00:00:00 +0000] "GET /{} HTTP/1.1" {}\n'.format
    Path("log").write_text(line("a", "200 500") + line("b", "304 0") + line("c", "304 0"))
    Path("own.yaml").write_text(f"stations: [{{id: n, capacity: 1MB}}]\ncost_unit: {unit}")
    _, output, _ = rollcache("assess", "n=log", "--network", "own.yaml")
    doubts = "each 304 counts" in output, "give no size" in output
    assert doubts == (unit == "request",) * 2


def test_a_network_file_keeps_the_settings_that_it_states(rollcache, loops):
    own = {"update_penalty": 7, "policy": {"horizon": 2}}
    Path("network.json").write_text(json.dumps(yaml.safe_load(TIERED) | own))
    _, output, errors = rollcache("assess", "north=north", "--network", "network.json", "--json")
    assert json.loads(output)["network"]["update_penalty"] == {"add": 7, "evict": 7}
    assert "has its own update_penalty and policy" in errors
    assert "No logs were given for 'south'" in errors
    assert "cost_unit" not in Path("network.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("north=north", "either --disk SIZE or --network FILE"),
        ("west=north --network own.yaml", "own.yaml has no station 'west'"),
        ("north=north --network own.yaml --peer-cost 0.5", "goes with --disk"),
        ("north=north --network own.yaml --write-network own.yaml", "would be written over"),
    ],
)
def test_flags_that_do_not_fit_the_network_are_refused_at_once(rollcache, loops, arguments, cause):
    Path("own.yaml").write_text(TIERED)
    code, _, errors = rollcache("assess", *arguments.split())
    assert (code, cause in errors, "Reading" in errors) == (2, True, False)


def test_quiet_hours_follow_the_time_zone_for_every_scheme(rollcache, loops):
    # In Nairobi, the logs' six hours run from 03:00 to 09:00.
    flags = "--disk", "2MB", "--quiet-hours", "22-7", "--timezone", "Africa/Nairobi", "--json"
    _, output, errors = rollcache("assess", "north=north", *flags)
    document = json.loads(output)
    assert document["disks"][1]["busy_bytes"]["reactive_local"] == 80 * MB
    assert document["schemes"]["reactive_local"]["cost"] == 80 * MB * 20
    assert "From 22:00 to 07:00 Africa/Nairobi" in errors
    assert json.loads(Path("network.json").read_text())["quiet_hours"]["from"] == "22:00"


def test_a_large_catalogue_is_sampled_unless_the_verdict_must_be_exact(rollcache, monkeypatch):
    monkeypatch.setattr(sampling, "sample_of", partial(sampling.sample_of, count=20))
    write_logs("north", [["hit", *(f"{hour}-{one}" for one in range(50))] for hour in range(4)])
    arguments = "assess", "north=north", "--disk", "100MB", "--json"
    _, output, errors = rollcache(*arguments)
    sampled, exact = json.loads(output), json.loads(rollcache(*arguments, "--exact")[1])
    assert (exact["sample"], exact["requests"], sampled["requests"]) == (None, 204, 204)
    assert f"a sample of {sampled['sample']['contents']} of the 201 contents" in errors
    assert sampled["sample"]["contents"] < 30
    for one, true in zip(sampled["disks"], exact["disks"], strict=True):
        for scheme, error in one["errors"]["origin_bytes"].items():
            sent = one["origin_bytes"][scheme]
            assert abs(true["origin_bytes"][scheme] - sent) <= error * sent
            assert f"±{error:.0%}" in errors


def test_it_says_so_if_planning_does_not_pay(rollcache):
    write_logs("north", [[f"{hour}-{one}" for one in range(20)] for hour in range(4)])
    code, output, _ = rollcache("assess", "north=north", "--disk", "500")
    assert code == 0
    assert "Planning does not pay" in output
    assert "Does its size lack a unit?" in output


def test_a_network_file_of_the_users_own_is_kept(rollcache):
    write_logs("north", ["ab"])
    Path("network.json").write_text("mine")
    for _ in range(2):
        rollcache("assess", "north=north", "--disk", "2MB")
    assert sorted(path.name for path in Path().glob("*.json")) == ["network-2.json", "network.json"]
    assert Path("network.json").read_text() == "mine"


def test_a_log_that_two_arguments_name_counts_once(rollcache):
    write_logs("day=[1]", ["ab", "c"])
    logs = "n=day=[1]/0.log.gz", f"n={Path.cwd()}/**/*.gz", "n=day=[1]"
    assert json.loads(rollcache("assess", *logs, "--disk", "2MB", "--json")[1])["requests"] == 3


def test_the_logs_are_read_with_the_flags_of_counts(rollcache):
    Path("own.log").write_text("1583020800|/a?x=1|200|70\n1583020801|/a?x=2|200|70\n")
    flags = "--log-format", "$msec|$request_uri|$status|$body_bytes_sent", "--drop-query"
    _, output, _ = rollcache("assess", "n=own.log", "--disk", "1kB", "--json", *flags)
    assert json.loads(output)["disks"][1]["origin_bytes"]["reactive_local"] == 70


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("north/0.log.gz", "is not STATION=LOG"),
        ("north=", "is not STATION=LOG"),
        ("north=west/*.gz", "no file matches west/*.gz"),
        ("origin=north", "no station may be called"),
        ("north=north --disk 0", "not in the range"),
        ("north=north --disk 5parsecs", "is not a size"),
        ("north=north --origin-price inf", "finite"),
        ("north=north --network own.yaml", "either --disk SIZE or --network FILE"),
        ("north=north --quiet-hours night", "such as 22:00-06:00"),
        ("north=north --quiet-hours 22:00-25:00", "must be a time of day"),
        ("north=north --quiet-hours 6-6", "must differ"),
        ("north=north --quiet-hours 22-6 --timezone Mars", "not an IANA time zone"),
        ("north=north --warm-up 6", "leaves nothing to score"),
        ("north=north --html network.json", "needs that name"),
        ("north=north --write-network north/0.log.gz", "would be written over"),
    ],
)
def test_bad_input_is_refused_with_its_cause(rollcache, loops, arguments, cause):
    code, output, errors = rollcache("assess", "--disk", "2MB", *arguments.split())
    assert (code, output) == (2, "")
    assert cause in errors


def test_the_verdict_gives_the_bytes_of_each_host_whatever_its_case_and_port(rollcache):
    line = '{"time":"2020-03-01T00:00:00Z","method":"GET","uri":"/a","status":200,"bytes":1000000,'
    hosts = "Video.example:443", "video.example.", "apt.example"
    Path("log").write_text("".join(f'{line}"tier":"local","host":"{one}"}}\n' for one in hosts))
    _, output, errors = rollcache("assess", "north=log", "--disk", "2MB", "--keep-host", "--json")
    assert json.loads(output)["asked_bytes_by_host"] == {"video.example": 2 * MB, "apt.example": MB}
    assert "video.example, 2 MB; apt.example, 1 MB." in errors
