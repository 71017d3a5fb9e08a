"""A station that cannot be a front says so, and no plan counts on one there."""

import json

import pytest

from rollcache.control.admin import networks, periods, purges
from rollcache.control.jobs.due_work import plan_network
from rollcache.control.queries import status
from rollcache.control.stations import assignments, intake
from rollcache.control.storage import blobs
from rollcache.control.storage.packed_plan import PlanTotals
from rollcache.documents.fields import spelled, time_at
from rollcache.documents.network import Network
from rollcache.documents.rules import Purge
from rollcache.planning.ledger import Ledger
from rollcache.problems import ProblemError
from rollcache_optimizer.forecasters.accuracy import Accuracy

STATIONS = ("north", "south")
ROOMY = Network.model_validate(
    {
        "stations": [{"id": one, "capacity": 1000, "url": f"http://{one}"} for one in STATIONS],
        "links": [{"between": list(STATIONS), "cost": 3}],
        "reactive": {"share": "auto", "mode": "auto"},
    }
)


@pytest.fixture
def store(store):
    networks.put(store, "net", ROOMY, check=lambda _: None)
    return store


def start(hour):
    return time_at((480_000 + hour) * 3600)


def report(store, station, hour, **fields):
    text = json.dumps({"period_start": spelled(start(hour)), "counts": {"/a": 5}, **fields})
    intake.take_report(store, "net", station, text.encode(), None, max_contents=100)


def play(store, hour, **north):
    report(store, "north", hour, **north)
    report(store, "south", hour)
    plan_network(store, "net")


def play_without_north(store, hour):
    report(store, "south", hour)
    periods.close(store, "net", start(hour))
    plan_network(store, "net")


def fronts(store):
    """The stations that are told to be a front, which the status must agree with."""
    told = [assignments.of_station(store, "net", one, contents=False) for one in STATIONS]
    fronted = [one.id for one in told if "front" in one.model_dump()]
    assert [one.id for one in status.get(store, "net").stations if one.can_front] == fronted
    return fronted


def test_a_station_is_a_front_unless_its_last_report_lists_abilities_without_it(store):
    said = [
        ({}, True),
        ({"abilities": []}, False),
        ({"abilities": ["later", "front"]}, True),
        ({"abilities": ["later"]}, False),
        ({"abilities": None}, True),
    ]
    for hour, (fields, able) in enumerate(said):
        play(store, hour, **fields)
        assert fronts(store) == (["north", "south"] if able else ["south"])


def test_being_no_front_is_no_warning(store):
    play(store, 0, abilities=[])
    assert not [one for one in status.get(store, "net").warnings if "north" in one]


def test_it_is_remembered_through_silence_and_amendments(store):
    play(store, 0, abilities=[])
    for hour in (1, 2, 3):
        play_without_north(store, hour)
        assert fronts(store) == ["south"]
    purges.make(store, "net", [Purge(content="/a")])
    with store.write("net") as view:
        view.row = view.row._replace(amend_at=1)
    plan_network(store, "net")
    assert status.get(store, "net").plan.version == 5
    assert fronts(store) == ["south"]


def test_a_late_report_counts_unless_a_newer_period_has_spoken(store):
    play_without_north(store, 0)
    play_without_north(store, 1)
    report(store, "north", 1, abilities=[])
    play_without_north(store, 2)
    assert fronts(store) == ["south"]
    report(store, "north", 0, abilities=["front"])
    play_without_north(store, 3)
    assert fronts(store) == ["south"]


@pytest.mark.parametrize("fields", [{}, {"abilities": []}, {"abilities": ["later"]}])
def test_a_stored_report_has_the_list_only_if_it_was_sent(store, fields):
    report(store, "north", 0, **fields)
    stored = intake.stored_report(store, "net", "north", start(0)).model_dump()
    assert {name: stored[name] for name in stored.keys() & {"abilities"}} == fields


@pytest.mark.parametrize("abilities", ["front", [1], ["x" * 65], ["x"] * 65])
def test_a_bad_list_is_refused_by_name(store, abilities):
    with pytest.raises(ProblemError, match="abilities"):
        report(store, "north", 0, abilities=abilities)


@pytest.mark.parametrize(
    ("value", "field"),
    [(Ledger(), "front_ability"), (PlanTotals({}, {}, 0, Accuracy()), "frontless")],
)
def test_state_from_before_abilities_opens(value, field):
    older = json.loads(blobs.zstandard.decompress(blobs.pack(value)))
    del older[field]
    assert not getattr(
        blobs.unpack(type(value), blobs.pack_json(json.dumps(older).encode())), field
    )
