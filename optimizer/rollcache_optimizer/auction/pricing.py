"""Finds the prices at which the stations are just full: an augmented Lagrangian method.

A station's price rises with its excess even within a sweep over the contents, which breaks the ties
between like stations. That slope grows from sweep to sweep, and presses the excess to nothing.
"""

import time
from collections import deque

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Ints, Placement, loads_of
from rollcache_optimizer.auction.bidding import Bidding, choices_of, chosen_placement, take_turns
from rollcache_optimizer.auction.moves import FETCH, SPACE, Market, Moves
from rollcache_optimizer.auction.screening import first_copy_profits
from rollcache_optimizer.feasibility.repair import Start
from rollcache_optimizer.lanes import Lanes

# One per sweep: by what share a price rises when the excess is a whole capacity.
_SLOPES = np.concatenate((np.geomspace(0.03, 1, 28), np.geomspace(1.4, 6, 4)))
# Where nearly full will do. The first stays gentle, as the excess means little until it is over.
_HURRIED_SLOPES = np.delete(_SLOPES, slice(1, 13))
_BRIEF_SLOPES = _SLOPES[1::2]
_DARING_EVERY = 4  # sweeps
_HASTE, _MOST_HASTE = 1.5, 10.0  # a price moves faster while the excess keeps its sign
_RECENT = 4  # sweeps
_BLOCKS = 32  # lanes learn of each other's moves this many times in a sweep


class Auction:
    """The stations' prices, and the placement that the contents choose at them."""

    def __init__(
        self, start: Start, placement: Placement, warm: Floats | None, lanes: Lanes
    ) -> None:
        self._start, self._lanes = start, lanes
        self._market, self._scales = _opening_market(start, placement, warm)
        self._choices = choices_of(start.stage, placement)
        self._scratch = [Moves.of(start.stage.shape[0]) for _ in range(lanes.count)]
        self._work = np.diff(start.stage.costs.demand_starts) + 1
        self._recent = deque([self.prices.copy()], maxlen=_RECENT)

    @property
    def prices(self) -> Floats:
        return self._market.prices

    @property
    def low_prices(self) -> Floats:
        """The lowest prices of the last sweeps, as the steep last steps can overshoot."""
        return np.asarray(np.min(self._recent, axis=0))

    @property
    def placement(self) -> Placement:
        """The contents' present choices, which may not quite fit."""
        return chosen_placement(self._choices, self._start.stage.shape)

    def near(self, contents: Ints) -> Ints:
        """Those of the contents that have a copy, or nearly bid for one."""
        margins, counts = self._choices.margins[contents], self._choices.counts[contents]
        near: Bools = (counts > 0) | (margins < 0.25 * self.prices.sum(axis=0).mean())
        return contents[near]

    def run(self, contents: Ints, misfit: float, deadline: float, *, brief: bool = False) -> bool:
        """Sweep over the contents until less than `misfit` of the space is over or under.

        A `brief` auction is for a placement and prices that are nearly right.
        Returns whether the deadline cut that short.
        """
        (prices, slopes, excess), start = self._market, self._start
        limits = np.maximum((start.stage.capacities, start.fetch_limits), 1)
        haste, signs = np.ones(limits.shape), np.zeros(limits.shape)
        past_prices = np.zeros((len(_SLOPES), limits.shape[1]))
        last_turns = np.zeros(len(contents), np.int64)
        settled = False
        self._screen(contents)
        schedule = _BRIEF_SLOPES if brief else _HURRIED_SLOPES if misfit else _SLOPES
        for sweep, slope in enumerate(schedule):
            slopes[:] = slope * (prices + self._scales) / limits
            past_prices[sweep] = prices.sum(axis=0)
            daring = settled or (sweep + 1) % _DARING_EVERY == 0
            bidding = self._may_move(contents, past_prices[: sweep + 1], last_turns, daring)
            last_turns[bidding] = sweep
            for block in self._blocks(contents[bidding]):
                if time.perf_counter() > deadline:
                    return True
                self._bid(block, daring)

            haste = np.where(excess * signs > 0, np.minimum(haste * _HASTE, _MOST_HASTE), 1)
            signs = np.sign(excess)
            prices[:] = np.maximum(prices + haste * slopes * excess, 0)
            self._recent.append(prices.copy())
            settled = bool((prices.sum(axis=0) == past_prices[sweep]).all())
            if (settled and daring) or (misfit and self._misfit(limits) < misfit):
                break
        return False

    def _screen(self, contents: Ints) -> None:
        """Drop the new contents that pay nowhere, and note their margins without a turn."""
        start, stage = self._start, self._start.stage
        contents = contents[start.newcomers[contents]]
        profits = first_copy_profits(stage, contents, self.prices.sum(axis=0), self._lanes)
        contents, losses = contents[profits < 0], -profits[profits < 0]
        self._choices.margins[contents] = losses / stage.sizes[contents]
        if self._choices.counts[contents].any():
            self._market.excess[:] -= loads_of(self.placement[:, contents], stage.sizes[contents])
            self._choices.counts[contents] = 0

    def _misfit(self, limits: Ints) -> float:
        """The share of all space, by value, that is over or under.

        It is no less than a tenth of the fullest station's excess.
        """
        prices, _, excess = self._market
        by_value = (prices * np.abs(excess)).sum() / max((prices * limits).sum(), 1e-300)
        return float(max(by_value, 0.1 * (excess / limits).max(), 0))

    def _may_move(
        self, contents: Ints, past_prices: Floats, last_turns: Ints, daring: bool
    ) -> Ints:
        """The positions of those whose margin the prices may have used up since their last turn."""
        noise = 2 * self._market.slopes[SPACE].mean()
        falls = past_prices - past_prices[-1]
        fall, change = _typical(np.maximum(falls, 0)) + noise, _typical(np.abs(falls)) + noise
        # Without a copy, only a fall can tempt it. A trial starts from a move that loses a little.
        if daring:
            change += min(0.5 * past_prices[-1].max(), np.median(past_prices[-1]))
        placed = self._choices.counts[contents] > 0
        drift = np.where(placed, change[last_turns], fall[last_turns])
        return np.flatnonzero(self._choices.margins[contents] <= drift)

    def _blocks(self, bidders: Ints) -> list[Ints]:
        if self._lanes.count == 1 or not len(bidders):
            return [bidders]
        work = np.cumsum(self._work[bidders])
        return np.split(bidders, np.searchsorted(work, np.arange(1, _BLOCKS) * work[-1] / _BLOCKS))

    def _bid(self, block: Ints, daring: bool) -> None:
        """Give a block its turns. Each lane expects the others to move alike, or all overshoot."""
        (prices, slopes, excess), lanes = self._market, self._lanes
        markets = [
            Market(prices, slopes * lanes.count, excess / lanes.count) for _ in self._scratch
        ]
        costs, rules, shares = self._start.stage.costs, self._start.rules, lanes.deal(block)
        least = 1e-9 * self._scales.min()

        def turns(lane: int) -> None:
            bidding = Bidding(costs, rules, markets[lane], self._choices, self._scratch[lane])
            take_turns(bidding, shares[lane], least, daring)

        lanes.run(turns)
        excess[:] = sum(market.excess for market in markets)


def _typical(changes: Floats) -> Floats:
    """Per row, the largest change, unless it stands far out among many stations."""
    most: Floats = changes.max(axis=1)
    return np.minimum(most, 2 * changes.mean(axis=1)) if changes.shape[1] > 32 else most


def _opening_market(
    start: Start, placement: Placement, warm: Floats | None
) -> tuple[Market, Floats]:
    """The first market, and each station's least scale of prices, from its poorer copies."""
    victims = start.victims(placement)
    copies, ranking = victims.copies, victims.ranking
    market = Market(*np.zeros((3, 2, len(victims.free))))
    market.excess[SPACE], market.excess[FETCH] = -victims.free, -victims.fetchable
    rates = np.append(ranking.heap.rates, np.inf)
    first, counts = ranking.starts[:-1], np.diff(ranking.starts)
    lowest, scales = (
        np.where(counts > 0, rates[at], np.inf) for at in (first, first + counts // 4)
    )
    known = np.isfinite(scales) & (scales > 0)
    scales[~known] = np.median(scales[known]) if known.any() else start.stage.topology.origin_costs
    market.prices[SPACE] = np.where(np.isfinite(lowest), lowest, 0) if warm is None else warm
    penalty = start.stage.add_penalties * start.stage.units[copies.contents].sum()
    return market, 0.1 * scales + 0.5 * penalty / max(copies.sizes.sum(dtype=np.float64), 1)
