"""Queries on how far stations and the planner have got."""

from typing import Literal, NamedTuple

from sqlalchemy import Connection, or_, select, update

from rollcache_db.tables import periods, stations


class StationRow(NamedTuple):
    name: str
    silent_periods: int
    reported_period: int | None
    confirmed_version: int | None


def of_stations(connection: Connection, network: int) -> dict[str, StationRow]:
    query = select(*(stations.c[name] for name in StationRow._fields))
    rows = connection.execute(query.where(stations.c.network_id == network))
    return {row.name: StationRow(*row) for row in rows}


def advance(
    connection: Connection,
    network: int,
    station: str,
    mark: Literal["reported_period", "confirmed_version"],
    value: int,
) -> None:
    """A mark never moves back, so a delayed message does no harm."""
    column = stations.c[mark]
    one = stations.c.network_id == network, stations.c.name == station
    lower = or_(column.is_(None), column < value)
    connection.execute(update(stations).where(*one, lower).values({mark: value}))


def planning_error(connection: Connection, network: int) -> str | None:
    """That of the newest period which the planner has finished with."""
    finished = periods.c.status.not_in(("open", "closed"))
    query = select(periods.c.error).where(periods.c.network_id == network, finished)
    error: str | None = connection.scalar(query.order_by(periods.c.period.desc()).limit(1))
    return error
