"""What a plan weighs and pays, and the views of plans, contents and the forecast."""

import pytest

from tests.api.calls import USUAL, body_of, hour, policy, stations


def test_a_plan_states_its_placement_and_what_that_costs(network):
    plan = network.play(9, north={"/a": 10, "/b": 2, "/c": 0.25}, south={"/a": 1, "/b": 8})
    assert plan == network.plan("latest") == network.plan(1)
    assert (plan["version"], plan["period_start"], plan["free_refresh"]) == (1, hour(9), False)
    assert plan["placement"] == {"north": ["/a"], "south": ["/b"]}
    assert plan["objective"] == (2 + 1) * 3 + 0.25 * 20 + 2 * 10
    assert (plan["lower_bound"], plan["timed_out"]) == (None, False)
    assert plan["solve_seconds"] > 0


def test_per_byte_delivery_and_penalties_are_multiplied_by_the_size(new_network):
    network = new_network(
        stations=stations(north=5, south=0),
        cost_unit="byte",
        update_penalty={"add": 10, "evict": 1},
    )
    plan = network.play(
        0, sizes={"/a": 5, "/x": 2}, inventories={"north": ["/x"]}, north={}, south={"/a": 4}
    )
    assert plan["objective"] == 5 * (4 * 3 + 10) + 2 * 1


@pytest.mark.parametrize(
    ("timing", "horizon", "planned", "weight"),
    [
        ("same_period", 0, 2, 100),
        ("same_period", 2, 2, 100 + 67 + 72.2),
        ("ahead", 0, 3, 67),
        ("ahead", 1, 3, 67 + 72.2),
        pytest.param("ahead", 9, 3, 67 + 72.2, id="cut at the refresh"),
    ],
)
def test_the_timing_and_the_horizon_pick_the_periods_that_count(
    new_network, timing, horizon, planned, weight
):
    network = new_network(
        stations=stations(north=0),
        links=[],
        refresh={"at": "05:00"},
        policy=policy(name="rolling_horizon", timing=timing, horizon=horizon),
    )
    for period, count in enumerate([10, 20, 100]):
        plan = network.play(period, north={"/a": count})
    assert (plan["period_start"], plan["objective"]) == (hour(planned), pytest.approx(weight * 20))


def test_the_daily_level_shapes_the_forecast(new_network):
    settings = policy(timing="ahead", ar={"daily_level": [1, 5]})
    network = new_network(stations=stations(north=0), links=[], policy=settings)
    assert network.play(11, north={"/a": 10})["objective"] == pytest.approx(5 * 10 * 20)


def test_the_limit_r_is_a_setting(new_network):
    plan = new_network(policy=policy(replacements=1)).play(0, north={"/a": 9}, south={"/b": 10})
    assert plan["placement"] == {"north": [], "south": ["/b"]}


@pytest.mark.parametrize(("timing", "free"), [("same_period", [1, 4]), ("ahead", [1, 3])])
def test_the_first_plan_and_the_one_for_the_refresh_pay_no_penalties(new_network, timing, free):
    network = new_network(
        stations=stations(north=1),
        links=[],
        update_penalty=10_000,
        refresh={"at": "05:30", "timezone": "Europe/Paris"},
        policy=policy(timing=timing),
    )
    plans = {period: network.play(period, north={f"/{period}": 10}) for period in range(1, 6)}
    assert [period for period, plan in plans.items() if plan["free_refresh"]] == free
    assert plans[5]["placement"] == {"north": [f"/{free[1]}"]}


def test_a_missed_refresh_is_not_made_up_for(new_network):
    network = new_network(refresh={"at": "00:00"})
    network.play(23, **USUAL)
    assert network.play(25, **USUAL)["free_refresh"] is False


def test_without_a_refresh_even_the_first_plan_pays(new_network):
    plan = new_network(update_penalty=10_000).play(0, **USUAL)
    assert (plan["free_refresh"], plan["placement"]) == (False, {"north": [], "south": []})


def test_plans_are_listed_in_pages_newest_first(network):
    for period in range(4):
        network.play(period, **USUAL)
    first = body_of(network.get("/plans", limit=2))
    last = body_of(network.get("/plans", limit=2, before=first["next_before"]))
    assert [plan["version"] for plan in first["plans"] + last["plans"]] == [4, 3, 2, 1]
    assert last["next_before"] is None
    assert [plan["adds"] for plan in last["plans"]] == [0, 2]


def test_a_contents_history_shows_its_requests_and_holders_in_pages(network):
    content = "/v.mp4?a=1&b=%2F é"
    network.play(0, north={content: 10}, south={content: 2})
    network.play(1, north={"/other": 10}, south={"/b": 10})
    network.report("south", 2, {content: 7})

    first = body_of(network.get("/history", content=content, limit=2))
    last = body_of(network.get("/history", content=content, before=first["next_before"]))
    assert first["periods"] + last["periods"] == [
        {"period_start": hour(2), "requests": {"south": 7}, "holders": None},
        {"period_start": hour(1), "requests": {}, "holders": []},
        {"period_start": hour(0), "requests": {"north": 10, "south": 2}, "holders": ["north"]},
    ]
    assert last["next_before"] is None


def test_the_forecast_lists_the_next_periods_most_requested_contents(network):
    network.play(0, north={"/a": 10}, south={"/b": 50})
    network.play(1, north={"/a": 20, "/c": 5}, south={"/a": 10})

    forecast = body_of(network.get("/forecast", limit=2))
    assert (forecast["period_start"], forecast["requests"]) == (hour(2), pytest.approx(45))
    assert forecast["contents"] == [
        {"content": "/a", "requests": pytest.approx(0.6 * 30 + 0.4 * 10), "announced_requests": 0},
        {"content": "/b", "requests": pytest.approx(0.4 * 50), "announced_requests": 0},
    ]
    assert body_of(network.get("/forecast", station="north"))["requests"] == pytest.approx(19)
