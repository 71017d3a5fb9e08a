"""With `share: auto`, a station that reports an overhead is charged what its copies take there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import median_high
from typing import Self

import numpy as np
from scipy import sparse

from rollcache.documents.network import Network
from rollcache.documents.stations import Overhead, in_blocks
from rollcache_optimizer import Solution, Stage
from rollcache_optimizer.arrays import Bools, Ints, Placement, loads_of
from rollcache_optimizer.feasibility.padded import PaddedStage
from rollcache_optimizer.objective import objective

Priced = tuple[Stage, Solution]  # the stage has the discounts that the solution counts on


@dataclass(frozen=True, eq=False)
class Footprints:
    charged: Bools  # by station
    padding: Ints  # by content: what a copy takes at such a station, beyond its own bytes

    @classmethod
    def of(cls, network: Network, overheads: Mapping[str, Overhead], stage: Stage) -> Self:
        ids, padding = network.station_ids, np.zeros_like(stage.sizes)
        told = {s: overheads[s] for s in ids if s in overheads and network.reactive.share == "auto"}
        if told:  # Stations store the same answers, so one figure does for all.
            head = median_high(one.head for one in told.values())
            rest = median_high(one.rest for one in told.values())
            pinned = stage.required | (np.diff(stage.pinned.indptr) > 0)
            padding = np.where(pinned, 0, in_blocks(stage.sizes + head) + rest - stage.sizes)
        return cls(np.isin(ids, list(told)), padding)

    def padding_of(self, placement: Placement) -> Ints:
        """What these copies take at each station, beyond their own bytes."""
        return loads_of(placement, self.padding) * self.charged

    def solve(self, stage: Stage, solve: Callable[[Stage], Priced]) -> Priced:
        """A stage has one size for each content, so the two kinds of station take turns."""
        if not self.charged.any():
            return solve(stage)
        padded = PaddedStage.around(stage, self.padding)
        priced, first = solve(_only_for(self.charged, padded, stage.held))
        fitting = loads_of(stage.held, stage.sizes) <= stage.capacities
        if (self.charged | (stage.frozen & fitting)).all():  # the second turn could change nothing
            return replace(stage, discounts=priced.discounts), first
        repriced, second = solve(_only_for(~self.charged, stage, first.placement))
        if priced.discounts is not None and repriced.discounts is not None:
            discounts = sparse.csc_array(priced.discounts.maximum(repriced.discounts))
            stage = replace(stage, discounts=discounts)
        return stage, Solution(
            second.placement,
            objective(stage, second.placement),
            first.solve_seconds + second.solve_seconds,
            timed_out=first.timed_out or second.timed_out,
        )


def _only_for(stations: Bools, stage: Stage, held: Placement) -> Stage:
    """The stage in which all other stations keep what they hold."""
    capacities = np.where(stations, stage.capacities, loads_of(held, stage.sizes))
    return replace(stage, held=held, capacities=capacities, frozen=stage.frozen | ~stations)
