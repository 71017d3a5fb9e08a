"""The dashboard's demo: a made-up video service whose simulated stations report up to now."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from rollcache.client import Client
from rollcache.documents.fields import MAX_WAIT_SECONDS
from rollcache.documents.network import DAY_SECONDS, RECOMMENDED, Network
from rollcache.documents.stations import Ack, Entered, Fetched, Report
from rollcache.planning.tariff import Tariff
from rollcache.replay.meter import Meter
from rollcache.replay.reactive import own_tier
from rollcache.replay.scoring import penalty_in
from rollcache.replay.shot_noise import ShotNoise
from rollcache.replay.stations import SimulatedStation, reports_of
from rollcache.replay.trace import MICROSECONDS
from rollcache.replay.workload import Workload

NETWORK = "demo"
_FUTURE_DAYS = 7  # for which the stations go on reporting
_FILE_BYTES = 400_000_000
# The busiest first: its disk in files, its parent, and its uplink in Mbit/s.
_STATIONS = {
    "london": (200, None, 400), "paris": (160, None, 400), "berlin": (160, None, 400),
    "madrid": (80, "paris", 150), "milan": (80, "paris", 100), "amsterdam": (80, "london", 100),
    "warsaw": (60, "berlin", 100), "vienna": (60, "berlin", 100), "dublin": (60, "london", 100),
    "lisbon": (60, "madrid", 50),
}  # fmt: skip
_BACKBONE = ("london", "paris"), ("paris", "berlin"), ("berlin", "london")
# So that there is trouble to look at, these two fail in the last periods before the start.
_GOES_DOWN, _STOPS_UPDATING, _FAILING_PERIODS = "lisbon", "warsaw", 3
_TITLES = (
    "amber blue broken distant golden hidden last little lost northern quiet wild",
    "bridge coast garden harbour island kitchen orbit river signal summer valley winter",
)


def play(client: Client, days: int, advance: Callable[[], None]) -> Iterator[float]:
    """Report `days` of the past. Then yield each wait, in seconds, for a period's end."""
    now = int(time.time())
    workload = _workload(now, days)
    network, present = workload.network, now // workload.network.period_seconds
    client.put_network(NETWORK, network)
    caches = {one.id: SimulatedStation(one.id, one.capacity) for one in network.stations}
    for period, reports in _measured_reports(workload, caches):
        if period >= present:
            yield max((period + 1) * network.period_seconds - time.time(), 0)
        if failing := period >= present - _FAILING_PERIODS:
            caches.pop(_GOES_DOWN, None)
        for station, cache in caches.items():
            client.report(NETWORK, station, reports[station], since=cache.version)
        while not client.close_period(NETWORK, network.period_start(period), wait=MAX_WAIT_SECONDS):
            pass
        for station, cache in caches.items():
            if failing and station == _STOPS_UPDATING:
                continue
            if actions := client.actions(NETWORK, station, since=cache.version):
                cache.apply(actions)
                if failing:  # Earlier acks would show nowhere, and only slow the start.
                    client.ack(NETWORK, station, Ack(version=actions.version))
        if period < present:
            advance()


def _measured_reports(
    workload: Workload, caches: dict[str, SimulatedStation]
) -> Iterator[tuple[int, dict[str, Report]]]:
    """Each period's reports, with what the replay measures under the copies that `caches` hold."""
    network, tariff, tier = workload.network, Tariff(workload.network), own_tier(workload)
    assert tier  # The network has parents.
    meter = Meter(workload, tariff, tier)
    before, demands = meter.copies({}), workload.trace.cut(network.period_seconds)
    for (period, reports), (_, demand) in zip(reports_of(workload), demands, strict=True):
        prices = tariff.at(period)
        copies = meter.copies({station: cache.contents for station, cache in caches.items()})
        adds = meter.change(prices, penalty_in(workload, period), before, copies)
        tally = meter.serve(prices, period, demand, copies)
        reports, before = tier.completed(reports), copies
        for row, station in enumerate(network.station_ids):
            fetched = Fetched(peer=round(adds.from_peers[row]), origin=round(adds.from_origin[row]))
            entered = Entered(
                peer=fetched.peer + round(tally.from_peers[row]),
                origin=fetched.origin + round(tally.from_origin[row]),
            )
            measured = {"fetched": fetched, "entered": entered, "failed": 0}
            reports[station] = reports[station].model_copy(update=measured)
        yield period, reports


def _network() -> Network:
    stations = [
        {"id": city, "url": f"http://{city}.example", "parent": parent}
        | {"capacity": files * _FILE_BYTES, "uplink": megabits * 125_000}
        for city, (files, parent, megabits) in _STATIONS.items()
    ]
    upward = [(city, parent) for city, (_, parent, _) in _STATIONS.items() if parent]
    return Network.model_validate(
        {
            "stations": stations,
            "links": [{"between": list(ends), "cost": 3} for ends in (*_BACKBONE, *upward)],
            "quiet_hours": {"from": "00:00", "until": "06:00", "price": 0.1},
            **RECOMMENDED,
            "reactive": {"share": 0.2},
        }
    )


def _workload(now: int, days: int) -> Workload:
    model = ShotNoise(
        rows=1,
        columns=len(_STATIONS),
        hours=24 * (days + 1 + _FUTURE_DAYS),
        requests_per_hour=1000,
        stories_per_hour=1,
        volume_tail=1.5,
        lifetime_minutes=1500,
        background=0.7,
        contents=3000,
        zipf_skew=1.1,
    )
    trace = model.workload().trace
    # Whole days, so that the busy hour stays in the afternoon.
    shift = (now // DAY_SECONDS - days) * DAY_SECONDS - trace.periods(DAY_SECONDS)[0] * DAY_SECONDS
    episodes = product(range(1, 100), *map(str.split, _TITLES))
    paths = [f"/{first}-{second}/e{episode:02}.mp4" for episode, first, second in episodes]
    named = np.random.default_rng(0).permutation(paths[: len(trace.content_ids)]).tolist()
    trace = replace(
        trace,
        station_ids=tuple(_STATIONS),
        content_ids=tuple(named),
        sizes=trace.sizes * _FILE_BYTES,
        times=trace.times + shift * MICROSECONDS,
    )
    network = _network()
    start = now - now % network.period_seconds - days * DAY_SECONDS
    return Workload(network, trace.between(start, now + _FUTURE_DAYS * DAY_SECONDS))
