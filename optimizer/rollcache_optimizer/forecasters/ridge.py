"""A ridge regression that keeps its examples' means and co-moments, and not the examples."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollcache_optimizer.arrays import Bools, Demand, Floats, Ints, Renumbering
from rollcache_optimizer.constants import MOST_EXAMPLES

_BATCH = 1024  # examples that are made dense at a time


@dataclass(frozen=True, eq=False)
class Ridge:
    """A fit to the rows of sparse matrices. In the moments, the target follows the features."""

    count: float
    means: Floats
    moments: Floats  # sums of products of deviations from the means

    @classmethod
    def start(cls, features: int) -> Self:
        return cls(0.0, np.zeros(features + 1), np.zeros((features + 1, features + 1)))

    def observe(self, examples: Demand, targets: Floats) -> Self:
        ridge = self
        for first in range(0, len(targets), _BATCH):
            batch = slice(first, first + _BATCH)
            ridge = ridge._with_rows(np.column_stack((examples[batch].toarray(), targets[batch])))
        return ridge

    def predict(self, examples: Demand, numeric: Bools) -> Floats:
        """The predicted target of each example.

        The penalty is 1 on a flag's coefficient, and on a standardised number's.
        So a number's unit does not matter, and a rare flag stays close to the overall mean.
        """
        deviations = np.sqrt(self.moments.diagonal()[:-1] / (self.count or 1))
        # A constant's deviation is rounding error, which must not be scaled up.
        used = np.flatnonzero(deviations > 1e-9 * np.abs(self.means[:-1]))
        scales = np.where(numeric, deviations, 1)[used]
        system = self.moments[np.ix_(used, used)] / scales / scales[:, None] + np.eye(len(used))
        slopes = np.zeros(len(deviations))
        slopes[used] = np.linalg.solve(system, self.moments[used, -1] / scales) / scales
        predicted: Floats = examples @ slopes + (self.means[-1] - self.means[:-1] @ slopes)
        return predicted

    def support(self) -> Floats:
        """How many of the examples had each flag."""
        return self.count * self.means[:-1]

    def renumber(self, features: Renumbering) -> Self:
        """The same fit over other features. A new one was 0 in all examples so far."""
        targets: Ints = np.append(features.targets, features.length)
        moves = Renumbering(targets, features.length + 1)
        moments = moves.vector(moves.vector(self.moments).T)
        return replace(self, means=moves.vector(self.means), moments=moments)

    def _with_rows(self, rows: Floats) -> Self:
        """The pairwise update of Chan, Golub and LeVeque, which large means do not upset."""
        before = min(self.count, MOST_EXAMPLES - len(rows))
        count, means = before + len(rows), rows.mean(axis=0)
        shift, centred = means - self.means, rows - means
        moments = self.moments * (before / (self.count or 1)) + centred.T @ centred
        moments += np.outer(shift, shift) * (before * len(rows) / count)
        means = self.means + shift * (len(rows) / count)
        return replace(self, count=float(count), means=means, moments=moments)
