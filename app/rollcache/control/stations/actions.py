"""A station's actions: the newest plan minus what the station holds."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from rollcache.control.stations.station_ids import StationIds
from rollcache.control.storage.failed_adds import failed_copies
from rollcache.control.storage.purged import PurgedByHost
from rollcache.control.storage.store import Store
from rollcache.control.storage.view import View
from rollcache.documents.fields import ORIGIN
from rollcache.documents.stations import ActionChanges, Add
from rollcache.planning.peers import Turn, changed_routes, routes_of, sources_of, turns_of
from rollcache.problems import Code, ProblemError
from rollcache_db import plans
from rollcache_db.plans import PlanRow


class Asked(NamedTuple):
    """Which actions a station asks for."""

    since: int | None
    route_changes: bool = False
    shared_fetches: bool = False
    hosted: bool = False


def newer_than(store: Store, name: str, station: str, asked: Asked) -> ActionChanges | None:
    with store.read(name) as view:
        view.station(station)
        check_known(view, asked.since)
        plan = view.newest_plan()
        if plan is None or plan.version == asked.since:
            return None
        return derive(view, station, plan, asked)


def check_known(view: View, version: int | None, field: str = "since") -> PlanRow | None:
    """The plan with this version. No version, or 0, stands for no plan."""
    if not version:
        return None
    if (plan := view.plan(version)) is None:
        detail = (
            f"{field}: there is no plan {version}. Start again from 0, report an inventory, "
            "and revalidate the copies, as a purge may have been missed"
        )
        raise ProblemError(Code.UNKNOWN_VERSION, detail)
    return plan


def derive(view: View, station: str, plan: PlanRow, asked: Asked) -> ActionChanges:
    decision = view.decision(plan)
    base_version: int | None
    base_version = since = plan.version - 1 if asked.since is None else asked.since
    held: Collection[str] = ()
    failed: set[str] = set()
    base = check_known(view, since)
    heard = base.sequence if base else 0
    unheard = view.purges(heard, plan.sequence)
    # An inventory, or a peer's copy, may be older than a purge that the station has heard of.
    recent = view.purges(min(heard, _sequence_before(view, plan)), plan.sequence)
    if station in decision.inventoried and since < plan.first_version:
        base_version, held = None, decision.start.get(station, ())
    elif base:
        held = view.decision(base).placement.get(station, ())
        # An add that failed must be listed again if a later plan wants it too.
        acks = view.acks(base.sequence, plan.sequence, station)
        failed = failed_copies(view, base, acks).get(station, failed)

    wanted = decision.placement.get(station, ())
    ids = StationIds(view.hosts, station, hosted=asked.hosted)
    present = set(held) - failed - ids.dropped(recent if base_version is None else unheard, held)
    adds = [content for content in wanted if content not in present]
    if asked.hosted:
        purged, prefixes = unheard.hosted()
    else:
        # Each spelling that plans know is spelled out, for the stations that match ids as they are.
        spellings = unheard.among(held)
        for one in filter(None, (base, plan)) if unheard else ():
            spellings |= view.purged_in(one, heard, plan)
        purged = sorted(unheard.plain.contents.union(filter(None, map(ids.own, spellings))))
        prefixes = unheard.plain.prefixes
    routes = _routes(view, station, plan, base if base_version and asked.route_changes else None)
    return ActionChanges(
        version=plan.version,
        base_version=base_version,
        period_start=view.network_as_of(plan.settings).period_start(plan.period),
        add=_with_sources(view, station, plan, adds, recent, asked) if adds else [],
        evict=ids.sorted(set(held).difference(wanted)),
        routes=ids.routes(routes),
        purge=purged,
        purge_prefixes=prefixes,
        rejoined=asked.route_changes and _was_out(view, station, since),
    )


def _was_out(view: View, station: str, since: int) -> bool:
    documents = plans.settings_from(view.connection, view.id, since)
    return any(station not in view.peers_as_of(one).stations for one in documents)


def _with_sources(
    view: View, station: str, plan: PlanRow, adds: list[str], recent: PurgedByHost, asked: Asked
) -> list[Add]:
    decision, peers = view.decision(plan), _peers(view, station, plan)
    ids = StationIds(view.hosts, station, hosted=asked.hosted)
    trusted = set(adds) - ids.dropped(recent, adds)
    sources = sources_of(decision, trusted, peers)
    turns: dict[str, Turn] = {}
    if asked.shared_fetches:
        index, silent = view.peers_as_of(plan.settings), set(decision.silent)
        mates = station, *index.takes_turns_with(station, peers)
        sharing = [one for one in mates if index.stations[one].url and one not in silent]
        turns = turns_of(decision, station, trusted.difference(sources), sharing, index)
    items, alone, urgent = [], Turn([], waits=False), set(decision.urgent.get(station, ()))
    nightly = set(decision.nightly.get(station, ()))
    for content in adds:
        if not (own := ids.own(content)):
            continue
        turn = turns.get(content, alone)
        items.append(
            Add(
                content=own,
                size=decision.sizes[content],
                sources=[*sources.get(content, ()), ORIGIN],
                also_adding=turn.peers,
                wait_for_peer=turn.waits,
                urgent=content in urgent,
                nightly=content in nightly,
            )
        )
    return items


def _routes(
    view: View, station: str, plan: PlanRow, base: PlanRow | None
) -> Mapping[str, str | None]:
    """The station's routes in the plan: all of them, or those that differ from a base's."""
    peers = _peers(view, station, plan)
    if base is None:
        return routes_of(view.decision(plan).placement, station, peers)
    base_peers = _peers(view, station, base)
    if base.version < view.hosts.since:  # The station may have been spared some routes so far.
        old = routes_of(view.decision(base).placement, station, base_peers)
        return dict.fromkeys(old) | routes_of(view.decision(plan).placement, station, peers)
    if base_peers == peers:  # Then a route changes only with its content's copies.
        before, after = view.moved(base, plan)
    else:
        before, after = view.decision(base).placement, view.decision(plan).placement
    return changed_routes(routes_of(before, station, base_peers), routes_of(after, station, peers))


def _peers(view: View, station: str, plan: PlanRow) -> list[str]:
    """The peers that the plan lets the station ask, nearest first."""
    near, decision = view.peers_as_of(plan.settings).peer_costs(station), view.decision(plan)
    closed = {*decision.down, *decision.draining}
    return [peer for peer in near if peer not in closed]


def _sequence_before(view: View, plan: PlanRow) -> int:
    """The sequence number at which the previous period closed."""
    previous = view.plan_before(plan)
    return previous.sequence if previous else 0
