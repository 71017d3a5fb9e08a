"""Contents' ids and their columns, kept so that a period looks up only the ids that it brings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, count, islice, repeat
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollcache.planning.numbering import Holdings
from rollcache_optimizer.arrays import Bools, Ints, Placement, Renumbering, placement_of


class _Serials:
    """A number for each id that was ever met. It only grows, so that many can share it."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = defaultdict(count().__next__)
        self.ids: NDArray[np.object_] = np.zeros(0, object)  # with room for more at the end
        self.length = 0

    def meet(self, ids: Iterable[str]) -> Ints:
        serials = np.fromiter(map(self.numbers.__getitem__, ids), np.int64)
        before, self.length = self.length, len(self.numbers)
        if self.length > len(self.ids):  # It doubles, or each period would copy every id.
            self.ids = np.concatenate((self.ids, np.empty(self.length, object)))
        newest_first = np.fromiter(islice(reversed(self.numbers), self.length - before), object)
        self.ids[before : self.length] = newest_first[::-1]
        return serials


class Columns(Sequence[str]):
    """Distinct ids in an order. Between those that are made from one another, none is looked up."""

    def __init__(self, known: _Serials, serials: Ints) -> None:
        self._known, self._serials = known, serials

    @classmethod
    def of(cls, ids: Iterable[str]) -> Self:
        if isinstance(ids, cls):
            return ids
        known = _Serials()
        return cls(known, known.meet(ids))

    def __getitem__(self, column: Any) -> Any:
        return self._ids(column)

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids(slice(None)))

    def __len__(self) -> int:
        return len(self._serials)

    def ids(self, columns: Ints | Bools | slice) -> tuple[str, ...]:
        return tuple(self._ids(columns).tolist())

    def find(self, ids: Iterable[str]) -> Ints:
        """The column of each of the ids, or -1."""
        if (serials := self._shared_serials(ids)) is None:
            serials = np.fromiter(map(self._known.numbers.get, ids, repeat(-1)), np.int64)
        return self._by_serial.take(serials + 1, mode="clip")

    def renumbering(self, old: Iterable[str]) -> Renumbering:
        return Renumbering(self.find(old), len(self))

    def placement(self, rows: Sequence[str], holdings: Holdings) -> Placement:
        """The holdings of these stations as a matrix, without the contents that have no column."""
        held = [holdings.get(station, ()) for station in rows]
        holders = np.repeat(np.arange(len(held)), list(map(len, held)))
        contents = self.find(chain(*held))
        return placement_of(holders[contents >= 0], contents[contents >= 0], (len(held), len(self)))

    def extended(self, groups: Iterable[Iterable[str]]) -> tuple[Self, Ints]:
        """These columns with further ones for the groups' new ids, and the column of each id."""
        serials = np.concatenate([self._serials[:0], *map(self._meet, groups)])
        new = np.zeros(self._known.length, bool)
        new[serials], new[self._serials] = True, False
        extended = type(self)(self._known, np.concatenate((self._serials, np.flatnonzero(new))))
        return extended, extended._by_serial[serials + 1]

    def picked(self, columns: Ints | Bools) -> Self:
        return type(self)(self._known, self._serials[columns])

    def sorted_after(self, length: int) -> Ints:
        """The columns in the order of their ids, given that the first `length` are in order."""
        rest = self.ids(slice(length, None))
        order = length + np.array(sorted(range(len(rest)), key=rest.__getitem__), np.int64)
        places = np.searchsorted(self._ids(slice(length)), self._ids(order))
        return np.insert(np.arange(length), places, order)

    def sibling(self, ids: Iterable[str]) -> Self:
        """The columns of other distinct ids, made from this one."""
        return type(self)(self._known, self._meet(ids))

    def _ids(self, columns: Ints | Bools | slice) -> NDArray[np.object_]:
        return self._known.ids[self._serials[columns]]

    def _meet(self, ids: Iterable[str]) -> Ints:
        serials = self._shared_serials(ids)
        return self._known.meet(ids) if serials is None else serials

    def _shared_serials(self, ids: Iterable[str]) -> Ints | None:
        ids = ids.columns if isinstance(ids, ByColumn) else ids
        return ids._serials if isinstance(ids, Columns) and ids._known is self._known else None

    @cached_property
    def _by_serial(self) -> Ints:
        """The columns, between a -1 for unknown ids and a -1 for those that are met later."""
        columns = np.full(self._known.length + 2, -1)
        columns[self._serials + 1] = np.arange(len(self))
        return columns


class ByColumn(Mapping[str, Any]):
    """Numbers by id, in a tenth of a dictionary's memory, and with the ids looked up already."""

    def __init__(self, columns: Columns, numbers: NDArray[Any]) -> None:
        self.columns, self._numbers = columns, numbers

    def __getitem__(self, content: str) -> Any:
        (column,) = self.columns.find([content])
        if column < 0:
            raise KeyError(content)
        return self._numbers.item(column)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def values(self) -> Any:
        return self._numbers.tolist()
