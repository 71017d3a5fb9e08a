"""One station's counts may spoil its own share of the plan, and little else.

Stations a, b and c form a line, have 30 slots each, and draw 300 requests an hour from one law.
Each test says what the fourth station, x, reports.
"""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import zstandard

from rollcache.control.storage import blobs
from rollcache.documents.announcements import Announcement
from rollcache.documents.network import Network
from rollcache.documents.stations import Report
from rollcache.planning.history import History
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step
from tests.sweeps import sampled

LAW = np.arange(1, 501) ** -0.9 / (np.arange(1, 501) ** -0.9).sum()
GREEDY = {"forecaster": "ar", "solver": "greedy", "horizon": 1}
AS_REPORTED = {"name": "myopic", "timing": "same_period", "forecaster": "ar"}


def network_of(line="abc", stations="abcx", x=(), capacity=30, **policy):
    fields = [{"id": s, "capacity": capacity, **dict(x if s == "x" else ())} for s in stations]
    links = [{"between": [*line[at : at + 2]], "cost": 2} for at in range(len(line) - 1)]
    return Network.model_validate({"stations": fields, "links": links, "policy": policy})


@cache
def drawn(station, hour, requests=300, prefix="/"):
    counts = np.random.default_rng([ord(station), hour]).poisson(requests * LAW)
    return {f"{prefix}{content}": float(counts[content]) for content in np.flatnonzero(counts)}


def honest(hour):
    return drawn("x", hour)


def junk(count, ids=200, prefix="/junk", since=6):
    faulty = {f"{prefix}{number}": count for number in range(ids)}
    return lambda hour: faulty if hour >= since else honest(hour)


def play(network, fourth, hours=14, between=lambda state: state, announcements=(), size_of=None):
    """Each hour's step. Where `fourth` gives None, x is silent."""
    state, steps = State.start(network), []
    for hour in range(hours):
        counts = {station: drawn(station, hour) for station in network.station_ids}
        counts["x"] = fourth(hour)
        reports = {
            station: Report(
                period_start=network.period_start(hour),
                counts=said,
                sizes={content: size_of(content) for content in said} if size_of else {},
            )
            for station, said in counts.items()
            if said is not None
        }
        closed = ClosedPeriod(hour, reports, announcements=announcements)
        steps.append(step(state, network, closed, certify=False))
        state = between(steps[-1].state)
    return steps


def cost(steps, line="abc", at="abc", requests=300, prefix="/"):
    """What these stations' true demand is expected to cost under the plans, with penalties."""
    total = 0.0
    for made in steps:
        plan = made.decision
        for station in at:
            nearest = np.full(len(LAW), 20.0)
            for holder in line:
                held = set(plan.placement[holder])
                hops = abs(line.index(holder) - line.index(station))
                there = [f"{prefix}{content}" in held for content in range(len(LAW))]
                nearest[there] = np.minimum(nearest[there], 2 * hops)
            changes = set(plan.placement[station]) ^ set(plan.start[station])
            total += requests * LAW @ nearest + 100 * len(changes) * (not plan.free_refresh)
    return total


@cache
def usual_cost(line="abc", **policy):
    """The cost at a, b and c from the seventh hour on, which gains nothing from x's space."""
    return cost(play(network_of(line, **policy), honest)[6:])


def rise(fourth, hours=20):
    """The share by which x's reports raise the others' cost from the seventh hour on."""
    spoilt, usual = (cost(play(network_of(), x, hours)[6:]) for x in (fourth, honest))
    return spoilt / usual - 1


def test_a_wide_forecast_keeps_its_tail_while_the_busiest_station_is_apart():
    network, tail = network_of(), {f"/tail/{number}": 1.0 for number in range(800)}
    history = History.start(network)
    for hour in range(6):
        counts = {one: drawn(one, hour) | (tail if hour == 4 else {}) for one in "abc"}
        counts["x"] = junk(50, since=5)(hour) | drawn("x", hour, 5000)
        history = history.observe(network, hour, counts, keep=tail)
    assert history.apart.tolist() == [False, False, False, True]
    at_x = history.forecaster.widened(1).forecast(range(10, 20)).toarray()[-1]
    assert at_x[history.columns.find(tail)].all()


FAULTS = {
    "junk": junk(1e4),
    "the largest counts": junk(1e12),
    "small counts": junk(10),
    "from the first hour": junk(1e4, since=0),
    "a flood of ids": junk(1, ids=5000),
    "real contents": junk(1e6, prefix="/"),
    "one content": junk(1e12, ids=1),
    "a ramp": lambda hour: honest(hour) | junk(0.1 * 1.7**hour, since=0)(hour),
    "new ids each hour": lambda hour: junk(1e4, prefix=f"/junk{hour}-")(hour),
    "every other hour": lambda hour: junk(1e6)(hour) if hour % 2 else honest(hour),
    "and then silence": lambda hour: junk(1e12)(hour) if hour < 7 else None,
}


@pytest.mark.parametrize("fault", sampled(FAULTS, quick=3))
def test_a_faulty_station_costs_the_others_under_two_percent(fault):
    assert cost(play(network_of(), FAULTS[fault])[6:]) < 1.02 * usual_cost()


FEW_IDS = {
    "five": junk(1e4, 5),
    "nine new ones each hour": lambda hour: junk(1e4, 9, f"/j{hour}")(hour),
    "three hours in four": lambda hour: (
        junk(1e4, 5, f"/j{hour // 4}")(hour) if hour % 4 < 3 else honest(hour)
    ),
}


@pytest.mark.parametrize("beside", [lambda _: {}, honest], ids=["alone", "with real demand"])
@pytest.mark.parametrize("fault", sampled(FEW_IDS))
def test_a_few_junk_ids_do_not_pass_for_hits(fault, beside):
    assert rise(lambda hour: beside(hour) | FEW_IDS[fault](hour)) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("beside", "most"), [(lambda _: {}, 0.02), (honest, 0.035)])
def test_one_junk_id_passes_for_a_hit_only_on_top_of_real_demand(beside, most):
    assert rise(lambda hour: beside(hour) | junk(1e4, 1, f"/j{hour}")(hour)) < most


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "most"), [(20, 0.03), (48, 0.02)])
def test_junk_from_the_second_hour_only_slows_the_others_learning(hours, most):
    assert rise(junk(1e4, since=1), hours) < most


@pytest.mark.parametrize(
    ("policy", "count"),
    [
        (GREEDY, 1e6),
        (GREEDY, 10),
        ({"forecaster": "ar"}, 1e12),
        ({"name": "one_step"}, 1e6),
        (AS_REPORTED | {"solver": "greedy"}, 1e6),
        (AS_REPORTED, 1e12),
    ],
)
def test_that_holds_under_other_policies(policy, count):
    assert cost(play(network_of(**policy), junk(count))[6:]) < 1.02 * usual_cost(**policy)


@pytest.mark.parametrize("stations", ["ax", "abcdefghijklx"])
def test_of_two_stations_or_many_only_the_faulty_one_is_set_apart(stations):
    *_, last = play(network_of("", stations, horizon=1), junk(1e4), hours=8)
    history, placement = last.state.history, last.decision.placement
    assert history.apart.tolist() == [station == "x" for station in stations]
    assert not any("junk" in content for station in stations[:-1] for content in placement[station])


@pytest.mark.parametrize(
    "fault", sampled(["junk", "small counts", "from the first hour", "real contents"])
)
def test_a_faulty_station_with_links_takes_no_space_but_its_own(fault):
    assert cost(play(network_of("abcx"), FAULTS[fault])[6:], "abcx") < 1.02 * usual_cost()


@pytest.mark.parametrize("policy", [GREEDY, {"name": "one_step"}, {"name": "myopic"}])
def test_nor_does_it_under_other_policies(policy):
    for made in play(network_of("abcx", **policy), junk(1e4), hours=9):
        assert not any("junk" in one for peer in "abc" for one in made.decision.placement[peer])


@pytest.mark.parametrize("unit", ["request", "byte"])
@pytest.mark.parametrize("size", sampled([1, 150, 20_000, 10**12]))
def test_nor_does_it_with_junk_of_any_size(unit, size):
    def size_of(content):
        return size if "junk" in content else 1000

    network = network_of("abcx", capacity=30_000).model_copy(update={"cost_unit": unit})
    assert cost(play(network, junk(1e4), size_of=size_of)[6:], "abcx") < 1.02 * usual_cost()


def test_a_station_with_a_limit_of_its_own_is_believed_up_to_it():
    *_, last = play(network_of("abcx", x={"demand_limit": 1e9}), junk(1e4), hours=8)
    assert all(content.startswith("/junk") for content in last.decision.placement["c"])


def test_myopic_weights_for_the_same_period_stay_the_reported_counts():
    network = network_of("abcx", **AS_REPORTED | {"forecaster": "fitted"})
    *_, last = play(network, junk(1e6), hours=8)
    history = last.state.history
    assert history.confined[-1]
    for station, row in zip("abcx", last.stage.weights.toarray(), strict=True):
        weights = {history.contents[content]: row[content] for content in np.flatnonzero(row)}
        assert weights == (junk(1e6)(7) if station == "x" else drawn(station, 7))


@pytest.mark.parametrize("requests", [200, 10_000])
def test_a_hit_that_one_station_sees_first_spreads(requests):
    *_, last = play(network_of(), lambda hour: honest(hour) | {"/hit": requests * (hour > 11)})
    assert any("/hit" in last.decision.placement[station] for station in "abc")


@pytest.mark.parametrize(("requests", "prefix"), [(30_000, "/"), (30_000, "/own"), (1e6, "/")])
def test_an_honestly_big_station_gets_its_peers_space(requests, prefix):
    steps = play(network_of("abcx"), lambda hour: drawn("x", hour, requests, prefix), hours=8)
    best = LAW @ np.append(np.repeat([0, 2, 4, 6], 30), [20] * 380) * requests
    assert cost(steps[-1:], "abcx", "x", requests, prefix) < 1.05 * best


def test_a_station_that_stays_ten_times_as_busy_is_believed_after_two_days():
    network = network_of("abcx", **GREEDY).model_copy(update={"period_seconds": 86400})
    steps = play(network, lambda day: drawn("x", day, 3000 if day > 1 else 300), hours=6)
    assert [made.state.history.confined[-1] for made in steps] == [0, 0, 1, 1, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("line", "ids"), [("abcx", 1), ("x", 1), ("x", 200)])
@pytest.mark.parametrize("count", [1e4, 1e12])
def test_huge_counts_in_the_first_period_are_forgotten_within_a_day(line, ids, count):
    def spiking(hour):
        return honest(hour) | ({} if hour else junk(count, ids, since=0)(hour))

    network = network_of(line, line)
    spoilt, usual = (cost(play(network, x, 30)[23:], line, line) for x in (spiking, honest))
    assert spoilt < 1.02 * usual


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one_step", "static"])
@pytest.mark.parametrize(
    ("line", "first", "before"),
    [("abcx", 0, None), ("x", 0, None), ("abcx", 6, None), ("abcx", 6, {})],
)
def test_the_long_run_forgets_a_spike_in_a_stations_first_requests(name, line, first, before):
    def cost_with(factor):
        def fourth(hour):
            scale = factor if hour == first else 1
            return {one: n * scale for one, n in honest(hour).items()} if hour >= first else before

        return cost(play(network_of(line, line, name=name), fourth, 50)[24:], line, line)

    assert cost_with(1e10) < 1.02 * cost_with(1)


def test_a_premiere_is_not_drawn_to_a_faulty_station():
    network = network_of()
    premiere = Announcement(
        content="/premiere", release_time=network.period_start(8), expected_requests=200
    )
    *_, last = play(network, junk(1e6), hours=8, announcements=[premiere])
    assert any("/premiere" in last.decision.placement[station] for station in "abc")


def test_a_saved_state_with_a_station_apart_gives_the_same_plans():
    def saved_and_read(state):
        return replace(
            state, history=blobs.unpack_arrays(History, blobs.pack_arrays(state.history))
        )

    kept, saved = (play(network_of(), junk(1e4), 9, one) for one in (replace, saved_and_read))
    assert [made.decision.placement for made in kept] == [made.decision.placement for made in saved]


def test_a_state_that_was_saved_without_outliers_opens_and_is_guarded():
    def as_first_released(state):
        if state.history.period != 5:
            return state
        skeleton, arrays = zstandard.decompress(blobs.pack_arrays(state.history)).split(b"\n", 1)
        skeleton, cuts = re.subn(
            rb', "busy_periods": \d+|, "outliers": \{.*\}(?=\}$)', b"", skeleton
        )
        assert cuts == 2
        blob = zstandard.compress(skeleton + b"\n" + arrays)
        return replace(state, history=blobs.unpack_arrays(History, blob))

    assert cost(play(network_of(), junk(1e4), between=as_first_released)[6:]) < 1.02 * usual_cost()


@pytest.mark.parametrize("stations", ["abc", "bcx", "0abcx"])
def test_stations_may_come_and_go_while_one_is_apart(stations):
    history = play(network_of(), junk(1e4), hours=8)[-1].state.history
    counts = {station: drawn(station, 8) for station in stations} | {"x": junk(1e4)(8)}
    history = history.observe(network_of("", stations), 8, counts, ())
    volumes = history.forecaster.forecast(range(8, 9)).sum(axis=1)
    assert volumes.tolist() == [sum(counts[station].values()) for station in stations]
    assert history.apart.tolist() == [station == "x" for station in stations]
