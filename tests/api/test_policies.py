"""The paper's comparison policies in the service."""

import pytest

from tests.api.calls import policy, stations

MIDNIGHT = {"at": "00:00"}


@pytest.fixture
def alone(new_network):
    """One station. Each call plays a period, and gives what the station then holds."""

    def make(capacity=1, refresh=MIDNIGHT, **settings):
        network = new_network(
            stations=stations(north=capacity), links=[], refresh=refresh, policy=policy(**settings)
        )
        return network, lambda period, **counts: network.play(period, north=counts)["placement"][
            "north"
        ]

    return make


def test_static_holds_still_until_the_refresh_and_then_goes_by_all_requests_so_far(alone):
    _, play = alone(name="static")
    assert play(10, a=10) == ["a"]
    assert play(11, b=1000) == ["a"]
    for period in range(12, 16):  # long enough for the forecast to forget b
        assert play(period, c=50) == ["a"]
    assert play(24, c=50) == ["b"]


def test_with_no_refresh_static_places_once_and_then_only_evicts_what_it_must(alone):
    network, play = alone(capacity=2, refresh=None, name="static")
    assert play(0, a=0.2, b=0.1) == ["a", "b"]  # worth the penalty only over a day
    assert play(24, c=1000) == ["a", "b"]
    network.put(stations=stations(north=1))
    assert play(25, c=1000) == ["a"]


def test_a_change_to_static_learns_from_the_stored_periods(alone):
    network, play = alone(name="myopic")
    play(10, b=1000)
    for period in range(11, 16):
        assert play(period, c=50) == ["c"]
    network.put(policy=policy(name="static"))
    assert play(24, c=50) == ["b"]


def test_one_step_follows_a_burst_only_when_little_of_the_day_is_left(alone):
    _, play = alone(name="one_step")
    assert play(1, a=1000) == ["a"]
    assert play(2, b=100) == ["a"]
    assert play(23, b=100) == ["b"]


@pytest.mark.parametrize("name", ["lru_single", "lru_multi"])
def test_lru_swaps_r_contents_at_a_loss_and_is_static_at_the_refresh(alone, name):
    network, play = alone(capacity=2, name=name, replacements=1)
    assert play(1, a=100, b=90) == ["a", "b"]
    assert play(2, a=0.1, c=0.3, d=0.2) == ["a", "c"]
    assert network.plan()["objective"] == pytest.approx(10 + 10 + 0.2 * 20)
    assert play(24, d=50) == ["a", "b"]


def test_planning_ahead_lru_goes_by_the_counts_and_not_by_the_forecast(alone):
    _, play = alone(name="lru_multi", timing="ahead")
    assert play(1, a=100) == ["a"]
    assert play(2, a=1, b=2) == ["b"]
