"""What-if: other settings on the stored history, in a bounded job that changes nothing."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from rollcache.replay.schemes import SCHEMES, Run
from tests.api.calls import USUAL, assert_problem, body_of, hour, once
from tests.api.played import play_workload, small_workload


def test_both_costs_are_a_replays_and_nothing_changes(network):
    workload = small_workload(cost_unit="byte")
    play_workload(network, workload)
    before = [network.get(path).text for path in ("", "/plans", "/scores", "/status")]
    asked = {
        "capacity_factor": 2,
        "capacities": {"s1": 1},
        "update_penalty": {"evict": 0},
        "policy": {"name": "rolling_horizon", "horizon": 2},
    }
    result = body_of(network.post("/what-if", asked))

    doubled = [{"id": s.id, "capacity": 2 * s.capacity} for s in workload.network.stations[1:]]
    trial = workload.with_network(
        stations=[{"id": "s1", "capacity": 1}, *doubled], update_penalty={"add": 100, "evict": 0}
    ).with_policy(**asked["policy"])
    for name, played in {"present": workload, "trial": trial}.items():
        replayed = SCHEMES["default"](Run(played))
        assert result[name]["cost"] == pytest.approx(replayed.cost)
        assert result[name]["adds"] == replayed.adds.sum()
    assert (result["periods"], result["requests"]) == (8, len(workload.trace.times))
    assert [network.get(path).text for path in ("", "/plans", "/scores", "/status")] == before


@pytest.mark.slow
@once
def test_it_goes_back_no_further_than_asked_and_a_third_job_must_wait(network):
    for period in range(3):
        network.play(period, **USUAL)
    asked = {"periods": 2, "update_penalty": 1}
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda _: network.post("/what-if", asked), range(3)))
    first, _, refused = sorted(answers, key=lambda answer: answer.status_code)
    assert_problem(refused, 429, "too_many_what_ifs")
    assert int(refused.headers["Retry-After"]) > 0
    result = body_of(first)
    assert (result["first_period_start"], result["no_cache_cost"]) == (hour(1), 800)
    assert (result["present"]["cost"], result["trial"]["cost"]) == (20, 2)


def test_a_job_is_stopped_at_its_limit_and_frees_its_place(network):
    network.play(0, **USUAL)
    for _ in range(3):
        stopped = network.post("/what-if", {"time_limit_seconds": 0.01})
        assert_problem(stopped, 409, "what_if_too_large", "stopped after 0.01 s")


@pytest.mark.slow
@once
def test_reports_beyond_the_limit_are_refused(network):
    network.play(0, **USUAL)
    # A replacement is late, so that nothing has to plan it.
    network.report("north", 0, {f"/{number:02000}": 1 for number in range(17_000)})
    assert_problem(network.post("/what-if", {}), 409, "what_if_too_large", "32 MiB")


@pytest.mark.slow
@once
def test_what_cannot_be_tried_is_named(network):
    assert_problem(network.post("/what-if", {}), 404, "plan_not_found")
    network.play(0, north={}, south={})
    for asked, cause in [
        ({"capacities": {"west": 1}}, "no station is 'west'"),
        ({"policy": {"nmae": "myopic"}}, "policy.nmae: unknown field"),
        ({"periods": 10**6}, "periods"),
        ({}, "no request"),
    ]:
        assert_problem(network.post("/what-if", asked), 422, "invalid_input", cause)
