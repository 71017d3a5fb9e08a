"""Which statement of a content's size holds, whatever the order in which they arrive."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from rollcache.documents.stations import Report
from rollcache.planning.columns import Columns
from rollcache.planning.numbering import StoredInts
from rollcache_optimizer.arrays import Ints

# A statement's rank is twice its period, and one more for an ack, which so corrects the reports up
# to that period. An operator's ranks below any station's, and the lack of one below that.
_OPERATOR = -(2**62)
_UNSTATED = _OPERATOR - 1


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each content's statement that holds, and the next for when that one's report is replaced.

    Its fields are part of the stored format.
    """

    contents: tuple[str, ...] = ()
    ranks: StoredInts = field(default_factory=lambda: np.zeros((2, 0), np.int64))
    sizes: StoredInts = field(default_factory=lambda: np.zeros((2, 0), np.int64))

    def of(self, content: str) -> int:
        """The content's size, or 1 if it is unknown."""
        (column,) = self._columns.find([content])
        return 1 if column < 0 else int(self.sizes[0, column])

    def of_each(self, contents: Iterable[str]) -> Ints:
        return np.append(self.sizes[0], 1)[self._columns.find(contents)]

    def beside(self, columns: Columns) -> Self:
        """The same sizes, kept so that those of these columns are quick to get."""
        own = columns.sibling(vars(self).get("_columns", self.contents))
        return self._of(self.contents, own, self.ranks, self.sizes)

    def with_reports(self, period: int, reports: Iterable[Report]) -> Self:
        return self._with(2 * period, (report.sizes for report in reports))

    def without_reports(self, period: int) -> Self:
        """Forget what this period's reports said, before they are read again."""
        ranks, sizes = self.ranks.copy(), self.sizes.copy()
        first, second = ranks == 2 * period
        ranks[0, first], sizes[0, first] = ranks[1, first], sizes[1, first]
        ranks[1, first | second], sizes[1, first | second] = _UNSTATED, 1
        return self._of(self.contents, self._columns, ranks, sizes)

    def with_corrections(self, period: int, corrections: Iterable[Mapping[str, int]]) -> Self:
        """These sizes, corrected by the acks of a plan for this period."""
        return self._with(2 * period + 1, corrections)

    def with_operator_sizes(self, sizes: Mapping[str, int]) -> Self:
        """These sizes, with those of announcements and pins in place of their earlier ones."""
        return self._with(_OPERATOR, [sizes])

    def without_older(self, period: int, live: Iterable[str], most: int) -> Self:
        """Forget the contents that are not live, if they were last stated before the period.

        They are also forgotten once `most` such contents have been stated in later periods.
        """
        unused = np.ones(len(self.contents) + 1, bool)  # The last is for unknown contents.
        unused[self._columns.find(live)] = False
        unused, oldest = unused[:-1], 2 * period
        if unused.sum() > most:
            oldest = max(oldest, np.partition(self.ranks[0, unused], -most)[-most])
        kept = ~unused | (self.ranks[0] >= oldest)
        if kept.all():
            return self
        columns = self._columns.picked(kept)
        return self._of(tuple(columns), columns, self.ranks[:, kept], self.sizes[:, kept])

    @cached_property
    def _columns(self) -> Columns:
        return Columns.of(self.contents)

    @classmethod
    def _of(cls, contents: tuple[str, ...], columns: Columns, ranks: Ints, sizes: Ints) -> Self:
        made = cls(contents, ranks, sizes)
        vars(made)["_columns"] = columns
        return made

    def _with(self, rank: int, statements: Iterable[Mapping[str, int]]) -> Self:
        """These sizes, with each content's largest in the statements at this rank."""
        values: list[Ints] = []

        def ids_of(statement: Mapping[str, int]) -> Iterable[str]:
            values.append(np.fromiter(statement.values(), np.int64, len(statement)))
            return statement

        # The statements may be read from storage one by one, so none is kept.
        statements = filter(None, statements)
        if (first := next(statements, None)) is None:
            return self
        extended, read = self._columns.extended(map(ids_of, chain([first], statements)))
        stated = np.zeros(len(extended), np.int64)
        np.maximum.at(stated, read, np.concatenate(values))
        contents = self.contents + extended.ids(slice(len(self.contents), None))
        more = (0, 0), (0, len(contents) - len(self.contents))
        ranks = np.pad(self.ranks, more, constant_values=_UNSTATED)
        sizes = np.pad(self.sizes, more, constant_values=1)

        newer = (stated > 0) & (ranks[0] < rank)
        ranks[1, newer], sizes[1, newer] = ranks[0, newer], sizes[0, newer]
        columns = np.flatnonzero((stated > 0) & (newer | (ranks[1] <= rank)))
        at = (ranks[0, columns] > rank).astype(int), columns
        rivals = sizes[at] * (ranks[at] == rank) * (rank != _OPERATOR)
        ranks[at], sizes[at] = rank, np.maximum(stated[columns], rivals)
        return self._of(contents, extended, ranks, sizes)

    @model_validator(mode="before")
    @classmethod
    def _from_statements(cls, stored: Any) -> Any:
        """Read the first release's format: by content, one or two pairs of rank and size."""
        if "statements" not in stored:
            return stored
        pairs = [[*known, (_UNSTATED, 1)][:2] for known in stored["statements"].values()]
        ranks, sizes = np.array(pairs, np.int64).reshape(-1, 2, 2).T
        return {"contents": tuple(stored["statements"]), "ranks": ranks, "sizes": sizes}
