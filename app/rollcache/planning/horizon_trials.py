"""`horizon: auto`: how each candidate horizon has been doing, by the ids of the contents."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from rollcache.documents.network import Network
from rollcache.planning import network_arrays
from rollcache.planning.free_plans import penalty_of
from rollcache.planning.history import History
from rollcache.planning.numbering import StoredInts
from rollcache_optimizer import Outlook, horizons
from rollcache_optimizer.arrays import Ints
from rollcache_optimizer.constants import TRIAL_MEMORY
from rollcache_optimizer.stage import units_of


@dataclass(frozen=True, eq=False)
class Trial:
    """One candidate horizon's own placement, and what it has saved.

    Penalties are booked when they bear fruit, or a horizon that adds nothing would lead.
    """

    copies: StoredInts  # of each of the trials' contents
    saving: float = 0  # net of the booked penalties, and decayed
    owed: float = 0  # for the newest plan's swaps: booked with the period that it serves
    invested: float = 0  # in filling free space: booked over days


@dataclass(frozen=True)
class Trials:
    by_horizon: Mapping[int, Trial] = field(default_factory=dict)
    contents: tuple[str, ...] = ()  # that any of them has placed

    @property
    def best(self) -> int:
        return max(self.by_horizon, key=lambda horizon: self.by_horizon[horizon].saving, default=1)

    def advance(
        self, network: Network, history: History, outlook: Outlook, sizes: Ints, *, free: bool
    ) -> Self:
        """Let each candidate plan the outlook's period, and score it on the newest reports."""
        forecaster, reported = history.common, outlook.period - outlook.lead
        demand = forecaster.forecast(range(reported, reported + 1))
        penalty, topology = penalty_of(network, free=free), network_arrays.topology_of(network)
        pool = horizons.Pool(
            horizons.copy_savings(topology, demand),
            network_arrays.capacities_of(network)[~history.apart].sum(dtype=np.float64),
            sizes,
            units_of(sizes, per_byte=network.cost_unit == "byte"),
            penalty.dearest_add(topology.mean_origin_cost),
            penalty.evict,
        )
        fits = sizes <= network_arrays.capacities_of(network).max()
        totals = cache(lambda periods: forecaster.totals(periods) * fits)
        moves = history.columns.renumbering(self.contents)
        decay = 0.5 ** (1 / outlook.periods_per_day / TRIAL_MEMORY)
        requests, trials = totals(range(reported, reported + 1)), {}
        for horizon in horizons.candidates(
            outlook.periods_per_day, refreshed=bool(network.refresh)
        ):
            before = self.by_horizon.get(horizon) or Trial(np.zeros(len(self.contents), np.int64))
            held = moves.vector(before.copies)
            placed = pool.place(totals(outlook.window(horizon)), held)
            added, evicted = pool.change(held, placed)
            filling = pool.add_penalty * max(added - evicted, 0)
            owed = pool.add_penalty * min(added, evicted) + pool.evict_penalty * evicted
            served, booked = (held, before.owed) if outlook.lead else (placed, owed)
            booked += (1 - decay) * before.invested
            trials[horizon] = Trial(
                placed,
                decay * before.saving + pool.saving(requests, served) - booked,
                owed,
                decay * before.invested + filling,
            )
        used = np.flatnonzero(sum(one.copies for one in trials.values()))
        trials = {horizon: replace(one, copies=one.copies[used]) for horizon, one in trials.items()}
        return type(self)(trials, history.columns.ids(used))

    @model_validator(mode="before")
    @classmethod
    def _from_copies_by_id(cls, stored: Any) -> Any:
        """Read the first release's format, in which each trial names its own contents."""
        if "contents" in stored:
            return stored
        trials = stored["by_horizon"]
        contents = sorted(set().union(*(one["copies"] for one in trials.values())))
        for one in trials.values():
            one["copies"] = [one["copies"].get(content, 0) for content in contents]
        return {"by_horizon": trials, "contents": contents}
