"""Each content's share of the network's requests, from its shares over several time scales.

The most requested contents are the head. Their weights depend on their age, which is how new
contents can rise and fade. The rest are the tail, where the last hours are mostly chance. It has
weights of its own, by how often a content was asked for, so ids that never return get next to none.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from rollcache_optimizer.arrays import Bools, Floats, Ints, Renumbering, highest, lowest
from rollcache_optimizer.compiled import kernel
from rollcache_optimizer.constants import (
    AGE_PRIOR,
    IDLE_DAYS,
    LEAST_CONTENTS,
    PANEL_CONTENTS,
    REPEAT_PRIOR,
    SHARE_MEMORY,
    TAIL_MEMORY,
)
from rollcache_optimizer.forecasters.fitted.regression import ShareRegression

AGES = np.array([0, 1, 2, 4, 12, 48])  # the least of each class, in periods
_CLASS_BY_AGE = np.searchsorted(AGES, np.arange(AGES[-1] + 1), side="right") - 1
_REPEATS = np.array([1, 2, 4, 10])  # the most requests in each class of the tail but the last
_NOTHING = 1e-12  # a share from which no lesson can be drawn


@dataclass(frozen=True, eq=False)
class Shares:
    periods_per_day: int
    half_lives: Floats  # in periods. The first is so short that it stands for the last period.
    requests: Floats  # decayed sums, by content and half-life
    volumes: Floats  # the same over all contents
    ages: Floats  # periods since the first request, or -1
    idle: Floats  # periods since the last
    distinct: float  # contents in a busy period
    regression: ShareRegression  # of the head
    tail: ShareRegression | None = None  # An older blob has none.

    @classmethod
    def start(cls, contents: int, periods_per_day: int) -> Self:
        longest = SHARE_MEMORY * periods_per_day
        about_threefold = np.geomspace(1, longest, int(np.log(longest) / np.log(3)) + 2)
        half_lives = np.concatenate(([0.05], about_threefold))
        bands, scales = max(periods_per_day.bit_length(), 3), len(half_lives)
        return cls(
            periods_per_day,
            half_lives,
            np.zeros((contents, scales)),
            np.zeros(scales),
            np.full(contents, -1.0),
            np.zeros(contents),
            0.0,
            ShareRegression.start(bands, len(AGES), scales),
        )

    def observe(self, period: int, elapsed: int, counts: Floats, assumed: Floats) -> Self:
        """Take in a period's counts, and those that are `assumed` for the silent stations."""
        decay, asked = 0.5 ** np.minimum(elapsed / self.half_lives, 40), counts > 0
        counts = counts + assumed
        # What the very first requests are for is no newer than anything else.
        first_age = 0 if self.volumes.any() else AGES[-1]
        usual_volume = self.volumes[-1] * (1 - 0.5 ** (1 / self.half_lives[-1]))
        learned = replace(
            self,
            requests=self.requests * decay + counts[:, None],
            volumes=self.volumes * decay + counts.sum(),
            ages=np.where(self.ages >= 0, self.ages + elapsed, np.where(asked, first_age, -1)),
            idle=np.where(asked, 0, self.idle + elapsed),
            distinct=max(self.distinct * decay[-1], float(asked.sum())),
        )
        memory = TAIL_MEMORY * (learned.ages.max(initial=0) - AGES[-1])
        kept = 0.5 ** min(elapsed / np.clip(memory, 1, self.half_lives[-1]), 40)
        head = self.regression.learn(period, counts, decay[-1], usual_volume, AGE_PRIOR)
        tail = self._tail.learn(period, counts, kept, usual_volume, REPEAT_PRIOR)
        return learned._watching(period, head, tail)

    def _watching(self, period: int, head: ShareRegression, tail: ShareRegression) -> Self:
        top, others = np.flatnonzero(self._top), np.flatnonzero(self._known & ~self._in_head)
        step = -(-len(others) // PANEL_CONTENTS) or 1
        sample = others[period % step :: step]
        head = head.watch(period, top, self.requests[top] * self._scales, self._age_classes[top])
        features, classes = self.requests[sample] * self._scales, self._repeat_classes[sample]
        return replace(self, regression=head, tail=tail.watch(period, sample, features, classes))

    def forecast(self, volumes: Floats, first_lead: int) -> Floats:
        """The requests for each content, in periods with these volumes from that lead on."""
        parts = (one.summed_weights(volumes, first_lead) for one in (self.regression, self._tail))
        weights = np.concatenate(list(parts))
        requests = np.empty(len(self.ages))
        _weigh(self.requests, self._scales, self._classes, weights, requests)
        return requests

    def remembered(self) -> Bools:
        """The contents most popular on any time scale: a few times as many as a period brings."""
        live: Bools = (self.ages >= 0) & (self.idle < IDLE_DAYS * self.periods_per_day)
        if (extra := live.sum() - int(max(LEAST_CONTENTS, 3 * self.distinct))) > 0:
            merits = np.where(live, reduce(np.maximum, (self.requests * self._scales).T), np.inf)
            live[lowest(merits, int(extra))] = False
        for panel in (*self.regression.panels, *self._tail.panels):
            live[panel.contents] = True
        return live

    def renumber(self, contents: Renumbering) -> Self:
        return replace(
            self,
            requests=contents.rows(self.requests),
            ages=contents.vector(self.ages, -1),
            idle=contents.vector(self.idle),
            regression=self.regression.renumber(contents),
            tail=self._tail.renumber(contents),
        )

    @property
    def _scales(self) -> Floats:
        """What turns `requests` into shares, which are the regression's features."""
        return 1 / np.maximum(self.volumes, 1e-300)

    @property
    def _tail(self) -> ShareRegression:
        bands, _, scales = self.regression.weights.shape
        return self.tail or ShareRegression.start(bands, len(_REPEATS) + 1, scales)

    @cached_property
    def _scores(self) -> Floats:
        return self.requests @ self._scales / len(self.half_lives)

    @property
    def _known(self) -> Bools:
        return self._scores > _NOTHING

    @cached_property
    def _top(self) -> Bools:
        return highest(self._scores, PANEL_CONTENTS) & self._known

    @property
    def _in_head(self) -> Bools:
        """A single request makes no content one of the head, however few there are."""
        return self._top & (self._repeat_classes > 0)

    @cached_property
    def _age_classes(self) -> Ints:
        return _CLASS_BY_AGE.take(self.ages.astype(np.int64), mode="clip")

    @cached_property
    def _repeat_classes(self) -> Ints:
        return np.searchsorted(_REPEATS, self.requests[:, -1])

    @cached_property
    def _classes(self) -> Ints:
        return np.where(self._in_head, self._age_classes, len(AGES) + self._repeat_classes)


@kernel
def _weigh(values: Floats, scales: Floats, classes: Ints, weights: Floats, sums: Floats) -> None:
    for row in range(len(values)):
        total = 0.0
        for column in range(values.shape[1]):
            # After a long lull a scale is so large that its product with a weight would overflow.
            total += (values[row, column] * scales[column]) * weights[classes[row], column]
        sums[row] = total
