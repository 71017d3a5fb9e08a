"""Simulated stations: the reports that they send, and how they carry out actions."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
from pydantic import ValidationError

from rollcache.documents.fields import describe_errors, quoted, spelled, time_at
from rollcache.documents.stations import FRONT, PARENT, UPLINK, Actions, Report
from rollcache.planning.numbering import numbered
from rollcache.problems import ControllerError, InputError
from rollcache.replay.trace import Trace, station_demand
from rollcache.replay.workload import Workload
from rollcache_optimizer.arrays import Floats, Ints

_NOTHING = np.zeros(0, np.int32), np.zeros(0)


def reports_of(workload: Workload) -> Iterator[tuple[int, dict[str, Report]]]:
    """Each period with a report from every station of the network."""
    network, trace = workload.network, workload.trace
    rows, ids = numbered(trace.station_ids), np.array(trace.content_ids, object)
    needed = (one.parent or one.uplink or network.quiet_hours_of(one) for one in network.stations)
    abilities = [FRONT, PARENT, UPLINK] if any(needed) else None
    report_of: Callable[..., Report] = Report
    if _fits_in_one_report(trace):
        report_of = Report.model_construct  # No part of it needs to be checked again.
    for period, demand in trace.cut(network.period_seconds):
        start, reports = network.period_start(period), {}
        for station in network.station_ids:
            contents, requests = _NOTHING
            if station in rows:
                contents, requests = station_demand(demand, rows[station])
            stated = _stated(ids[contents].tolist(), requests, trace.sizes[contents])
            try:
                reports[station] = report_of(period_start=start, abilities=abilities, **stated)
            except ValidationError as error:
                raise InputError(
                    f"the rows of {quoted(station)} in the period from {spelled(start)} "
                    f"are too much for one report: {describe_errors(error.errors())}"
                ) from error
        yield period, reports


def _fits_in_one_report(trace: Trace) -> bool:
    totals = np.bincount(trace.contents, trace.requests, len(trace.sizes)).astype(np.float64)
    try:
        Report(period_start=time_at(0), **_stated(trace.content_ids, totals, trace.sizes))
    except ValidationError:
        return False
    return bool((trace.requests >= 0).all())


def _stated(ids: Sequence[str], requests: Floats, sizes: Ints) -> dict[str, Any]:
    """A report's counts and sizes. A size of 1 goes without saying."""
    sized = compress(zip(ids, sizes.tolist(), strict=True), (sizes != 1).tolist())
    return {"counts": dict(zip(ids, requests.tolist(), strict=True)), "sizes": dict(sized)}


class SimulatedStation:
    """A cache that does as it is told, and refuses what a real one could not do."""

    def __init__(self, name: str, capacity: int) -> None:
        self.name = name
        self.version = 0
        self.capacity = capacity
        self._held: dict[str, int] = {}  # with the size of each

    @property
    def contents(self) -> tuple[str, ...]:
        return tuple(self._held)

    def apply(self, actions: Actions) -> None:
        if actions.base_version != self.version:
            raise self._fault(actions, f"start from plan {actions.base_version}")
        for content in actions.evict:
            if self._held.pop(content, None) is None:
                raise self._fault(actions, f"evict {quoted(content)}, which it does not hold")
        for add in actions.add:
            if add.content in self._held:
                raise self._fault(actions, f"add {quoted(add.content)}, which it holds")
            self._held[add.content] = add.size
        if (used := sum(self._held.values())) > self.capacity:
            raise self._fault(actions, f"hold {used:,} in a capacity of {self.capacity:,}")
        self.version = actions.version

    def _fault(self, actions: Actions, order: str) -> ControllerError:
        return ControllerError(
            f"plan {actions.version} tells {quoted(self.name)}, "
            f"which is at plan {self.version}, to {order}"
        )
