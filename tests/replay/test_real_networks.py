"""The replay's score with parents, own prices and quiet hours, worked out by hand."""

import pytest

from rollcache.documents.stations import Report
from rollcache.problems import InputError
from rollcache.replay.comparison import without_caches
from rollcache.replay.reactive import own_tier
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.scoring import score
from tests.replay.test_reactive import workload

HOUR = 3600
FIRST_HOUR = {"from": "00:00", "until": "01:00", "price": 0.5}


def tiers(hub=(), a=(), **settings):
    """Two children, 2 and 3 away from a hub that pays 10 for the origin."""
    return {
        "stations": [
            {"id": "hub", "capacity": 4, "origin_cost": 10, **dict(hub)},
            {"id": "a", "capacity": 2, "parent": "hub", **dict(a)},
            {"id": "b", "capacity": 2, "parent": "hub"},
        ],
        "links": [{"between": ["a", "hub"], "cost": 2}, {"between": ["b", "hub"], "cost": 3}],
        "update_penalty": {"add": "fetch", "evict": 0},
        "refresh": None,
        **settings,
    }


BOTH_ASK = [(0, "a", "x", 1), (1, "b", "x", 1), (2, "b", "x", 1)]


def test_local_caches_are_tiered():
    result = SCHEMES["reactive_local"](Run(workload(tiers(), BOTH_ASK)))
    assert result.cost == (2 + 10) + 3
    assert (result.origin.sum(), result.peer.sum(), result.local.sum()) == (1, 1, 1)
    assert (result.origin_share, result.peer_share, result.busy_share) == (1 / 3, 2 / 3, 1)


def test_pooled_caches_ignore_parents():
    network = tiers(hub={"capacity": 0}, a={"origin_cost": 1})
    assert SCHEMES["reactive_pooled"](Run(workload(network, BOTH_ASK[:1]))).cost == 1


@pytest.mark.parametrize(
    ("quiet", "cost", "busy_share"), [("a", 1 + 10 + 12, 3), ("hub", 2 + 5 + 12, 3 / 2)]
)
@pytest.mark.parametrize("share", [0, 0.5])
def test_each_step_goes_by_the_hours_of_the_station_that_it_enters(quiet, cost, busy_share, share):
    network = tiers(**{quiet: {"quiet_hours": FIRST_HOUR}}, reactive={"share": share})
    result = score(workload(network, [(0, "a", "x", 1), (HOUR, "a", "y", 1)]), [{}, {}])
    assert (result.cost, result.busy_share) == (cost, busy_share)


def test_no_cache_pays_each_stations_own_price_by_the_hour():
    rows = [(0, "a", "x", 1), (0, "hub", "x", 2), (HOUR, "a", "x", 1), (HOUR, "b", "x", 1)]
    result = without_caches(workload(tiers(a={"quiet_hours": FIRST_HOUR}), rows))
    assert result.delivery.tolist() == [(1 + 10) + 2 * 10, 12 + 13]


def test_a_child_has_no_home_and_is_none():
    network = tiers(hub={"capacity": 0}, reactive={"share": 1, "mode": "hashed"})
    rows = [(0, one, content, 1) for one in ("a", "b", "hub") for content in "xyz"]
    assert score(workload(network, rows), [{}]).cost == 3 * (12 + 13 + 10)


def test_a_miss_climbs_through_every_parent():
    network = tiers(hub={"capacity": 0}, reactive={"share": 1})
    network["stations"][0]["parent"] = "top"
    network["stations"].append({"id": "top", "capacity": 1})
    network["links"].append({"between": ["hub", "top"], "cost": 4})
    assert score(workload(network, BOTH_ASK), [{}]).cost == (2 + 4 + 20) + (3 + 4)


def added(network, placement):
    """The score of a second period's placement, which nobody asks for."""
    demand = workload(network, [(0, "a", "z", 1), (2 * HOUR, "a", "z", 1)])
    return score(demand, [{}, {}, placement]).after(2)


@pytest.mark.parametrize(
    ("share", "adders", "costs"),
    [
        (0.5, ["a", "b"], [12 + 3]),  # the second finds it in the hub's reactive cache
        (0, ["a", "b"], [12 + 5, 13 + 5]),  # or else takes its turn
        (0, ["a", "b", "hub"], [10 + 2 + 3]),
        (0.5, ["a", "b", "hub"], [10 + 2 + 3]),
    ],
)
def test_the_origin_sends_once_what_several_stations_add(share, adders, costs):
    result = added(tiers(reactive={"share": share}), {one: ["x"] for one in adders})
    assert result.penalties.sum() in costs
    assert result.origin_bytes.sum() - result.origin.sum() == 1


def test_a_numeric_penalty_is_cheaper_in_quiet_hours():
    hours = {"from": "02:00", "until": "03:00", "price": 0.25}
    network = tiers(a={"quiet_hours": hours}, update_penalty=8)
    assert added(network, {"a": ["x"], "b": ["y"]}).penalties.sum() == 2 + 8


def test_a_parent_reports_what_its_children_asked_of_it():
    rows = [(0, "a", "x", 1), (HOUR, "a", "x", 1), (HOUR, "a", "y", 1)]
    demand = workload(tiers(reactive={"share": 0.75}), rows)
    tier = own_tier(demand)
    score(demand, [{}, {"b": ["z"]}], tier)
    empty = Report(period_start=demand.network.period_start(1), counts={})
    reports = tier.completed(dict.fromkeys(demand.network.station_ids, empty))
    assert reports["hub"].cached == ["y", "z"]


def test_the_bound_holds_in_quiet_hours_and_the_optimum_refuses_them():
    network = tiers(
        hub={"quiet_hours": FIRST_HOUR, "capacity": 0}, a={"capacity": 0}, update_penalty=0
    )
    network["stations"][2]["capacity"] = 0
    run = Run(workload(network, [(0, "a", "x", 1), (HOUR, "a", "x", 1)]))
    assert SCHEMES["lb"](run).delivery.tolist() == pytest.approx([12 / 2, 12])
    with pytest.raises(InputError, match="same prices"):
        SCHEMES["dp"](run)
