"""Plans for stations whose nights are cheap."""

import pytest

from rollcache.replay.schemes import SCHEMES, Run
from tests.planning.steady import Demand, played

pytestmark = pytest.mark.slow
LARGE_DISK = 2_000_000_000
NIGHTS = {"links": [], "quiet_hours": {"from": "00:00", "until": "06:00"}}


def first_held(plans, station, content):
    return next((hour for hour, plan in enumerate(plans) if (station, content) in plan), None)


def test_a_night_fetches_what_only_other_stations_have_seen_and_a_day_waits_for_it():
    demand = Demand.steady(54, requests=60).plus("/new", 10**6, range(36, 54), 1, stations="a")
    score, plans = played(demand.workload(LARGE_DISK, **NIGHTS))
    assert first_held(plans, "a", "/new") == 37  # adopted
    assert 48 <= first_held(plans, "b", "/new") < 54
    assert score.penalties[30:48].sum() < 0.05 * score.delivery[30:48].sum()


def test_a_free_night_is_no_reason_to_fetch_ids_that_never_return():
    demand = Demand.steady(78, files=200, requests=100)
    for hour in range(78):
        for number in range(30):
            demand = demand.plus(f"/once/{hour}/{number}", 10**5, [hour], 1, stations="a")
    _, plans = played(demand.workload(LARGE_DISK, **NIGHTS))
    added = [content for station, content in plans[78] - plans[71] if station != "a"]
    assert sum(content.startswith("/once/") for content in added) < 0.02 * 2 * 24 * 30
    assert len({one for _, one in plans[78] if not one.startswith("/once/")}) == 200


@pytest.mark.parametrize(("price", "most"), [(0, 0.9), (0.5, 0.97)])
def test_plans_cost_less_than_the_best_cache_at_the_same_prices(price, most):
    hours = {"quiet_hours": NIGHTS["quiet_hours"] | {"price": price}}
    workload = Demand.steady(72, requests=100).workload(600_000_000, **NIGHTS | hours)
    rival = SCHEMES["reactive_local"](Run(workload, eviction="s3fifo"))
    assert played(workload)[0].after(24).cost < most * rival.after(24).cost


def test_by_day_an_add_must_pay_within_the_horizon_however_far_the_night_is():
    demand, settings = Demand.steady(24, requests=100), {"policy": {"horizon": 1}, "reactive": {}}
    plain, with_nights = (
        played(demand.workload(100_000_000, **settings | hours))[0].after(12).adds.sum()
        for hours in ({"links": []}, NIGHTS)
    )
    assert with_nights <= 1.2 * plain + 5
