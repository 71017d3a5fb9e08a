"""Behind a thin uplink a premiere may take days to fetch, which is further than weights look.

So where it pays, it is timed as a pin that is wanted by its release.
"""

import numpy as np

from rollcache.documents.rules import Pin
from rollcache.planning.network_arrays import capacities_of
from rollcache.planning.pins import pinned_holdings
from rollcache.planning.situation import Situation
from rollcache_optimizer.forecasters import Forecast
from rollcache_optimizer.forecasters.spread import parts_of
from rollcache_optimizer.stage import units_of


def premiere_pins(now: Situation, forecast: Forecast) -> list[Pin]:
    network, history, closed, sizes = now.network, now.state.history, now.closed, now.sizes
    thin = {station.id for station in network.stations if station.uplink}
    ruled = {*closed.bans, *now.state.ledger.uncacheable, *(pin.content for pin in closed.pins)}
    coming = now.announced.coming(now.state.regression) if thin else []
    coming = [(one, rate) for one, rate in coming if one.content not in ruled]
    if not (coming and network.policy.has_horizon):
        return []
    day, columns = network.periods_per_day, history.columns.find(one.content for one, _ in coming)
    usual = forecast.forecast(range(now.planned, now.planned + day))
    parts, rates = parts_of(usual.sum(axis=1)), np.array([rate for _, rate in coming])
    worth = units_of(sizes, per_byte=network.cost_unit == "byte") / sizes
    add, pinned = network.update_penalty.add, pinned_holdings(closed.pins)

    places: list[list[str]] = [[] for _ in coming]
    for row in np.flatnonzero(np.isin(history.stations, list(thin))).tolist():
        station, requests = history.stations[row], usual[[row]].toarray()[0]
        requests[columns] = parts[row] * rates * day
        room = (
            capacities_of(network)[row] - sizes[history.columns.find(pinned.get(station, ()))].sum()
        )
        # It must be among what the station would hold by itself on its first day.
        order = np.argsort(-requests * worth, kind="stable")
        order = order[sizes[order] <= room]
        held = order[np.cumsum(sizes[order], dtype=float) <= room]
        price = 1 if add == "fetch" else add / now.tariff.topology.origin_costs[row]
        for premiere in np.flatnonzero(np.isin(columns, held) & (requests[columns] > price)):
            places[premiere].append(station)
    return [
        Pin.model_construct(content=one.content, stations=stations, by=one.release_time)
        for (one, _), stations in zip(coming, places, strict=True)
        if stations
    ]
