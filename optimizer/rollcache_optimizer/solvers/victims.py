"""The copies that a stage starts with, and the price of evicting each, kept up to date."""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Ints, Placement, copies_of, placement_of
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.delivery import Cover, add_losses, cover_from, reset_cover
from rollcache_optimizer.objective import copy_values
from rollcache_optimizer.solvers.room import cheapest_room
from rollcache_optimizer.stage import Costs, Stage


class Victims(NamedTuple):
    """Copies are numbered in the order of `copies_of`. Each content may gain one more."""

    content_starts: Ints
    stations: Ints
    contents: Ints
    sizes: Ints
    penalties: Floats
    prices: Floats  # the penalty plus the delivery loss
    kept: Bools
    station_starts: Ints
    queue: Ints  # each station's copies, by price per size unless `unsorted`
    unsorted: Bools
    free: Ints  # negative at a station that is over its capacity
    added_at: Ints  # per content, or -1


def victims_of(stage: Stage, placement: Placement) -> Victims:
    stations, contents = copies_of(placement)
    count = stage.shape[0]
    penalties = stage.evict_penalty * stage.units[contents]
    prices = penalties + copy_values(stage, placement)
    free = stage.capacities.copy()
    np.subtract.at(free, stations, stage.sizes[contents])
    return Victims(
        placement.indptr.astype(np.int64),
        stations,
        contents,
        stage.sizes[contents],
        penalties,
        prices,
        np.ones(len(stations), bool),
        np.concatenate(([0], np.cumsum(np.bincount(stations, minlength=count)))),
        np.lexsort((prices / stage.sizes[contents], stations)),
        np.zeros(count, bool),
        free,
        np.full(stage.shape[1], -1),
    )


def placement_after(victims: Victims) -> Placement:
    added = np.flatnonzero(victims.added_at >= 0)
    return placement_of(
        np.concatenate((victims.stations[victims.kept], victims.added_at[added])),
        np.concatenate((victims.contents[victims.kept], added)),
        (len(victims.free), len(victims.added_at)),
    )


@kernel
def cover_content(costs: Costs, victims: Victims, content: int, cover: Cover) -> None:
    reset_cover(costs, content, cover)
    for copy in range(victims.content_starts[content], victims.content_starts[content + 1]):
        if victims.kept[copy]:
            cover_from(costs, victims.stations[copy], cover)
    if victims.added_at[content] >= 0:
        cover_from(costs, victims.added_at[content], cover)


@kernel
def reprice(costs: Costs, victims: Victims, content: int, cover: Cover) -> None:
    """Price a content's copies again, after it gained or lost one."""
    losses = np.zeros(len(victims.free))
    cover_content(costs, victims, content, cover)
    add_losses(costs, content, cover, losses)
    for copy in range(victims.content_starts[content], victims.content_starts[content + 1]):
        station = victims.stations[copy]
        price = victims.penalties[copy] + losses[station] if victims.kept[copy] else np.inf
        if price != victims.prices[copy]:
            victims.prices[copy] = price
            victims.unsorted[station] = True


@kernel
def sorted_queue(victims: Victims, station: int) -> Ints:
    """The station's copies by price per size. Evicted ones come last."""
    queue = victims.queue[victims.station_starts[station] : victims.station_starts[station + 1]]
    if victims.unsorted[station]:
        victims.unsorted[station] = False
        # Few prices change between calls, which is the best case of an insertion sort.
        for position in range(1, len(queue)):
            copy = queue[position]
            rate = victims.prices[copy] / victims.sizes[copy]
            while position > 0:
                before = queue[position - 1]
                rate_before = victims.prices[before] / victims.sizes[before]
                if rate_before < rate or (rate_before == rate and before < copy):
                    break
                queue[position] = before
                position -= 1
            queue[position] = copy
    return queue


@kernel
def price_of_room(victims: Victims, station: int, size: int, limit: float) -> tuple[float, Ints]:
    """The cheapest evictions that leave `size` free, or `limit` if none cost less."""
    needed = size - victims.free[station]
    if needed <= 0:
        return 0.0, victims.queue[:0]
    queue = sorted_queue(victims, station)
    if len(queue) == 0 or needed * victims.prices[queue[0]] / victims.sizes[queue[0]] >= limit:
        return limit, queue[:0]
    if victims.sizes[queue[0]] == needed:
        return victims.prices[queue[0]], queue[:1].copy()
    price, chosen = cheapest_room(victims.prices[queue], victims.sizes[queue], needed, limit)
    return price, queue[chosen]


@kernel
def evict(costs: Costs, victims: Victims, copies: Ints, cover: Cover) -> None:
    for copy in copies:
        victims.kept[copy] = False
        victims.free[victims.stations[copy]] += victims.sizes[copy]
        reprice(costs, victims, victims.contents[copy], cover)
