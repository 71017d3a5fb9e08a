"""Steady demand at three stations with the recommended settings, played hour by hour."""

import json
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from rollcache.documents.network import Network
from rollcache.replay.players import in_process
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload

STATIONS = ("a", "b", "c")
FIRST_HOUR = 24 * 20_000  # a midnight
RECOMMENDED = {
    "cost_unit": "byte",
    "refresh": None,
    "update_penalty": {"add": "fetch", "evict": 0},
    "reactive": {"share": "auto", "mode": "auto"},
    "links": [{"between": ["a", "b"], "cost": 2}, {"between": ["b", "c"], "cost": 2}],
}


@dataclass
class Demand:
    sizes: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)  # of hour, station, content and requests

    @classmethod
    def steady(cls, hours, files=1000, requests=500, seed=0):
        """By a Zipf law, of files of about a megabyte."""
        random, law = np.random.default_rng(seed), np.arange(1, files + 1) ** -0.8
        sizes = random.integers(500_000, 1_500_000, files).tolist()
        demand = cls({f"/{number}": size for number, size in enumerate(sizes)})
        for hour in range(hours):
            for station in STATIONS:
                asked = random.choice(files, requests, p=law / law.sum())
                times = hour + random.random(requests)
                demand.rows += [
                    (at, station, f"/{n}", 1) for at, n in zip(times, asked, strict=True)
                ]
        return demand

    def plus(self, content, size, hours, requests, stations=STATIONS):
        rows = [(hour + 0.5, at, content, requests) for hour in hours for at in stations]
        return Demand(self.sizes | {content: size}, self.rows + rows)

    def workload(self, capacity, **settings):
        stations = [{"id": station, "capacity": capacity} for station in STATIONS]
        document = json.dumps(RECOMMENDED | {"stations": stations} | settings)
        hours, stations, contents, requests = zip(*self.rows, strict=True)
        numbers = {content: number for number, content in enumerate(self.sizes)}
        trace = Trace.of(
            STATIONS,
            tuple(self.sizes),
            sizes=list(self.sizes.values()),
            times=(FIRST_HOUR + np.array(hours)) * 3600 * MICROSECONDS,
            stations=list(map(STATIONS.index, stations)),
            contents=[numbers[content] for content in contents],
            requests=requests,
        )
        return Workload(Network.model_validate_json(document), trace)


def played(workload):
    """The score, and the copies that serve each hour as pairs of station and content."""
    plans = [set()]

    @contextmanager
    def player(workload):
        with in_process(workload) as exchange:

            def noting(period, reports):
                plan = exchange(period, reports)
                plans.append({(at, one) for at, held in plan.placement.items() for one in held})
                return plan

            yield noting

    return SCHEMES["default"](Run(workload, player)), plans
