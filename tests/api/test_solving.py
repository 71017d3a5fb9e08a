"""What the service asks of its solvers: bounds, warm starts, compilation, and failure."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random

import pytest

from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.planning import scheme
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from rollcache_optimizer.solvers.refined import refined
from tests.api.calls import (
    PAIR,
    WAIT,
    added,
    assert_problem,
    body_of,
    hour,
    link,
    metrics,
    policy,
    stations,
)
from tests.server import ROOT

NAMES = [f"s{number}" for number in range(6)]
CHAIN = {
    **PAIR,
    "stations": stations(**dict.fromkeys(NAMES, 12)),
    "links": [link(*NAMES[at : at + 2]) for at in range(5)],
    "policy": policy(solver="refined"),
}


def day():
    random = Random(0)
    sizes = {f"/{number}": random.randint(1, 4) for number in range(80)}
    for period in range(6):
        counts = {
            n: {c: random.randint(0, 30) for c in random.sample(list(sizes), 40)} for n in NAMES
        }
        yield period, sizes, counts


def in_process(**options):
    network = Network.model_validate(CHAIN)
    state = State.start(network)
    for period, sizes, counts in day():
        reports = {
            name: Report(period_start=hour(period), counts=demand, sizes=sizes)
            for name, demand in counts.items()
        }
        made = step(state, network, ClosedPeriod(period, reports), **options)
        state = made.state
        yield made.decision


def test_the_service_warm_starts_as_the_step_does_and_bounds_every_plan(new_network):
    network = new_network(**CHAIN)
    served = [network.play(period, sizes=sizes, **counts) for period, sizes, counts in day()]
    warm = list(in_process(certify=False))
    cold = list(in_process(solver=partial(refined, certify=False)))
    assert [one.objective for one in warm] != [one.objective for one in cold]
    for plan, decision in zip(served, warm, strict=True):
        assert plan["placement"] == {s: sorted(held) for s, held in decision.placement.items()}
        assert 0 < plan["lower_bound"] <= plan["objective"] == decision.objective
        assert decision.lower_bound is None


def test_prices_follow_their_stations_and_a_new_station_starts_all_afresh():
    network = Network.model_validate({**PAIR, "policy": policy(solver="refined")})
    prices = {"south": 2.0, "east": 3.0, "north": 1.0}
    assert scheme.solver_of(network, prices).keywords["space_prices"].tolist() == [1, 2]
    assert scheme.solver_of(network, {"north": 1.0}).keywords["space_prices"] is None


@pytest.mark.slow
def test_no_plan_compiles_a_kernel_after_the_warm_up():
    # In a process of its own, where no other test has compiled anything.
    command = [sys.executable, "-m", "tests.api.compilations"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, ""), run.stderr


@pytest.fixture
def too_large(new_network):
    """With `WIDE` at one of its stations, a stage has more variables than `exact` takes."""
    names = [f"s{number}" for number in range(101)]
    return new_network(
        stations=stations(**dict.fromkeys(names, 1)),
        links=[link("s0", name, 1) for name in names[1:]],
        policy=policy(solver="exact"),
    )


WIDE = {f"/{number}": 1 for number in range(10_000)}


def test_a_failed_planning_answers_waiting_and_later_reports_with_its_cause(too_large):
    too_large.http.timeout, patience = WAIT / 2, too_large.http.timeout
    try:
        with ThreadPoolExecutor() as pool:
            too_large.report("s0", 0, WIDE)
            waiting = pool.submit(too_large.report, "s0", 0, WIDE, wait=WAIT)
            closed = too_large.post(f"/periods/{hour(0)}/close", wait=WAIT)
            answers = [waiting.result(), too_large.report("s1", 0, {}, wait=WAIT)]
    finally:
        too_large.http.timeout = patience
    assert_problem(closed, 409, "planning_failed", "use the solver refined")
    for answer in answers:
        receipt = body_of(answer, 202)
        assert receipt["actions"] is None
        assert "use the solver refined" in receipt["planning_error"]


@pytest.mark.slow
def test_a_failed_planning_leaves_the_last_plan_and_passes_its_news_to_the_next(too_large, network):
    too_large.play(0, s0={"/a": 10})
    too_large.report("s0", 1, WIDE, sizes={"/b": 2}, inventory=["/stray"])
    assert too_large.post(f"/periods/{hour(1)}/close", wait=WAIT).status_code == 409
    assert too_large.plan()["version"] == 1
    assert "use the solver refined" in body_of(too_large.get("/status"))["planning_error"]
    failed = "rollcache_planning_failed", (too_large.name,)
    assert metrics(too_large.http)[failed] == 1
    assert network.play(1, north={"/a": 10})["version"] == 1
    too_large.put(policy=policy()).play(2, s0={"/b": 99, "/c": 10})
    actions = too_large.actions("s0")
    assert (actions["version"], added(actions), actions["evict"]) == (2, ["/c"], ["/stray"])
    assert metrics(too_large.http)[failed] == 0
