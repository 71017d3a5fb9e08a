"""A station's assignment: its settings, its peers and its slots' homes."""

from rollcache.control import closing
from rollcache.control.stations.station_ids import StationIds
from rollcache.control.storage.packed_plan import PlanTotals
from rollcache.control.storage.store import Store
from rollcache.documents.network import Reactive
from rollcache.documents.stations import Assignment, Peer
from rollcache_db import purges


def of_station(
    store: Store, name: str, station_id: str, *, contents: bool, hosted: bool = False
) -> Assignment:
    with store.read(name) as view:
        station, network = view.station(station_id), view.network
        plan = view.newest_plan() if contents else None
        placed = view.decision(plan).placement.get(station_id, ()) if plan else ()
        ids = StationIds(view.hosts, station_id, hosted=hosted)
        down = closing.down_stations(view)
        index = view.peers_as_of(view.row.settings)
        purge_mark = purges.mark(view.connection, view.id)
        split = PlanTotals.read(view).split_of(view) if network.reactive.is_auto else None
    space, reactive = network.reactive.space(station.capacity), network.reactive
    if split:
        space = split.spaces[station_id]
        share = space / max(station.capacity, 1) if reactive.share == "auto" else reactive.share
        reactive = Reactive(share=share, mode=split.mode)
    costs = index.peer_costs(station_id)
    return Assignment(
        id=station.id,
        capacity=station.capacity,
        planned_capacity=station.capacity - space,
        url=station.url,
        version=view.row.version,
        contents=ids.sorted(placed),
        period_seconds=network.period_seconds,
        report_grace_seconds=network.report_grace_seconds,
        per_byte=network.cost_unit == "byte",
        reactive=reactive,
        min_uses=split.uses if split else 1,
        front=split.fronts.get(station_id, 0) if split else 0,
        adopts=network.adopts,
        peers=[
            Peer(id=peer.id, url=peer.url, cost=costs.get(peer.id))
            for peer in network.stations
            if peer.id != station_id and peer.id not in down
        ],
        homes=index.homes(station_id, down) if reactive.mode == "hashed" else [],
        parent=None if station.parent in (*down, *network.draining_ids) else station.parent,
        uplink=station.uplink,
        quiet_hours=network.quiet_hours_of(station),
        purge_mark=purge_mark,
    )
