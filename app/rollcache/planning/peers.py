"""A station's peers, and which of them it asks for each content."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache
from hashlib import blake2b
from typing import NamedTuple

from rollcache.documents.network import Network
from rollcache.planning import network_arrays
from rollcache.planning.decision import Decision
from rollcache.planning.numbering import Holdings, numbered
from rollcache.planning.split import split_in_force
from rollcache.slots import SLOTS
from rollcache_optimizer.constants import PEER_SOURCES
from rollcache_optimizer.reactive.hashing import bids_of, homes_of
from rollcache_optimizer.topology import Topology


class PeerIndex:
    """A network's stations and their peers, indexed so that no request goes through them all."""

    def __init__(self, network: Network) -> None:
        self.stations = {station.id: station for station in network.stations}
        self._network = network
        self._ids = network.station_ids
        self._numbers = numbered(self._ids)

    def peer_costs(self, station: str) -> dict[str, float]:
        """The other stations that are cheaper than the origin, nearest first."""
        if station not in self._numbers:
            return {}
        peers, costs = self._topology.reach(self._numbers[station])
        ids = (self._ids[peer] for peer in peers[1:].tolist())
        return dict(zip(ids, costs[1:].tolist(), strict=True))

    def above(self, station: str) -> list[str]:
        """The station's parent, that one's parent, and so on, up to one that is draining."""
        return [self._ids[one] for one in self._topology.upstream.above(self._numbers[station])]

    def homes(self, station: str, down: Collection[str]) -> list[str]:
        """Each slot's home as the station sees it, or no list if the network has no reactive space.

        A station that finds no reactive space is its own home. If it is draining, it gets no list.
        One with a parent gets none either, and is nobody's home.
        """
        if not self._spaces or self.above(station):
            return []
        reach = [station, *(peer for peer in self.peer_costs(station) if self.stations[peer].url)]
        bidders = sorted(
            one for one in reach if one in self._spaces and one not in down and not self.above(one)
        )
        if not bidders:
            return [] if self.stations[station].draining else [station] * SLOTS
        return list(_homes_among(tuple((one, self._spaces[one]) for one in bidders)))

    def takes_turns_with(self, station: str, peers: Sequence[str]) -> Sequence[str]:
        """Those of the peers that may fetch for it. A parent's cache shares among its children."""
        above = self.above(station)
        return (
            [one for one in above if one in peers]
            if above and self._network.reactive.share
            else peers
        )

    @cached_property
    def _spaces(self) -> dict[str, int]:
        """The most reactive space that each station can have, unless it is none or is draining.

        So homes stay where they are when an automatic share moves.
        """
        most = split_in_force(self._network, None, planned=False).spaces
        serving = (one for one in self._network.stations if not one.draining)
        return {one.id: most[one.id] for one in serving if most[one.id]}

    @cached_property
    def _topology(self) -> Topology:
        return network_arrays.topology_of(self._network)


@lru_cache(maxsize=1024)  # 20 kB each. Stations with the same reach share one.
def _homes_among(spaces: tuple[tuple[str, int], ...]) -> tuple[str, ...]:
    homes = homes_of((bids_of(station, space, SLOTS) for station, space in spaces), SLOTS)
    return tuple(spaces[home][0] for home in homes.tolist())


def sources_of(decision: Decision, adds: set[str], peers: Sequence[str]) -> dict[str, list[str]]:
    """The first few of `peers` that have the content now and keep it, for the adds with any."""
    sources: dict[str, list[str]] = {}
    for peer in peers:
        if shared := adds.intersection(decision.start[peer]):
            for content in shared.intersection(decision.placement[peer]):
                sources.setdefault(content, []).append(peer)
    return {content: holders[:PEER_SOURCES] for content, holders in sources.items()}


class Turn(NamedTuple):
    """A station's place among those that add one content."""

    peers: list[str]  # the first few others, in the order of their turns
    waits: bool  # whether the first of them comes before the station


def turns_of(
    decision: Decision, station: str, adds: set[str], sharing: Sequence[str], index: PeerIndex
) -> dict[str, Turn]:
    """The station's turn for each of its adds that the plan also adds at one of `sharing`.

    All stations rank a content's adders alike, so none waits in a circle. Nobody waits for a
    station that is not `sharing`, or that should have the content already, so it comes last.
    A station that waits asks its own parents first.
    """
    adders: dict[str, list[str]] = {}
    for one in sharing:
        if one != station and (shared := adds.intersection(decision.placement[one])):
            shared.difference_update(decision.start[one])
            for content in shared:
                adders.setdefault(content, []).append(one)
    if station in sharing:
        for content in adders.keys() - decision.start[station]:
            adders[content].append(station)
    turns, adopted = {}, {one: set(decision.adopted.get(one, ())) for one in sharing}
    depths, above = {one: len(index.above(one)) for one in sharing}, index.above(station)
    for content, ranked in adders.items():
        ranked.sort(
            key=lambda one: place_in_turn(
                content, one, adopts=content in adopted[one], depth=depths[one]
            )
        )
        waits, parents = ranked[0] != station, [one for one in above if one in ranked]
        peers = [*parents, *(one for one in ranked if one != station and one not in parents)]
        turns[content] = Turn(peers[:PEER_SOURCES], waits)
    return turns


def place_in_turn(
    content: str, station: str, *, adopts: bool, depth: int
) -> tuple[bool, int, bytes]:
    """The key that a content's adders are ranked by.

    One that has the bytes already comes first, and then one with fewer parents above it.
    """
    return not adopts, depth, blake2b(f"{content}\n{station}".encode(), digest_size=16).digest()


def routes_of(placement: Holdings, station: str, peers: Sequence[str]) -> dict[str, str]:
    """For each placed content that the station lacks, the first of `peers` that holds it."""
    routes: dict[str, str] = {}
    for peer in reversed(peers):
        routes.update(dict.fromkeys(placement[peer], peer))
    for content in placement.get(station, ()):
        routes.pop(content, None)
    return routes


def changed_routes(before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, str | None]:
    """The routes that are new or lead elsewhere, and None for those that ended."""
    ended: dict[str, str | None] = {content: None for content in before if content not in after}
    return ended | {content: peer for content, peer in after.items() if before.get(content) != peer}


def moved_between(before: Holdings, after: Holdings) -> tuple[Holdings, Holdings]:
    """Both placements, without the contents that they place alike."""
    moved: set[str] = set()
    for station in before.keys() | after.keys():
        old, new = before.get(station, ()), after.get(station, ())
        if old != new:
            moved.update(set(old).symmetric_difference(new))

    def only_moved(placement: Holdings) -> Holdings:
        return {one: tuple(filter(moved.__contains__, held)) for one, held in placement.items()}

    return only_moved(before), only_moved(after)
