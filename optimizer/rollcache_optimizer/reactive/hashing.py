"""Which station caches a content in the `hashed` mode: weighted rendezvous hashing."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollcache_optimizer.arrays import Ints
from rollcache_optimizer.compiled import inner_kernel
from rollcache_optimizer.topology import Topology


class Homes(NamedTuple):
    station_keys: NDArray[np.uint64]
    content_keys: NDArray[np.uint64]
    circles: Ints  # by station: the same number for those with the same stations in reach
    last_circle: Ints  # by content: who asked for it last, and
    last_home: Ints  # what the answer was

    @classmethod
    def of(
        cls, topology: Topology, station_ids: Iterable[str], content_ids: Iterable[str]
    ) -> "Homes":
        seen: dict[bytes, int] = {}
        reaches = (np.sort(topology.reach(station)[0]) for station in range(topology.stations))
        circles = np.array([seen.setdefault(reach.tobytes(), len(seen)) for reach in reaches])
        contents = _keys(content_ids, b"content")
        unknown = np.full(len(contents), -1)
        return cls(_keys(station_ids, b"station"), contents, circles, unknown, unknown.copy())


def _keys(ids: Iterable[str], kind: bytes) -> NDArray[np.uint64]:
    digests = (blake2b(one.encode(), digest_size=8, person=kind).digest() for one in ids)
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


@inner_kernel
def home_of(homes: Homes, capacities: Ints, reach: Ints, content: int) -> int:
    """The winner among a station's reach, or that station if none of them has any room.

    Each wins in proportion to its capacity, and one that leaves moves only its own contents.
    """
    if homes.last_circle[content] == homes.circles[reach[0]]:
        known: int = homes.last_home[content]
        return known
    home: int = reach[0]
    best = 0.0
    for station in reach:
        draw = _uniform(homes.station_keys[station] ^ homes.content_keys[content])
        bid = capacities[station] / -np.log(draw)
        if bid > best:
            home, best = station, bid
    if best:
        homes.last_circle[content], homes.last_home[content] = homes.circles[reach[0]], home
    return home


@inner_kernel
def _uniform(key: np.uint64) -> float:
    """SplitMix64's mixing of the key, as a number strictly between 0 and 1."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float(key >> np.uint64(12)) + 0.5) / 2.0**52
