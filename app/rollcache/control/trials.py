"""`horizon: auto`: how each candidate horizon has been doing, by the ids of the contents."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Self

import numpy as np

from rollcache.control import model
from rollcache.control.history import History, numbered
from rollcache.documents.network import Network
from rollcache_optimizer import horizons
from rollcache_optimizer.arrays import Ints
from rollcache_optimizer.policies import Outlook


@dataclass(frozen=True)
class Trials:
    """By candidate horizon."""

    savings: Mapping[int, float] = field(default_factory=dict)  # net of penalties, and decayed
    copies: Mapping[int, Mapping[str, int]] = field(default_factory=dict)
    owed: Mapping[int, float] = field(default_factory=dict)  # the newest plan's penalties

    @property
    def best(self) -> int:
        return max(self.savings, key=self.savings.__getitem__, default=1)

    def advance(
        self, network: Network, history: History, outlook: Outlook, sizes: Ints, *, free: bool
    ) -> Self:
        """Let each candidate plan the outlook's period, and score it on the newest reports."""
        forecaster, reported = history.forecaster, outlook.period - outlook.lead
        demand = forecaster.forecast(range(reported, reported + 1))
        pool = horizons.Pool(
            horizons.copy_savings(model.topology_of(network), demand),
            model.capacities_of(network).sum(dtype=np.float64),
            sizes,
            sizes.astype(np.float64) if network.cost_unit == "byte" else np.ones(len(sizes)),
            0 if free else network.update_penalty.add,
            0 if free else network.update_penalty.evict,
        )
        totals, columns = cache(forecaster.totals), numbered(history.contents)
        decay = 0.5 ** (1 / outlook.periods_per_day / horizons.MEMORY_DAYS)
        savings, copies, owed = {}, {}, {}
        for horizon in horizons.candidates(outlook.periods_per_day):
            held = np.zeros(len(sizes), np.int64)
            for content, count in self.copies.get(horizon, {}).items():
                if content in columns:
                    held[columns[content]] = count
            placed = pool.place(totals(outlook.window(horizon)), held)
            # A plan's penalties are booked with the period that it serves, or idling would lead.
            owed[horizon] = pool.penalties(held, placed)
            served, paid = (
                (held, self.owed.get(horizon, 0)) if outlook.lead else (placed, owed[horizon])
            )
            saving = pool.saving(totals(range(reported, reported + 1)), served)
            savings[horizon] = decay * self.savings.get(horizon, 0) + saving - paid
            copies[horizon] = {history.contents[c]: int(placed[c]) for c in np.flatnonzero(placed)}
        return type(self)(savings, copies, owed)
