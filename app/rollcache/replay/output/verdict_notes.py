"""What an assessment assumed, and what makes its figures doubtful."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from rollcache.documents.fields import quoted
from rollcache.documents.network import RECOMMENDED, Network, Policy, QuietHours
from rollcache.files.units import spelled_size
from rollcache.planning.network_arrays import topology_of
from rollcache.replay.trace import MICROSECONDS, Trace
from rollcache.replay.workload import Workload

_ENOUGH_HOURS = 48
_SILENT_HOURS = 24


def assumptions(network: Network) -> Iterator[str]:
    tiered = any(station.parent for station in network.stations)
    yield (
        f"Today's caches are an LRU at each station{', which asks its parent' * tiered}. Pooled "
        f"caches give each content one home station{', and ignore parents' * tiered}. All start "
        "empty, and rollcache's bytes include its own downloads."
    )
    quiet = defaultdict[QuietHours | None, list[str]](list)
    for station in network.stations:
        quiet[network.quiet_hours_of(station)].append(station.id)
    for hours in filter(None, quiet):
        where = "a station" if len(quiet) == 1 else _some(quiet[hours])
        yield (
            f"From {hours.start} to {hours.until} {hours.timezone}, a byte that enters {where} "
            f"{f'costs {hours.price:g} of the usual' if hours.price else 'is free'}, with all "
            "three kinds of cache."
        )
    if draining := network.draining_ids:
        yield f"No kind of cache uses a draining disk, as at {_some(draining)}."
    advised = {**RECOMMENDED, "policy": Policy()}
    if own := [name for name, one in advised.items() if getattr(network, name) != one]:
        yield (
            f"The network file has its own {' and '.join(own)}. Leave that out to play the "
            "recommended settings."
        )


def doubts(workload: Workload) -> Iterator[str]:
    network, trace = workload.network, workload.trace
    if len(workload.periods) * network.period_seconds < _ENOUGH_HOURS * 3600:
        yield (
            "The logs cover less than two days, so plans have had little time to learn. "
            "Give a week of logs if you can."
        )
    station, hours = _longest_silence(trace)
    if hours >= _SILENT_HOURS:
        yield (
            f"The logs of {quoted(station)} have no request for {hours:,.0f} hours in a row. "
            "If some are missing, or a line's time is wrong, these figures mislead. Give "
            "logs of the same days for every station."
        )
    parents = {station.parent for station in network.stations if station.parent}
    if idle := sorted(set(network.station_ids) - set(trace.station_ids) - parents):
        yield (
            f"No logs were given for {_some(idle)}, so the disk space there only serves other "
            "stations' clients."
        )
    if parents and (children := _cheaper_without_parents(workload)):
        yield (
            f"Pooled caches let {_some(children)} ask the origin directly, at a lower price than "
            "through a parent. If there is no such way, raise origin_cost there."
        )
    if logged := sorted(parents.intersection(trace.station_ids)):
        yield (
            f"All requests in the logs of {_some(logged)} count as clients' requests. The replay "
            "adds what children ask of a parent, so leave that out of a parent's logs."
        )
    if trace.not_modified is not None and not trace.per_byte:
        yield "Costs are per request, so each 304 counts as its whole file, and bytes are too high."
    # A content that only had 304s was never sent, so it needs no size.
    sizes = trace.sizes[np.bincount(trace.contents, trace.requests, len(trace.sizes)) > 0]
    disk = max(station.capacity for station in network.stations)
    if disk < (median := float(np.median(sizes)) if len(sizes) else 0):
        yield (
            f"A disk of {spelled_size(disk)} is smaller than the median content, of "
            f"{spelled_size(median)}. Does its size lack a unit?"
        )
    if median == 1:
        yield (
            "The logs give no size for most contents. Each of those counts as one byte, so "
            "these figures are too low. Log the bytes sent, or give --log-format."
        )


def _cheaper_without_parents(workload: Workload) -> list[str]:
    tiered, direct = (
        topology_of(one.network).origin_costs for one in (workload, workload.without_parents())
    )
    return list(compress(workload.network.station_ids, direct < tiered))


def _some(stations: Sequence[str]) -> str:
    return quoted(stations[0]) + f" and {len(stations) - 1:,} more" * (len(stations) > 1)


def _longest_silence(trace: Trace) -> tuple[str, float]:
    """The station that goes longest without a request within the trace, and for how many hours."""
    first, last = trace.times[[0, -1]]
    gaps = {
        station: np.diff(trace.times[trace.stations == at], prepend=first, append=last).max()
        for at, station in enumerate(trace.station_ids)
    }
    station = max(gaps, key=gaps.__getitem__)
    return station, float(gaps[station]) / MICROSECONDS / 3600
