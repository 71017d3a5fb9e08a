"""Making and listing pins."""

from collections.abc import Sequence

from rollcache.control import closing
from rollcache.control.admin import content_rules
from rollcache.control.storage import blobs, saved_state
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.documents.fields import quoted
from rollcache.documents.network import Network
from rollcache.documents.rules import MAX_PINNED_COPIES, MAX_PINS, Pin, PinPage
from rollcache.hosts import with_every_host
from rollcache.planning import network_arrays
from rollcache.planning.pins import pinned_holdings, pinned_sizes
from rollcache.planning.sizes import Sizes
from rollcache.problems import Code, ProblemError
from rollcache_optimizer.feasibility.packing import pack


def make(store: Store, name: str, pins: Sequence[Pin]) -> None:
    """Store the pins, unless they are not allowed or do not fit.

    Packing can be slow, so it keeps no writer waiting, and is repeated if one overtakes it.
    """
    bodies = {pin.content: blobs.pack(pin) for pin in pins}
    while True:
        with store.read(name) as view:
            network, standing = view.network, view.pins(view.row.sequence)
            checked = view.id, view.row.settings, standing
            new = view.with_full_ids(pins)
            contents = {pin.content for pin in new}
            every = [*(pin for pin in standing if pin.content not in contents), *new]
            _check_allowed(view, new)
            _check_counts(every)
            announced = {
                one.content: one.size for one in view.announcements(view.row.sequence) if one.size
            }
            sizes = saved_state.sizes_now(view).with_operator_sizes(announced | pinned_sizes(every))
        _check_fit(network, every, sizes)
        with store.write(name) as view:
            closing.close_overdue(view)
            if checked == (view.id, view.row.settings, view.pins(view.row.sequence)):
                content_rules.put(view, "pin", bodies)
                return


def page(store: Store, name: str, after: str | None, limit: int) -> PinPage:
    with store.read(name) as view:
        pins, next_after = content_rules.page(view, "pin", Pin, after, limit)
    return PinPage(pins=pins, next_after=next_after)


def _check_allowed(view: View, pins: Sequence[Pin]) -> None:
    stations = set(view.network.station_ids)
    bans = with_every_host(view.bans(view.row.sequence), (pin.content for pin in pins))
    for number, pin in enumerate(pins):
        for station in pin.stations or ():
            if station not in stations:
                detail = f"pins[{number}].stations: no station is {quoted(station)}"
                raise ProblemError(Code.INVALID_INPUT, detail)
        if pin.content in bans:
            detail = f"pins[{number}].content: {quoted(pin.content)} is banned"
            raise ProblemError(Code.CONTENT_BANNED, detail)


def _check_counts(pins: Sequence[Pin]) -> None:
    copies = sum(len(pin.stations) if pin.stations else 1 for pin in pins)
    content_rules.check_count(Code.TOO_MANY_PINS, "pins", len(pins), MAX_PINS)
    content_rules.check_count(
        Code.TOO_MANY_PINS, "pins", copies, MAX_PINNED_COPIES, "pinned copies"
    )


def _check_fit(network: Network, pins: Sequence[Pin], sizes: Sizes) -> None:
    named, spaces = pinned_holdings(pins), []
    capacities = network_arrays.capacities_of(network).tolist()
    for station, capacity in zip(network.station_ids, capacities, strict=True):
        if (needed := sum(map(sizes.of, named.get(station, ())))) > capacity:
            detail = (
                f"pins: those at {quoted(station)} would take {needed:,}, "
                f"and its planned capacity is {capacity:,}"
            )
            raise ProblemError(Code.PINS_DO_NOT_FIT, detail)
        spaces.append(capacity - needed)
    loose = [sizes.of(pin.content) for pin in pins if pin.stations is None]
    if pack(loose, spaces) is None:
        detail = (
            f"pins: no way was found to fit those without stations ({sum(loose):,} in all, the "
            f"largest {max(loose):,}) in the space that the others leave ({sum(spaces):,} in all, "
            f"at most {max(spaces):,} at one station)"
        )
        raise ProblemError(Code.PINS_DO_NOT_FIT, detail)
