"""Announced contents: storing them, predicting their demand, and placing them in time."""

import pytest

from tests.api.calls import USUAL, assert_problem, body_of, hour, once, policy, stations

AHEAD = policy(timing="ahead")


@pytest.fixture
def network(new_network):
    return new_network(policy=AHEAD)


def premiere(content, release, **fields):
    return {"content": content, "release_time": hour(release), **fields}


def send(network, *announcements):
    return network.post("/announcements", {"announcements": announcements})


def announce(network, *announcements):
    response = send(network, *announcements)
    assert response.status_code == 204, response.text


def withdraw(network, content):
    return network.http.delete(network.path + "/announcements", params={"content": content})


def predictions(network, **query):
    listed = body_of(network.get("/announcements", **query))["announcements"]
    return {one["content"]: one["predicted_requests"] for one in listed}


def forecast(network, **query):
    listed = body_of(network.get("/forecast", **query))["contents"]
    return {one["content"]: (one["requests"], one["announced_requests"]) for one in listed}


def placed(plan):
    return set().union(*plan["placement"].values())


def test_a_premiere_is_in_place_for_its_release_and_goes_if_nobody_asks(network):
    announce(network, premiere("/new", 2, expected_requests=500))
    assert placed(network.play(0, **USUAL)) == {"/a", "/b"}
    assert "/new" in placed(network.play(1, **USUAL))
    assert placed(network.play(2, **USUAL)) == {"/a", "/b"}


def test_the_prediction_is_split_by_volume_and_starts_at_the_minute_of_the_release(network):
    announce(network, premiere("/new", 1, expected_requests=400) | {"release_time": hour(1.75)})
    network.play(0, north={"/a": 30}, south={"/b": 10})
    assert forecast(network)["/new"] == pytest.approx((100, 100))
    assert forecast(network, station="south") == {"/new": (25, 25), "/b": (10, 0)}
    # A quarter of an hour's counts do not end the prediction, and are not added to it.
    network.play(1, north={"/a": 30, "/new": 50}, south={"/b": 10})
    assert forecast(network)["/new"] == pytest.approx((400, 400 - 0.6 * 50))


def test_reported_counts_are_never_replaced_by_a_prediction(new_network):
    network = new_network()
    announce(network, premiere("/new", 0.5, expected_requests=500))
    assert placed(network.play(0, **USUAL)) == {"/a", "/b"}


def test_features_predict_from_earlier_contents_unless_a_demand_is_stated(network):
    drama, news = {"category": "drama"}, {"category": "news"}
    announce(
        network,
        premiere("/d1", 0, features=drama),
        premiere("/n1", 0, features=news),
        premiere("/d2", 6, features=drama),
        premiere("/n2", 6, features=news),
        premiere("/other", 9, features={"category": "sport"}),
        premiere("/stated", 9, features=drama, expected_requests=7),
    )
    assert set(predictions(network).values()) == {None, 7}
    for period in range(3):
        network.play(period, north={"/d1": 50, "/n1": 10}, south={"/d1": 40})
    network.play(3, north={"/n1": 9999}, south={})  # no longer one of its first periods
    # Three examples each: the difference from their mean of 50 shrinks by 3 / (3 + 1).
    expected = {"/d2": 80, "/n2": 20, "/other": 50, "/stated": 7}
    assert predictions(network) == pytest.approx(expected)
    network.put(policy=policy(timing="ahead", ar={"weights": [1]}))  # the regression outlives it
    assert network.play(5, **USUAL)["placement"] in (
        {"north": ["/d2"], "south": ["/n2"]},
        {"north": ["/n2"], "south": ["/d2"]},
    )


def test_a_silent_station_does_not_make_a_content_look_less_wanted(network):
    announce(network, premiere("/first", 1), premiere("/next", 9))
    network.play(0, north={"/a": 30}, south={"/a": 10})
    network.play(1, north={"/a": 30, "/first": 60})
    assert predictions(network)["/next"] == pytest.approx(80)


def test_common_features_still_predict_among_thousands_of_rare_ones(network):
    kinds = {f"/{number}": ("flop", "hit")[number % 2] for number in range(2000)}
    announce(
        network,
        *(premiere(c, 0, features={"title": c, "kind": kind}) for c, kind in kinds.items()),
        premiere("/next", 9, features={"title": "Next", "kind": "hit"}),
    )
    network.play(0, north={c: 100 for c, kind in kinds.items() if kind == "hit"}, south={})
    assert predictions(network, after="/999") == {"/next": pytest.approx(100, abs=1)}


def test_an_announced_size_holds_until_a_station_states_one(new_network):
    network = new_network(stations=stations(north=5), links=[], policy=AHEAD)
    announce(network, premiere("/new", 1, size=9, expected_requests=500))
    announce(network, premiere("/new", 1, size=5, expected_requests=500))
    assert placed(network.play(0, north={"/a": 10})) == {"/new"}
    assert network.actions("north")["add"][0]["size"] == 5
    plan = network.play(1, north={"/a": 10, "/new": 500}, sizes={"/new": 4})
    assert placed(plan) == {"/a", "/new"}


def test_a_stated_popularity_counts_from_the_release_and_does_not_lapse(new_network):
    network = new_network(refresh={"at": "00:00"}, policy=policy(name="static"))
    announce(network, premiere("/new", 5, popularity=500))
    assert "/new" not in placed(network.play(0, **USUAL))
    network.play(20, **USUAL)
    assert "/new" in placed(network.play(24, **USUAL))


def test_a_withdrawn_premiere_is_not_placed(network):
    content = "/new?a=1&b=%2F#é"
    announce(network, premiere(content, 2, expected_requests=500))
    network.play(0, **USUAL)
    assert withdraw(network, content).status_code == 204
    assert_problem(withdraw(network, content), 404, "announcement_not_found", "/new")
    assert predictions(network) == {}
    assert placed(network.play(1, **USUAL)) == {"/a", "/b"}


@pytest.mark.slow
def test_a_plan_uses_the_announcements_as_they_stood_at_the_close(new_network):
    network = new_network(stations=stations(north=3, south=1), policy=AHEAD)
    announce(network, *(premiere(c, 60, expected_requests=500) for c in ("/gone", "/changed")))
    for period in range(60):
        network.report("north", period, {"/a": 10})
    # This closes the last period of a backlog, so its plan is made after the changes below.
    network.report("south", 59, {})
    withdraw(network, "/gone")
    announce(
        network,
        premiere("/changed", 60, expected_requests=0),
        premiere("/late", 60, expected_requests=900),
    )
    assert placed(network.close(59)) == {"/a", "/gone", "/changed"}
    assert set(forecast(network)) == {"/a", "/gone", "/changed"}


def test_the_list_comes_in_pages(network):
    announce(network, *({"content": content} for content in "cab"))
    first = body_of(network.get("/announcements", limit=2))
    last = body_of(network.get("/announcements", limit=2, after=first["next_after"]))
    assert [one["content"] for one in first["announcements"] + last["announcements"]] == list("abc")
    assert last["next_after"] is None


@pytest.mark.slow
def test_a_full_network_refuses_a_batch_whole_but_takes_replacements(network):
    for batch in range(10):
        announce(network, *({"content": f"/{batch}/{number}"} for number in range(10_000)))
    replacement = premiere("/0/0", 1, expected_requests=5)
    refusal = send(network, replacement, {"content": "/more"})
    assert_problem(refusal, 409, "too_many_announcements", "100,000")
    assert predictions(network, limit=1) == {"/0/0": None}
    announce(network, replacement)
    assert predictions(network, limit=1) == {"/0/0": 5}


@once
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"content": "/fine"}, ["announcements[1].content", "twice"]),
        ({"size": 0}, ["announcements[1].size"]),
        ({"release_time": "2025-03-01T00:00:00"}, ["release_time", "offset"]),
        ({"release_time": None, "expected_requests": 1}, ["release_time is required"]),
        ({"expected_requests": -1}, ["expected_requests"]),
        ({"features": {"live": True}}, ["features.live: must be", "number"]),
        ({"features": {"views": 1e300}}, ["features.views: must be"]),
        ({"features": {"a\nb": 1}}, ["features", "control characters"]),
        ({"features": dict.fromkeys("abcdefghijklmnopq", 1)}, ["features", "16"]),
        ({"category": "drama"}, ["category", "unknown field"]),
    ],
)
def test_one_bad_announcement_refuses_its_batch(network, fields, words):
    response = send(network, premiere("/fine", 1), premiere("/bad", 1) | fields)
    assert_problem(response, 422, "invalid_input", *words)
    assert predictions(network) == {}
