"""Stations that hold much of the catalogue: the benchmark's network, at a small size."""

import json

import pytest

from benchmarks.deep_stores import Catalogue
from tests.api.calls import once, policy, stations

pytestmark = once


@pytest.mark.slow
def test_the_default_policy_plans_within_a_hundredth_of_its_bound(new_network):
    catalogue = Catalogue(held=400)
    network = new_network(**catalogue.network(add=20, evict=0), policy={}, refresh={"at": "00:00"})
    for period in range(3):
        for station, body in catalogue.reports(period):
            report = json.loads(body)
            network.report(station, period, report["counts"], sizes=report["sizes"])
        plan = network.close(period)
        assert plan["lower_bound"] <= plan["objective"] < 1.01 * plan["lower_bound"], period


def test_a_change_of_a_hundredth_takes_under_a_twentieth_of_the_first_answer(new_network):
    network = new_network(
        stations=stations(north=1000, south=1000), policy=policy(solver="refined")
    )
    answers = []
    for period in range(2):
        numbers = range(10 * period, 10 * period + 1000)
        counts = {one: {f"/{one}/{n}": 9 for n in numbers} for one in ("north", "south")}
        assert network.play(period, **counts)["adds"] == (20 if period else 2000)
        actions = network.get("/stations/north/actions", since=period, routes="changes")
        assignment = network.get("/stations/north", contents="omit")
        answers.append(sum(len(one.raise_for_status().content) for one in (actions, assignment)))
    assert answers[1] < answers[0] / 20
