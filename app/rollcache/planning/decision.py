"""What a planning step decides."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rollcache.documents.rules import UnmetPin
from rollcache.planning.numbering import Holdings
from rollcache.planning.split import Split


@dataclass(frozen=True, kw_only=True)
class Decision:
    """A plan before it has a version. Its fields are part of the stored format."""

    period: int
    free_refresh: bool
    placement: Holdings  # each station's most valuable content first
    start: Holdings
    sizes: Mapping[str, int]  # of the placed contents
    inventoried: tuple[str, ...]  # the stations whose start is their inventory
    silent: tuple[str, ...]
    down: tuple[str, ...]
    draining: tuple[str, ...] = ()
    frontless: tuple[str, ...] = ()  # the stations that cannot be a front
    lacks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # abilities, by station
    unmet_pins: tuple[UnmetPin, ...]
    objective: float
    lower_bound: float | None
    solve_seconds: float
    timed_out: bool
    split: Split | None = None  # if the network leaves that to the controller
    adopted: Holdings = field(default_factory=dict)  # the adds that were reported as cached
    urgent: Holdings = field(default_factory=dict)  # the adds for pins that cannot wait
    nightly: Holdings = field(default_factory=dict)  # those that rest until the next night
    fetch_cost: float | None = None  # of all adds, with `"add": "fetch"`
    asked_bytes: Mapping[str, int] = field(default_factory=dict)  # in the reports, by host
