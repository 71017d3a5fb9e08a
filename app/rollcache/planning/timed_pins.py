"""When a pin with `by` begins to bind: in the cheapest periods that leave enough time.

Each plan works out the whole timetable anew, and follows only its first period.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rollcache.documents.rules import Pin
from rollcache.documents.stations import PAYLOAD_SHARE
from rollcache.planning.network_arrays import capacities_of
from rollcache.planning.numbering import Holdings, numbered
from rollcache.planning.situation import Situation
from rollcache.planning.timed_premieres import premiere_pins
from rollcache.planning.uplinks import Copy, Uplinks
from rollcache_optimizer import Stage
from rollcache_optimizer.arrays import (
    Bools,
    Floats,
    Ints,
    Placement,
    among,
    copies_of,
    placement_of,
)
from rollcache_optimizer.constants import FORECASTS_A_DAY, LOOK_AHEAD


class Timing(NamedTuple):
    pins: Sequence[Pin]  # that bind, each with the stations at which it does
    patient: set[Copy]  # Their downloads can stop in the morning, and go on the next night.
    paused: set[Copy]  # those of them whose station is outside its quiet hours


class _Wanted(NamedTuple):
    periods: int  # that are left for it, from the planned one on
    content: int
    size: int  # of what it lacks


def timing_of(now: Situation, uplinks: Uplinks) -> Timing:
    pins, history = [*now.closed.pins, *premiere_pins(now, uplinks.forecast)], now.state.history
    left = [_periods_left(now, pin) for pin in pins]
    if max(left, default=0) <= 1:
        return Timing(pins, set(), set())
    rows, columns = numbered(history.stations), history.columns.find(pin.content for pin in pins)
    likeliest = _likeliest_stations(now, uplinks.present, columns)
    places = [
        [rows[one] for one in pin.stations if one in rows] if pin.stations else [station]
        for pin, station in zip(pins, likeliest, strict=True)
    ]
    periods = dict(zip(columns.tolist(), left, strict=True))
    pairs = {(one, content) for own, content in zip(places, columns, strict=True) for one in own}
    stations, contents = np.array(list(pairs), np.int64).reshape(-1, 2).T
    copies = placement_of(stations, contents, uplinks.present.shape)
    lacking = np.column_stack((*copies_of(copies), uplinks.lacking(copies)))
    queues: dict[int, list[_Wanted]] = {}
    for station, content, size in lacking.tolist():
        if size:  # The headers count for the whole file, as `under_way` has booked none of them.
            size += int(now.sizes[content] / PAYLOAD_SHARE) - int(now.sizes[content])
            queues.setdefault(station, []).append(_Wanted(periods[content], content, size))

    timetable = _Timetable(now, uplinks, max(left))
    waiting, patient = set[Copy](), set[Copy]()
    for station, queue in queues.items():
        for content, starts, can_pause in timetable.book(station, queue):
            if not starts and (station, content) not in uplinks.under_way:
                waiting.add((station, content))
            elif can_pause:
                patient.add((station, content))

    binding = []
    for pin, content, own in zip(pins, columns.tolist(), places, strict=True):
        due = [history.stations[one] for one in own if (one, content) not in waiting]
        if periods[content] <= 1 or (due and not pin.stations):
            binding.append(pin)
        elif due:
            binding.append(pin.model_copy(update={"stations": due}))
    return Timing(binding, patient, {copy for copy in patient if not timetable.quiet[0, copy[0]]})


def urgent_adds(now: Situation, stage: Stage, placement: Placement, timing: Timing) -> Holdings:
    """The adds for pins that must go on when their stations' quiet hours end."""
    if not timing.pins:
        return {}
    network, (stations, contents) = now.network, copies_of(placement)
    with_nights = [one.id for one in network.stations if network.quiet_hours_of(one)]
    urgent = among(placement, stage.pinned) | stage.required[contents]
    urgent &= ~among(placement, stage.held) & np.isin(network.station_ids, with_nights)[stations]
    for copy in np.flatnonzero(urgent).tolist():
        urgent[copy] = (stations[copy], contents[copy]) not in timing.patient
    return now.state.history.holdings(stations[urgent], contents[urgent]) if urgent.any() else {}


def nightly_adds(now: Situation, timing: Timing) -> Holdings:
    """A day's plan adds a paused download again if an inventory lacks it, but it can still wait."""
    if not timing.paused:
        return {}
    stations, contents = np.array(sorted(timing.paused), np.int64).T
    return now.state.history.holdings(stations, contents)


def _periods_left(now: Situation, pin: Pin) -> int:
    """How many periods end in time for the pin, from the planned one on. It always has that one."""
    return min(max(now.network.period_at(pin.by) - now.planned, 1), LOOK_AHEAD) if pin.by else 1


def _likeliest_stations(now: Situation, present: Placement, contents: Ints) -> list[int]:
    """Where pins without stations are timed: at a copy, or else at the largest that serves."""
    serving = ~np.isin(now.network.station_ids, [*now.network.draining_ids, *now.closed.down])
    likeliest = np.full(len(contents), np.argmax(capacities_of(now.network) * serving))
    stations, pins = copies_of(present[:, contents])
    likeliest[pins[serving[stations]]] = stations[serving[stations]]
    return list(likeliest.tolist())


class _Timetable:
    """Its arrays are by period, from the planned one on, and station."""

    def __init__(self, now: Situation, uplinks: Uplinks, periods: int) -> None:
        coming = range(now.planned, now.planned + periods)
        self.quiet, self._factors = now.tariff.quiet(coming), now.tariff.factors(coming)
        self._upstream, self._under_way = now.tariff.topology.upstream, uplinks.under_way
        day = max(now.network.periods_per_day, 1)
        stride = -(-day // FORECASTS_A_DAY)
        first_day = np.array([uplinks.allowances(period) for period in coming[:day:stride]])
        self._allowances = first_day[np.arange(periods) % day // stride]

    def book(self, station: int, queue: list[_Wanted]) -> Iterator[tuple[int, bool, bool]]:
        """Each content, whether it must start now, and whether it can pause between nights."""
        line = [station, *self._upstream.above(station)]
        order = _best_first(self._factors[:, line], self._upstream.costs[line])
        queued = {one.content for one in queue}
        ahead = sum(one.size for one in queue if one.periods == 1) + sum(
            size
            for (at, content), size in self._under_way.items()
            if at == station and content not in queued
        )
        total = ahead + sum(one.size for one in queue)
        room = self._allowances[:, line].min(axis=1).clip(max=total)
        room -= _taken(room, ahead)
        # The earliest deadline chooses first, as all its periods would do for a later one too.
        booked, shares = np.zeros(len(room)), []
        for wanted in sorted(one for one in queue if one.periods > 1):
            possible = order[order < wanted.periods]
            shares.append((wanted, min(wanted.size, room[possible].sum())))
            taken = _taken(room[possible], wanted.size)
            room[possible] -= taken
            booked[possible] += taken
        # No download stops for another, so the earliest deadline also gets the first of them all.
        for wanted, share in shares:
            taken, too_late = _taken(booked, share), share < wanted.size
            booked -= taken
            used = np.flatnonzero(taken)
            can_pause = not too_late and _spans_nights(self.quiet[:, station], used)
            yield wanted.content, bool(too_late or 0 in used), can_pause


def _best_first(factors: Floats, steps: Floats) -> Ints:
    """The periods by price, and then the latest first, so that a copy takes no room too early.

    A night is taken from its beginning, which leaves time to spare.
    """
    prices, periods = (factors * steps).sum(axis=1), np.arange(len(factors))
    goes_on = (np.diff(prices, prepend=np.inf) == 0) & (factors < 1).any(axis=1)
    beginnings = np.maximum.accumulate(np.where(goes_on, 0, periods))
    return np.lexsort((periods, -beginnings, prices))


def _taken(room: Floats, size: int) -> Floats:
    """How much of each room these bytes take, if they fill one after the other."""
    return np.diff(np.minimum(np.cumsum(room), size), prepend=0)


def _spans_nights(quiet: Bools, used: Ints) -> bool:
    """Whether only quiet periods are used, and one of them comes after a day."""
    return bool(quiet[used].all() and not quiet[: used.max(initial=0)].all())
