"""The array types that the optimizer speaks. Matrices are stations by contents."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Demand: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"
Placement: TypeAlias = "sparse.csc_array[np.bool_]"


def placement_of(stations: ArrayLike, contents: ArrayLike, shape: tuple[int, int]) -> Placement:
    """The placement with a copy of `contents[i]` at `stations[i]`."""
    rows, columns = np.asarray(stations, np.int64), np.asarray(contents, np.int64)
    placement = sparse.csc_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)
    placement.sum_duplicates()
    return placement


def copies_of(placement: Placement) -> tuple[Ints, Ints]:
    """The station and the content of each copy, ordered by content and then by station."""
    contents = np.repeat(np.arange(placement.shape[1]), np.diff(placement.indptr))
    return placement.indices.astype(np.int64), contents


def scale_rows(demand: Demand, factors: Floats | Bools) -> Demand:
    scaled = demand.copy()
    scaled.data *= np.repeat(factors, np.diff(demand.indptr))
    scaled.eliminate_zeros()
    return scaled


class Renumbering:
    """Carries arrays along one axis from an old numbering to a new one.

    `targets[old]` is the new number, or -1 for what is dropped.
    """

    def __init__(self, targets: Ints, length: int) -> None:
        self.targets = targets
        self.length = length

    def vector(self, values: NDArray[Any], fill: float = 0) -> NDArray[Any]:
        """Renumber the last axis. Newcomers get `fill`."""
        moved = np.full((*values.shape[:-1], self.length), fill, values.dtype)
        kept = self.targets >= 0
        moved[..., self.targets[kept]] = values[..., kept]
        return moved


def renumber(demand: Demand, stations: Renumbering, contents: Renumbering) -> Demand:
    rows = np.repeat(stations.targets, np.diff(demand.indptr))
    columns = contents.targets[demand.indices]
    kept = (rows >= 0) & (columns >= 0)
    entries = (demand.data[kept], (rows[kept], columns[kept]))
    return sparse.csr_array(entries, shape=(stations.length, contents.length))
