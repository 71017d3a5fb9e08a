"""rollcache beside today's caches and pooled ones, on a network's disks, half and twice as much."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations

from rollcache.documents.network import RECOMMENDED, Link, Network, Station
from rollcache.replay.capacities import scaled
from rollcache.replay.comparison import Comparison, compare, without_caches
from rollcache.replay.sampling import Sample
from rollcache.replay.schemes import SCHEMES, Scheme
from rollcache.replay.workload import Workload

GIVEN = Fraction(1)
FACTORS = (Fraction(1, 2), GIVEN, Fraction(2))
RIVALS = ("reactive_local", "reactive_pooled")
_ORIGIN_COST = 20


@dataclass(frozen=True, eq=False)
class Assessment:
    workload: Workload
    by_factor: Mapping[Fraction, Comparison]
    sample: Sample | None = None  # that was played in place of the workload

    @property
    def comparison(self) -> Comparison:
        """That of the workload's own disks."""
        return self.by_factor[GIVEN]


def mesh(stations: Collection[str], disk: int, peer_cost: float) -> Network:
    """Stations that all reach each other, at `peer_cost` times the origin's cost."""
    ids, cost = sorted(stations), round(peer_cost * _ORIGIN_COST, 9)
    return Network(
        stations=[Station(id=station, capacity=disk) for station in ids],
        links=[Link(between=list(pair), cost=cost) for pair in combinations(ids, 2)],
        origin_cost=_ORIGIN_COST,
    )


def recommended(network: Network) -> Network:
    """The network with the recommended settings, wherever it states none of its own."""
    unstated = {
        name: one for name, one in RECOMMENDED.items() if name not in network.model_fields_set
    }
    return network.model_copy(update=unstated)


def assess(
    workload: Workload, sample: Sample | None, warm_up: int, advance: Callable[[], None]
) -> Assessment:
    """Play each of `FACTORS`. `advance` follows only the planned periods, which take the time."""
    schemes: dict[str, Scheme] = {name: SCHEMES[name] for name in RIVALS}
    schemes["default"] = lambda run: SCHEMES["default"](replace(run, advance=advance))
    played = sample.workload if sample else workload
    by_factor = {factor: compare(scaled(played, factor), schemes, warm_up) for factor in FACTORS}
    if sample:  # What clients asked for is known exactly.
        asked = without_caches(workload)
        by_factor[GIVEN] = replace(
            by_factor[GIVEN],
            requests=asked.requests + workload.trace.uncounted,
            no_cache=asked.after(warm_up),
        )
    return Assessment(workload, by_factor, sample)
