"""Plans keep within the uplinks, and time their pins. An hour of uplink is 3,600 bytes."""

from collections import defaultdict

import pytest

from rollcache.documents.fields import time_at
from rollcache.documents.network import Network
from rollcache.documents.rules import Pin
from rollcache.documents.stations import Report
from rollcache.planning.explanations import SolvedPlan, explain
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step

HOUR = 3600
PAYLOAD = 3420  # the bytes that an agent downloads in that hour
NIGHT = {"from": "02:00", "until": "06:00"}


def network_of(station, *others, **settings):
    """With these settings the forecast is the last period's counts, and adds cost little."""
    document = {
        "stations": [{"id": "a", "capacity": 10**6, **station}, *others],
        "update_penalty": 0.001,
        "refresh": None,
        "policy": {"name": "myopic", "forecaster": "ar", "ar": {"weights": [1]}},
    }
    return Network.model_validate(document | settings)


def played(network, hours, counts=None, sizes=None, pins=(), told=lambda hour: {}):
    """The plans, by hour. `counts` are by station, and `told` adds to a's report."""
    state, plans = State.start(network), {}
    for hour in hours:
        reports = {
            one: Report(
                period_start=time_at((hour - 1) * HOUR),
                counts=(counts or {}).get(one, {}),
                sizes=sizes or {},
                **(told(hour) if one == "a" else {}),
            )
            for one in network.station_ids
        }
        made = step(state, network, ClosedPeriod(hour - 1, reports, pins=pins))
        state, plans[hour] = made.state, made.decision
    return plans


def adds_of(plans, station="a"):
    """The hours in which each content is added."""
    hours = defaultdict(list)
    for hour, plan in plans.items():
        for content in set(plan.placement[station]) - set(plan.start[station]):
            hours[content].append(hour)
    return hours


def pin(content, size, by, stations=("a",)):
    return Pin(
        content=content, stations=stations and list(stations), size=size, by=time_at(by * HOUR)
    )


def test_the_best_adds_take_what_the_misses_leave():
    counts = {"/1": 0.7, "/2": 0.5, "/3": 0.3, "/4": 0.2}
    plans = played(network_of({"uplink": 1}), [1, 2], {"a": counts}, dict.fromkeys(counts, 1000))
    # The misses take 1,700 bytes, and then 1,000.
    assert adds_of(plans) == {"/1": [1], "/2": [2], "/3": [2]}


def test_a_parent_carries_its_childrens_misses():
    child = {"id": "b", "capacity": 0, "parent": "a"}
    network = network_of({"uplink": 1}, child, links=[{"between": ["a", "b"], "cost": 1}])
    counts = {"/1": 1.2, "/2": 1}
    plans = played(network, [1], {"b": counts}, dict.fromkeys(counts, 1000))
    assert adds_of(plans) == {"/1": [1]}


def test_adopting_uses_no_uplink_and_lends_none():
    settings = {"update_penalty": {"add": "fetch", "evict": 0}, "reactive": {"share": 0.5}}
    network = network_of({"uplink": 1, "quiet_hours": NIGHT}, **settings)
    counts = {"/cached": 0.01, "/1": 0.3, "/2": 0.2, "/3": 0.1}
    sizes = dict.fromkeys(counts, 2000) | {"/cached": 50_000}
    plans = played(network, [2], {"a": counts}, sizes, told=lambda _: {"cached": ["/cached"]})
    assert adds_of(plans) == {"/cached": [2], "/1": [2]}


def test_no_copy_is_evicted_for_a_download_that_must_wait():
    network = network_of({"uplink": 1, "capacity": 9000})
    counts = {"/old": 0.001, "/1": 0.02, "/2": 0.01, "/large": 0.0001}
    sizes = dict.fromkeys(counts, 3000) | {"/2": 3400, "/old": 2000, "/large": 8000}
    told = {"inventory": ["/old", "/other"]}
    plans = played(network, [1], {"a": counts}, sizes | {"/other": 3000}, told=lambda _: told)
    assert set(plans[1].placement["a"]) == {"/old", "/other", "/1"}


def test_a_large_file_begins_only_if_it_ends_in_time_and_holds_up_the_next():
    network, counts = network_of({"uplink": 1, "quiet_hours": NIGHT}), {"/1": 0.02, "/2": 0.01}
    sizes = dict.fromkeys(counts, 9000)
    adds = adds_of(played(network, range(2, 6), {"a": counts}, sizes))
    assert adds == {"/1": [2]}
    assert not adds_of(played(network, [4, 5], {"a": counts}, sizes))


def test_a_large_file_stays_in_the_plan_while_the_inventory_lacks_it():
    network = network_of({"uplink": 1, "quiet_hours": NIGHT})
    demand = {"a": {"/1": 0.001}}, {"/1": 13_000}
    plans = played(network, range(2, 6), *demand, told=lambda _: {"inventory": []})
    assert adds_of(plans) == {"/1": [2, 3, 4, 5]}


def test_a_pin_comes_at_once_and_others_wait_for_it():
    pins = [Pin(content="/pin", stations=["a"], size=9000)]
    plans = played(network_of({"uplink": 1}), range(1, 5), {"a": {"/1": 0.01}}, {"/1": 1000}, pins)
    assert adds_of(plans) == {"/pin": [1], "/1": [3]}


@pytest.mark.parametrize("stations", [["a"], None])
@pytest.mark.parametrize(
    ("station", "size", "by", "hour", "urgent"),
    [
        ({"quiet_hours": NIGHT}, 1, 60, 50, True),  # the last night
        ({"quiet_hours": NIGHT}, 1, 20, 19, True),  # there is no night left
        ({"quiet_hours": NIGHT}, 1, 3, 10, True),  # it is past
        ({"quiet_hours": NIGHT, "uplink": 1}, 4 * PAYLOAD, 60, 50, True),
        ({"quiet_hours": NIGHT, "uplink": 1}, 5 * PAYLOAD, 60, 26, False),  # two nights
        ({"quiet_hours": NIGHT, "uplink": 1}, 7 * PAYLOAD, 30, 23, True),  # a night and three hours
        ({"uplink": 1}, 3 * PAYLOAD, 20, 17, False),
        ({"uplink": 1}, 3 * HOUR, 20, 16, False),
        ({"uplink": 1}, 30 * PAYLOAD, 20, 10, False),  # it is too late
    ],
)
def test_a_timed_pin_takes_the_cheapest_hours(stations, station, size, by, hour, urgent):
    plans = played(network_of(station), range(10, hour + 3), pins=[pin("/p", size, by, stations)])
    assert adds_of(plans) == {"/p": [hour]}
    assert all(plans[later].placement["a"] == ("/p",) for later in (hour + 1, hour + 2))
    assert not any(plan.unmet_pins for plan in plans.values())
    assert bool(plans[hour].urgent) == urgent


def test_timed_pins_share_the_nights():
    pins = [pin(f"/{number}", 2 * PAYLOAD, 60) for number in range(3)]
    plans = played(network_of({"quiet_hours": NIGHT, "uplink": 1}), range(20, 60), pins=pins)
    assert sorted(adds_of(plans).values()) in ([[26], [50], [51]], [[26], [50], [52]])


def test_a_pin_that_pauses_keeps_its_part_of_the_next_night():
    pins = [pin("/long", 6 * PAYLOAD, 60), pin("/short", PAYLOAD, 61)]
    plans = played(network_of({"quiet_hours": NIGHT, "uplink": 1}), range(20, 62), pins=pins)
    adds = adds_of(plans)
    assert adds["/long"] == [26]
    assert adds["/short"] in ([51], [52])


def test_a_long_download_does_not_get_in_the_way_of_an_earlier_deadline():
    pins = [pin("/long", 8 * PAYLOAD, 30), pin("/sooner", 2 * PAYLOAD, 26)]
    adds = adds_of(played(network_of({"uplink": 1}), range(15, 30), pins=pins))
    assert adds == {"/sooner": [20], "/long": [22]}


def test_each_station_has_its_own_night_and_a_distant_time_binds_nowhere():
    other = {"id": "b", "capacity": 9, "quiet_hours": NIGHT | {"timezone": "Asia/Tokyo"}}
    pins = [pin("/p", 1, 40, ["a", "b"]), pin("/far", 1, 10**7)]
    plans = played(network_of({"quiet_hours": NIGHT}, other), range(15, 28), pins=pins)
    assert (adds_of(plans), adds_of(plans, "b")) == ({"/p": [26]}, {"/p": [17]})


def test_an_explanation_names_the_uplink_that_kept_a_content_out():
    network, counts = network_of({"uplink": 1}), {"/1": 0.5, "/2": 0.4, "/3": 0.3, "/large": 0.01}
    sizes = dict.fromkeys(counts, 1000) | {"/large": 9000}
    report = Report(period_start=time_at(0), counts=counts, sizes=sizes)
    made = step(State.start(network), network, ClosedPeriod(0, {"a": report}))
    held = made.decision.placement
    solved = SolvedPlan(1, made.state.history, made.stage, held, held, ())
    (reason,) = explain(solved, "/3", banned=False, station=None, limit=1).stations
    assert (held["a"], reason.verdict) == (("/1", "/2"), "fetch_limit")


def test_a_pin_without_stations_is_not_timed_for_a_station_that_is_down():
    network = network_of({"quiet_hours": NIGHT}, {"id": "large", "capacity": 10**7})
    reports = {"a": Report(period_start=time_at(HOUR), counts={})}
    closed = ClosedPeriod(1, reports, down=["large"], pins=[pin("/x", 100, 20, stations=None)])
    assert step(State.start(network), network, closed).decision.placement["a"] == ("/x",)


def test_a_pin_rests_by_day_only_if_the_last_night_will_do_with_the_headers():
    """Two nights bring 8 hours' payload, and this file needs a little more."""
    network, pins = (
        network_of({"quiet_hours": NIGHT, "uplink": 1}),
        [pin("/p", 8 * PAYLOAD + 300, 54)],
    )
    plans = played(network, range(25, 54), pins=pins, told=lambda _: {"inventory": []})
    working = [
        hour for hour, plan in plans.items() if plan.placement["a"] and not plan.nightly.get("a")
    ]
    assert len(working) >= 9
