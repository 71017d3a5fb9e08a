"""The regression from a content's features to its initial demand, with the features' names."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Self

import numpy as np

from rollcache.documents.fields import MAX_COUNT
from rollcache.planning.numbering import matrix_of, numbered, renumbering
from rollcache_optimizer.arrays import Demand, Floats
from rollcache_optimizer.constants import MOST_FEATURES
from rollcache_optimizer.forecasters.ridge import Ridge

Features = Mapping[str, str | float]

_IS = "\n"  # joins a text feature's name to its value, neither of which can contain it


@dataclass(frozen=True, eq=False)
class Regression:
    """A ridge regression over named features.

    A number is one column, and each value of a text is a flag. What is missing counts as 0.
    """

    columns: tuple[str, ...] = ()
    ridge: Ridge = field(default_factory=lambda: Ridge.start(0))

    def observe(self, examples: Sequence[Features], requests: Floats) -> Self:
        """The regression with these examples learned.

        When columns run out, numbers stay, and the flags that most examples have.
        """
        if not examples:
            return self
        rows = list(map(_encoded, examples))
        support = dict(zip(self.columns, self.ridge.support().tolist(), strict=True))
        for column, count in Counter(chain(*rows)).items():
            support[column] = support.get(column, 0) + count
        ranked = sorted(support, key=lambda column: (_IS in column, -support[column], column))
        columns = tuple(sorted(ranked[:MOST_FEATURES]))
        ridge = self.ridge.renumber(renumbering(self.columns, numbered(columns)))
        return replace(self, columns=columns, ridge=ridge.observe(_matrix(rows, columns), requests))

    def predict(self, examples: Sequence[Features]) -> Floats:
        """Requests per period, or NaN while there has been no example."""
        if not (self.ridge.count and examples):
            return np.full(len(examples), np.nan)
        matrix = _matrix(list(map(_encoded, examples)), self.columns)
        numeric = np.array([_IS not in column for column in self.columns], bool)
        return np.clip(self.ridge.predict(matrix, numeric), 0, MAX_COUNT)


def _encoded(features: Features) -> dict[str, float]:
    return dict(
        (name + _IS + value, 1.0) if isinstance(value, str) else (name, value)
        for name, value in features.items()
    )


def _matrix(rows: Sequence[Mapping[str, float]], columns: Sequence[str]) -> Demand:
    known = numbered(columns)
    rows = [{c: value for c, value in row.items() if c in known} for row in rows]
    return matrix_of(rows, renumbering(list(chain(*rows)), known).targets, len(known))
