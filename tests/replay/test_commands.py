"""`rollcache replay` and `rollcache demo`, run as a user runs them."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from functools import partial

import pytest

from tests.server import eventually

COMMAND = [sys.executable, "-m", "rollcache"]
NETWORK = {"stations": [{"id": "a", "capacity": 1}]}
ROWS = [(1, "a", "x", 10, 1), (2, "a", "x", 30, 1), (2, "a", "y", 10, 1)]


@pytest.fixture
def replay(rollcache):
    return partial(rollcache, "replay")


@pytest.fixture
def scratch(tmp_path):
    """The command's folder for temporary files."""
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


def test_json_is_all_that_a_replay_prints(replay, files, controller_url):
    network, trace = files(NETWORK, ROWS)
    flags = "--schemes", "rh1", "--warm-up", 1, "--json", "--url", controller_url
    code, output, _ = replay("--trace", trace, "--network", network, *flags)
    rh1 = {"cost": 200, "cost_per_request": 5, "proportional_cost": None, "local_hit_ratio": 0.75}
    rh1 |= {"cost_per_byte": 5, "origin_share": 0.275, "origin_p95": 0.275}
    rh1 |= {"peer_share": 0, "busy_share": 0.275}
    assert (code, json.loads(output)) == (0, {"requests": 50, "schemes": {"rh1": rh1}})


def test_the_table_sets_schemes_beside_no_cache(replay, files):
    network, trace = files(NETWORK, ROWS)
    flags = "--timing", "same_period", "--in-process"
    _, output, _ = replay("--trace", trace, "--network", network, *flags)
    assert re.search(r"default +200 +4\.000 +80\.0% +80\.0% +0\.0% +20\.0% +1 ", output)
    assert re.search(r"no cache +1,000 +20\.000 ", output)


def test_a_wide_table_cuts_no_name_and_no_figure(replay, files):
    network, trace = files(NETWORK, [(1, "a", "x", 10**12, 1)])
    flags = "--schemes", "reactive_cooperative", "--in-process"
    _, output, _ = replay("--trace", trace, "--network", network, *flags)
    assert "reactive_cooperative" in output
    assert "20,000,000,000,000" in output


def test_a_trace_without_a_network_gets_a_grid_and_a_note_of_it(replay, files):
    rows = [(1, station, "x", 1, 1) for station in "acbe"] + [(2, "d", "y", 1, 7)]
    flags = "--trace", files({}, rows)[1], "--schemes", "reactive_cooperative", "--in-process"
    _, output, errors = replay(*flags, "--json", "--capacity", 1)
    # The rows are a b c and d e: c is two hops from a, and e is one from b.
    assert json.loads(output)["schemes"]["reactive_cooperative"]["cost"] == 20 + 4 + 2 + 2 + 20
    assert re.search("capacity  1 each\n +for 2 contents of total size 8\n", errors)
    assert "capacity  4 each (set it with --capacity)" in replay(*flags)[2]


def test_a_trace_without_stations_plays_on_a_network_of_one(replay, tmp_path):
    network, trace = tmp_path / "network.yaml", tmp_path / "trace.csv"
    network.write_text("stations: [{id: edge, capacity: 1kB}]")
    trace.write_text("1 a 600\n2 a 600\n")
    flags = "--trace", trace, "--network", network, "--in-process", "--json"
    columns = "--columns", "time=1,content=2,size=3"
    _, output, _ = replay(*flags, *columns, "--schemes", "reactive_local")
    assert json.loads(output)["schemes"]["reactive_local"]["origin_share"] == 0.5


def test_a_link_that_a_cheaper_one_hides_is_named(replay, files):
    links = [{"between": ["a", "b"], "cost": 1}, {"between": ["b", "a"], "cost": 100}]
    stations = [{"id": station, "capacity": 1} for station in "ab"]
    network, trace = files({"stations": stations, "links": links}, ROWS)
    flags = "--schemes", "reactive_local", "--in-process"
    code, _, errors = replay("--trace", trace, "--network", network, *flags)
    assert (code, "Warning: 2 links join 'a' and 'b'." in errors) == (0, True)


def test_a_station_that_no_network_may_have_is_named(replay, files):
    code, _, errors = replay("--trace", files({}, [(1, "a/b", "x", 1, 1)])[1])
    assert (code, "the trace's station 'a/b'" in errors) == (2, True)


def test_flags_set_the_prices_the_period_and_the_eviction(replay, files):
    network, trace = files(NETWORK | {"stations": [{"id": "a", "capacity": 2}]}, ROWS)

    def cost(scheme, *flags):
        given = "--trace", trace, "--network", network, "--schemes", scheme, "--in-process"
        return json.loads(replay(*given, "--json", *flags)[1])["schemes"][scheme]["cost"]

    assert (cost("rh1"), cost("rh1", "--traffic-prices")) == (400, 420)
    assert cost("rh1", "--period", 86400) == 1000
    files(
        NETWORK | {"stations": [{"id": "a", "capacity": 2}]}, [(1, "a", c, 1, 1) for c in "xxxyzx"]
    )
    assert (cost("reactive_local"), cost("reactive_local", "--eviction", "s3fifo")) == (80, 60)


def test_the_seed_and_the_number_of_runs_decide_a_scenarios_result(replay):
    def output(*flags):
        short = "--scenario", "ins-1.1", "--set", "stages=4"
        return replay(*short, "--in-process", "--json", *flags)[1]

    assert output("--seed", 1) == output("--seed", 1)
    assert len({output("--seed", 1), output("--seed", 2), output("--seed", 1, "--runs", 2)}) == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "either --scenario"),
        ("--scenario ins-8.1", "ins-1.1 to ins-7.4"),
        ("--scenario ins-1.1 --schemes rh1,best", "no scheme is 'best'"),
        ("--scenario ins-1.1 --solver magic", "solver: .*'greedy'"),
        ("--scenario ins-1.1 --timing late", "timing: .*'ahead'"),
        ("--scenario ins-1.1 --warm-up 24", "nothing to score"),
        ("--scenario ins-1.1 --network n.json", "goes with --trace"),
        ("--scenario ins-1.1 --url x --in-process", "not both"),
        ("--scenario ins-1.1 --set noise=-1", "noise='-1': .*greater"),
        ("--scenario ins-1.2 --schemes rh1,dp", "dp: .* 177,504,328 states"),  # 562 cubed
        ("--trace t.csv --set noise=0", "goes with --scenario"),
        ("--scenario fast --capacity 3", "--capacity goes with a --trace"),
        ("--scenario fast --set stages=3", "no parameter is 'stages'"),
        ("--scenario fast --set hours=8000", "the limit is 20,000,000"),
        ("--scenario fast --set hours=1 --period 7", "7 does not divide a day"),
        ("--scenario ins-1.1 --period 60", "its period cannot change"),
        ("--trace t.csv --network missing.json", "missing.json: No such file"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(replay, flags, cause):
    code, output, errors = replay(*flags.split())
    assert (code, output) == (2, "")
    assert re.fullmatch(f"Error: .*{cause}.*\n", errors)


@pytest.mark.parametrize("served", [False, True])
def test_a_stage_too_large_for_its_solver_exits_with_2(replay, controller_url, served):
    # 100 stations in reach of each other, and 101 contents.
    sizes = "rows=10", "columns=10", "hop_cost=1", "contents=101", "noise=0", "stages=1"
    flags = [f"--set={one}" for one in sizes] + ["--schemes", "rh1", "--solver", "exact"]
    place = ["--url", controller_url] if served else ["--in-process"]
    code, output, errors = replay("--scenario", "ins-1.1", *flags, *place)
    assert (code, output) == (2, "")
    assert re.fullmatch("Error: .*1,010,000 variables.*use the solver refined.*\n", errors)


def test_an_unreachable_controller_gives_one_message(replay):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        code, _, errors = replay("--scenario", "ins-1.1", "--url", url)
    assert code == 2
    assert re.fullmatch(f"Error: cannot reach the controller at {url}: .*\n", errors)


def test_a_trace_from_the_future_is_refused_before_it_is_played(replay, files, controller_url):
    network, trace = files(NETWORK, ROWS)
    trace.write_text(trace.read_text().replace("2020", "3020"))
    code, _, errors = replay("--trace", trace, "--network", network, "--url", controller_url)
    assert code == 2
    assert "reaches 3020-03-01T02:00:00Z" in errors


@pytest.mark.slow
def test_the_demo_shows_actions_and_costs_whatever_the_users_settings(scratch):
    settings = {"ROLLCACHE_ADMIN_TOKEN": "x" * 32, "TMPDIR": str(scratch), "PATH": ""}
    demo = subprocess.run(
        [*COMMAND, "demo"], env=os.environ | settings, capture_output=True, text=True, check=True
    )
    assert re.search(r"add +c\d+ +from .*origin\n +evict +c\d+", demo.stdout)
    rh1, no_cache = (
        float(re.search(rf"{name} +[\d,]+ +([\d.]+)", demo.stdout)[1])
        for name in ("rh1", "no cache")
    )
    assert rh1 < no_cache == 20
    assert f"{shlex.join(COMMAND)} demo --dashboard" in demo.stdout
    assert list(scratch.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_replay_leaves_no_server_and_no_files(scratch, number):
    replay = subprocess.Popen(
        [*COMMAND, "replay", "--scenario", "ins-1.1", "--runs", "1000"],
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # background jobs ignore it
    )
    eventually(lambda: any("Listening" in log.read_text() for log in scratch.glob("*/serve.log")))
    replay.send_signal(number)
    _, errors = replay.communicate(timeout=120)
    assert replay.returncode == 128 + number
    assert b"Traceback" not in errors
    assert list(scratch.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.killpg(replay.pid, 0)
