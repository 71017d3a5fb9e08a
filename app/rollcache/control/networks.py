"""Making, changing, listing and deleting networks."""

import time

from rollcache.control import closing
from rollcache.control.store import Store
from rollcache.control.view import View
from rollcache.documents.network import Network
from rollcache.documents.plans import NetworkList, NetworkSummary
from rollcache.problems import Code, ProblemError
from rollcache_db import networks, reports


def put(store: Store, name: str, network: Network) -> bool:
    """True if the network is new."""
    document = network.model_dump_json()
    with store.database.write() as connection:
        if (created := networks.create(connection, name, document)) is not None:
            networks.set_stations(connection, created, network.station_ids)
            return True
    with store.change(name) as view:
        length = view.network.period_seconds
        if network.period_seconds != length and reports.periods_before(
            view.connection, view.id, None, view.row.sequence, 1
        ):
            detail = f"period_seconds: the network has reports for periods of {length} s"
            raise ProblemError(Code.PERIOD_LENGTH_FIXED, detail)
        digest = networks.set_document(view.connection, view.id, document)
        view.row = view.row._replace(settings=digest)
        networks.set_stations(view.connection, view.id, network.station_ids)
        closing.close_complete(view)
    return False


def get(store: Store, name: str) -> Network:
    with store.read(name) as view:
        return view.network


def every(store: Store) -> NetworkList:
    with store.database.read() as connection:
        views = [View(connection, row, time.time()) for row in networks.every(connection)]
        return NetworkList(networks=[_summary(view) for view in views])


def delete(store: Store, name: str) -> None:
    with store.change(name) as view:
        networks.remove(view.connection, view.id)
    store.on_news(name)


def _summary(view: View) -> NetworkSummary:
    stations = len(view.network.stations)
    return NetworkSummary(id=view.row.name, stations=stations, version=view.row.version)
