"""What a network's pins mean for a stage, and which of them a placement does not meet."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from rollcache.documents.rules import Obstacle, Pin, UnmetPin
from rollcache.planning.history import History
from rollcache.planning.numbering import Holdings, numbered
from rollcache_optimizer import Stage
from rollcache_optimizer.arrays import Placement, among, copies_of


def pinned_sizes(pins: Sequence[Pin]) -> dict[str, int]:
    return {pin.content: pin.size for pin in pins if pin.size is not None}


def pinned_holdings(pins: Sequence[Pin]) -> Holdings:
    """The pins that name stations, by station."""
    holdings: dict[str, list[str]] = {}
    for pin in pins:
        for station in pin.stations or ():
            holdings.setdefault(station, []).append(pin.content)
    return {station: tuple(dict.fromkeys(contents)) for station, contents in holdings.items()}


def unmet_pins(
    pins: Sequence[Pin],
    bans: Collection[str],
    draining: Collection[str],
    history: History,
    stage: Stage,
    placement: Placement,
) -> tuple[UnmetPin, ...]:
    if not pins:
        return ()
    rows = numbered(history.stations)
    unmet = [
        UnmetPin(content=pin.content, station=station, cause="removed")
        for pin in pins
        for station in pin.stations or ()
        if station not in rows
    ]
    for column, station in _missing(history, stage, placement):
        content = history.contents[column]
        cause: Obstacle = "no_room"
        if stage.banned[column]:
            cause = "banned" if content in bans else "uncacheable"
        elif station in draining:
            cause = "draining"
        elif station is not None and stage.frozen[rows[station]]:
            cause = "silent"
        unmet.append(UnmetPin(content=content, station=station, cause=cause))
    given = {pin.content for pin in pins}  # A stage also pins premieres.
    return _in_order([pin for pin in unmet if pin.content in given])


def unmet_after_amendment(
    before: Sequence[UnmetPin],
    causes: Mapping[str, Obstacle],
    history: History,
    stage: Stage,
    placement: Placement,
) -> tuple[UnmetPin, ...]:
    unmet = {(pin.content, pin.station): pin for pin in before}
    for column, station in _missing(history, stage, placement):
        content = history.contents[column]
        cause = causes.get(content, "failed")
        unmet.setdefault(
            (content, station), UnmetPin(content=content, station=station, cause=cause)
        )
    return _in_order(unmet.values())


def _missing(
    history: History, stage: Stage, placement: Placement
) -> Iterator[tuple[int, str | None]]:
    """The content's number and the station of each pin of the stage that is not in place."""
    stations, contents = copies_of(stage.pinned)
    for pin in np.flatnonzero(~among(stage.pinned, placement)):
        yield contents[pin], history.stations[stations[pin]]
    stations, contents = copies_of(placement)
    unserved = stage.required.copy()
    unserved[contents[~stage.down[stations]]] = False
    for content in np.flatnonzero(unserved).tolist():
        yield content, None


def _in_order(unmet: Collection[UnmetPin]) -> tuple[UnmetPin, ...]:
    return tuple(sorted(unmet, key=lambda pin: (pin.content, pin.station or "")))
