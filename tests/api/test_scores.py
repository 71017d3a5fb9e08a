"""Each period's score: by hand, and against a replay of the same demand."""

import pytest

from rollcache.replay.comparison import compare
from rollcache.replay.schemes import SCHEMES, Run, planned_placements
from rollcache.replay.scoring import score
from tests.api.calls import USUAL, body_of, hour, policy
from tests.api.played import play_workload, small_workload


def scores(network, **query):
    """Oldest first."""
    return body_of(network.get("/scores", **query))["scores"][::-1]


def column(found, field):
    return [one[field] for one in found]


def test_a_period_is_scored_on_the_plan_that_was_made_for_it(network):
    network.put(policy=policy(timing="ahead"))
    network.play(0, **USUAL)
    network.play(1, north={"/a": 5, "/b": 2, "/c": 1}, south={})
    first, second = scores(network)
    assert (first["cost"], first["origin"], first["forecast_requests"]) == (400, 20, None)
    assert second == {
        "period_start": hour(1),
        "stations": 2,
        "requests": 8,
        "cost": 2 * 3 + 20 + 2 * 10,
        "penalties": 20,
        "no_cache_cost": 160,
        "static_cost": 46,
        "local": 5,
        "peer": 2,
        "origin": 1,
        "adds": 2,
        "evictions": 0,
        "forecast_requests": pytest.approx(20),
        "forecast_error": pytest.approx(5 + 8 + 1),
        "measured": None,
    }


@pytest.mark.parametrize(
    ("timing", "changes"),
    [("ahead", {"cost_unit": "byte"}), ("same_period", {"refresh": None})],
)
def test_the_figures_equal_a_replays(network, timing, changes):
    workload = small_workload(**changes).with_policy(timing=timing)
    play_workload(network, workload)
    comparison = compare([Run(workload)], {"default": SCHEMES["default"]})
    found, replayed = scores(network), comparison.scores["default"]

    assert column(found, "cost") == pytest.approx(replayed.delivery + replayed.penalties)
    assert column(found, "no_cache_cost") == pytest.approx(comparison.no_cache.delivery)
    for field in ("penalties", "local", "peer", "origin", "adds", "evictions"):
        assert column(found, field) == pytest.approx(getattr(replayed, field)), field
        assert sum(column(found, field)) > 0, field

    # Four periods make a day, and with `ahead` the first has no plan.
    planned = list(planned_placements(Run(workload)))
    firsts = [max(at // 4 * 4, min(at, timing == "ahead")) for at in range(len(planned))]
    static = score(workload, [planned[at] for at in firsts])
    assert column(found, "static_cost") == pytest.approx(static.delivery + static.penalties)
    assert static.cost != replayed.cost


@pytest.mark.parametrize("add", [10, "fetch"])
def test_a_period_is_scored_at_each_stations_prices_of_that_hour(network, add):
    all_day = {"from": "00:00", "until": "23:59", "price": 0.5}
    stations = [
        {"id": "north", "capacity": 1, "origin_cost": 10},
        {"id": "south", "capacity": 1, "parent": "north", "quiet_hours": all_day},
    ]
    network.put(stations=stations, update_penalty={"add": add, "evict": 0}, refresh=None)
    network.play(0, north={"/a": 50, "/c": 1}, south={"/a": 4, "/b": 50, "/c": 2})
    # The link costs south 1.5, and the origin 10 more.
    adds = 10 + (11.5 if add == "fetch" else 5)
    (found,) = scores(network)
    assert (found["penalties"], found["cost"]) == (adds, adds + 10 + 4 * 1.5 + 2 * 11.5)
    assert found["no_cache_cost"] == 51 * 10 + 56 * 11.5
    assert (found["local"], found["peer"], found["origin"]) == (100, 4, 3)


def test_a_silent_stations_demand_is_left_out_and_a_down_one_serves_nobody(network):
    network.play(0, **USUAL)
    network.put(update_penalty=1000)
    for period in (1, 2):
        network.play(period, north={"/a": 10, "/b": 1})
    _, silent, down = scores(network)
    assert (silent["stations"], silent["requests"], silent["cost"]) == (1, 11, 3)
    assert silent["forecast_requests"] == pytest.approx(10)
    assert (down["peer"], down["origin"], down["cost"]) == (0, 1, 20)


def test_an_add_that_failed_is_neither_paid_for_nor_served_from(network):
    network.put(policy=policy(timing="ahead")).play(0, **USUAL)
    network.ack("south", 1, failed={"/b": "disk full"})
    network.amended(1)
    network.play(1, **USUAL)
    assert (scores(network)[1]["cost"], scores(network)[1]["adds"]) == (200 + 10, 1)


def test_what_stations_measured_is_added_up(network):
    served = {"local": {"requests": 6, "bytes": 600}, "origin": {"requests": 4, "bytes": 900}}
    network.report("north", 0, {}, served=served, fetched={"origin": 100, "peer": 7})
    network.report("south", 0, {}, served={"local": {"requests": 1, "bytes": 50}})
    network.close(0)
    nothing = {"requests": 0, "bytes": 0}
    assert scores(network)[0]["measured"] == {
        "stations": 2,
        "local": {"requests": 7, "bytes": 650},
        "reactive": nothing,
        "peer": nothing,
        "origin": {"requests": 4, "bytes": 900},
        "fetched_from_peers": 7,
        "fetched_from_origin": 100,
        "origin_bytes_saved": 550,
    }


def test_scores_come_in_pages(network):
    for period in (0, 1, 5):
        network.play(period, **USUAL)
    page = body_of(network.get("/scores", limit=2))
    assert column(page["scores"], "period_start") == [hour(5), hour(1)]
    last = body_of(network.get("/scores", before=page["next_before"]))
    assert (column(last["scores"], "period_start"), last["next_before"]) == ([hour(0)], None)
