"""What one odd file or one odd hour may not do to the plans."""

import pytest

from tests.planning.steady import Demand, played

pytestmark = pytest.mark.slow
DISK = 100_000_000


@pytest.mark.parametrize("files", [1, 5])
def test_a_crowd_of_two_hours_is_served_and_the_rest_stays(files):
    demand, crowded = Demand.steady(74), [f"/crowd/{number}" for number in range(files)]
    for content in crowded:
        demand = demand.plus(content, DISK // 5 // files, [48, 49], 20_000 // files)
    score, plans = played(demand.workload(DISK))
    assert {content for _, content in plans[49]} >= set(crowded)
    assert min(map(len, plans[48:])) > 0.7 * len(plans[48])
    assert score.part(slice(50, 74)).cost < 1.1 * score.part(slice(24, 48)).cost


@pytest.mark.parametrize("size", [DISK + 1, 4 * DISK])
def test_a_file_that_fits_nowhere_has_no_say(size):
    demand = Demand.steady(36)
    with_it = demand.plus("/giant", size, range(36), 10, stations="a")
    (alone, _), (beside, _) = (played(one.workload(DISK)) for one in (demand, with_it))
    its_own = 24 * 10 * size * 20
    # Its requests may also pass a home, two hops of 2 away.
    assert beside.after(12).cost - its_own < 1.03 * alone.after(12).cost + its_own * 4 / 20
    assert (
        beside.after(12).origin_bytes.sum() - its_own / 20
        < 1.03 * alone.after(12).origin_bytes.sum()
    )


def test_what_a_crawl_brings_is_not_fetched_again_while_there_is_room():
    """Each crawl is far more than the smallest reactive share holds, and returns a day later."""
    demand, crawls = Demand.steady(108, files=300, requests=100), range(12, 84, 24)
    for hour in crawls:
        for number in range(300):
            content = f"/crawl/{hour}/{number}"
            demand = demand.plus(content, 10**6, [hour], 1, stations="a")
            demand = demand.plus(content, 10**6, [hour + 23], 1, stations="c")
    links = [{"between": list(pair), "cost": 0.1} for pair in ("ab", "bc")]
    score, _ = played(demand.workload(600_000_000, links=links))
    assert score.origin_bytes[crawls[-1] + 23] < 0.2 * 300 * 10**6
