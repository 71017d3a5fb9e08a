"""With `share: auto`, a station that reports an overhead is charged what its copies take."""

import json

import pytest

from rollcache.control.storage import blobs
from rollcache.documents.fields import time_at
from rollcache.documents.network import Network
from rollcache.documents.rules import Pin
from rollcache.documents.stations import Overhead, Report
from rollcache.planning.ledger import Ledger
from rollcache.planning.state import State
from rollcache.planning.step import ClosedPeriod, step

CAPACITY = 3_000_000
SMALL = {f"/{number}": 1500 for number in range(1800)}
TAKES = 8192  # a block for the entry, and one for the record
NGINX = Overhead(head=1200, rest=4096)
FETCH = {"update_penalty": {"add": "fetch", "evict": 0}, "refresh": None}


class Planner:
    """Stations without links, whose clients ask for the same in every period."""

    def __init__(self, *names, share="auto", solver="refined", **settings):
        document = {
            "stations": [{"id": station, "capacity": CAPACITY} for station in names],
            "cost_unit": "byte",
            "update_penalty": 0,
            "reactive": {"share": share},
            "policy": {"name": "myopic", "timing": "same_period", "solver": solver},
        }
        self.network = Network.model_validate_json(json.dumps(document | settings))
        self.state, self.period = State.start(self.network), 480_000

    def plan(self, overheads, sizes=SMALL, counts=None, pins=()):
        self.period += 1
        start, counts = time_at(self.period * 3600), counts or dict.fromkeys(sizes, 5)
        reports = {
            station: Report(period_start=start, counts=counts, sizes=sizes, overhead=overhead)
            for station, overhead in overheads.items()
        }
        made = step(self.state, self.network, ClosedPeriod(self.period, reports, pins=pins))
        blobs.pack_arrays(made.stage)
        self.state = made.state
        return made.decision


def on_disk(plan, station, each=TAKES):
    return len(plan.placement[station]) * each + plan.split.spaces[station]


@pytest.mark.parametrize("settings", [{}, FETCH, {"cost_unit": "request"}, {"solver": "greedy"}])
@pytest.mark.parametrize("others", [{}, {"south": None}, {"south": NGINX}])
def test_copies_and_the_reactive_cache_fill_the_disk_and_no_more(settings, others):
    planner = Planner("north", *others, **settings)
    for _ in range(3):
        plan = planner.plan({"north": NGINX} | others)
        assert CAPACITY - TAKES < on_disk(plan, "north") <= CAPACITY
        assert plan.placement["north"]
        assert set(plan.sizes.values()) == {1500}
    assert set(plan.placement["north"]) == set(plan.start["north"])


def test_a_station_without_an_overhead_is_planned_as_if_nobody_had_one():
    plans = [Planner("north", "south").plan({"north": one, "south": None}) for one in (NGINX, None)]
    assert [len(plan.placement["south"]) for plan in plans] == [1800, 1800]


def test_a_longer_head_takes_another_block():
    plan = Planner("north").plan({"north": Overhead(head=2600, rest=4096)})
    assert CAPACITY - 12_288 < on_disk(plan, "north", 12_288) <= CAPACITY


@pytest.mark.parametrize("others", [{}, {"south": None}])
def test_costs_are_for_the_contents_own_bytes(others):
    plan = Planner("north", *others, update_penalty=2, refresh=None).plan({"north": NGINX} | others)
    held = [len(contents) for contents in plan.placement.values()]
    assert plan.objective == pytest.approx(sum(1500 * (2 * n + 5 * 20 * (1800 - n)) for n in held))


def test_room_goes_to_what_saves_most_for_its_blocks():
    counts = dict.fromkeys(SMALL, 6) | {"/large": 3}
    plan = Planner("north").plan({"north": NGINX}, SMALL | {"/large": 1_000_000}, counts)
    assert "/large" in plan.placement["north"]


def test_a_fixed_share_counts_own_bytes():
    assert len(Planner("north", share=0.1).plan({"north": NGINX}).placement["north"]) == 1800


@pytest.mark.parametrize("stations", [["north"], None])
def test_pins_count_own_bytes(stations):
    pins = [Pin(content=content, stations=stations) for content in SMALL]
    plan = Planner("north").plan({"north": NGINX}, pins=pins)
    assert (len(plan.placement["north"]), plan.unmet_pins) == (1800, ())


def test_the_charge_lasts_through_silence_and_ends_with_a_report_that_has_none():
    planner = Planner("north", "south")
    held = set(planner.plan({"north": NGINX, "south": NGINX}).placement["north"])
    silent = planner.plan({"south": NGINX})
    assert set(silent.placement["north"]) == held
    assert on_disk(silent, "north") <= CAPACITY
    assert len(planner.plan({"north": None, "south": NGINX}).placement["north"]) > 3 * len(held)


def test_a_stage_that_the_solver_samples_is_charged_too(monkeypatch):
    monkeypatch.setattr("rollcache_optimizer.lanes._WORK_FOR_LANES", 0)
    plan = Planner("north").plan({"north": NGINX})
    assert CAPACITY - TAKES < on_disk(plan, "north") <= CAPACITY


def test_overheads_are_saved_with_the_ledger():
    ledger = blobs.unpack(Ledger, blobs.pack(Ledger(overheads={"north": NGINX})))
    assert ledger.overheads == {"north": NGINX}
