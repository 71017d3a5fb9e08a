"""What one run of the testbed tries: a demand, and the network that serves it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from rollcache.documents.fields import quoted, refusing_invalid, time_at
from rollcache.documents.network import AUTOMATIC, FETCH_PRICES, Network
from rollcache.problems import InputError
from rollcache.testbed.demand import DEMANDS, STATIONS, Demand

NETWORK = "testbed"
REQUESTS_PER_PERIOD = 300
_ORIGIN_COST, _LINK_COST = 20, 3
_START_SECONDS = 5  # that the stations take to start
_NIGHT_SECONDS = 12 * 3600  # of which a run sees the end
_SETTINGS = {
    "period_seconds": 2,
    "policy": {},
    "reactive": AUTOMATIC,
    "refresh": None,
    "update_penalty": FETCH_PRICES,
}


@dataclass(frozen=True)
class Trial:
    periods: int = 30
    seed: int = 0
    traffic: str = "files"  # one of the `DEMANDS`
    disk_share: float = 1 / 3  # of the catalogue's bytes, at all stations together
    settings: Mapping[str, object] = field(default_factory=dict)  # fields of the network
    parent: bool = False  # the first station is the others' parent
    night: bool = False  # the first third of the run is quiet

    def __post_init__(self) -> None:
        for name in sorted(self.settings.keys() - _SETTINGS):
            choices = ", ".join(_SETTINGS)
            raise InputError(f"--set: no setting is {quoted(name)}: choose from {choices}")
        if not self.disk_share > 0:
            raise InputError("--disk-share must be a number above 0")
        self.network({})  # so that a bad value is refused before anything starts

    @cached_property
    def demand(self) -> Demand:
        return DEMANDS[self.traffic](self.seed, self.periods * REQUESTS_PER_PERIOD)

    @property
    def capacity(self) -> int:
        """Of each station, in bytes."""
        return int(self.demand.catalogue_bytes * self.disk_share / len(STATIONS))

    def schedule(self, now: float) -> tuple[float, int | None]:
        """When to begin, and when the night ends. Quiet hours end with a minute of the clock."""
        if not self.night:
            return now, None
        seconds = _START_SECONDS + self.periods // 3 * self.network({}).period_seconds
        morning = math.ceil((now + seconds) / 60) * 60
        return morning - seconds, morning

    def network(self, peer_urls: Mapping[str, str], morning: int | None = None) -> Network:
        """A ring, or a star around the parent. Every station is in reach of the others."""
        stations = [{"id": s, "capacity": self.capacity, "url": peer_urls.get(s)} for s in STATIONS]
        links = [*pairwise((*STATIONS, STATIONS[0]))]
        if self.parent:
            links = [ends for ends in links if STATIONS[0] in ends]
            for child in stations[1:]:
                child["parent"] = STATIONS[0]
        settings = {**_SETTINGS, **self.settings}
        document = settings | {
            "stations": stations,
            "links": [{"between": list(ends), "cost": _LINK_COST} for ends in links],
            "origin_cost": _ORIGIN_COST,
            "cost_unit": "byte",
            "report_grace_seconds": settings["period_seconds"],
        }
        if morning:
            start, end = (f"{time_at(at):%H:%M}" for at in (morning - _NIGHT_SECONDS, morning))
            document["quiet_hours"] = {"from": start, "until": end}
        with refusing_invalid("--set"):
            return Network.model_validate(document)


def parsed_setting(setting: str) -> tuple[str, object]:
    name, _, text = setting.partition("=")
    try:
        return name, json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"--set takes NAME=JSON, not {quoted(setting)}") from None
