"""Queries on periods. One opens with its first report, closes, and is then planned or fails."""

from typing import Literal, NamedTuple

from sqlalchemy import Connection, Update, delete, insert, select, update

from rollcache_db.tables import periods


class PeriodRow(NamedTuple):
    """`sequence`, `settings` and `down` are as they stood at the close."""

    period: int
    status: Literal["open", "closed", "planned", "failed"]
    opened_at: float
    sequence: int
    settings: str
    down: list[str]
    version: int
    error: str | None


_ROWS = select(*(periods.c[name] for name in PeriodRow._fields))


def find(connection: Connection, network: int, period: int) -> PeriodRow | None:
    query = _ROWS.where(periods.c.network_id == network, periods.c.period == period)
    row = connection.execute(query).first()
    return PeriodRow(*row) if row else None


def unfinished(connection: Connection, network: int) -> list[PeriodRow]:
    """The open periods and those that await their plan, oldest first."""
    query = _ROWS.where(periods.c.network_id == network, periods.c.status.in_(("open", "closed")))
    rows = connection.execute(query)
    return sorted(PeriodRow(*row) for row in rows)


def newest_closed(connection: Connection, network: int) -> PeriodRow | None:
    query = _ROWS.where(periods.c.network_id == network, periods.c.status != "open")
    row = connection.execute(query.order_by(periods.c.period.desc()).limit(1)).first()
    return PeriodRow(*row) if row else None


def between(connection: Connection, network: int, after: int, before: int) -> list[int]:
    span = periods.c.period.between(after + 1, before - 1)
    query = select(periods.c.period).where(periods.c.network_id == network, span)
    return list(connection.scalars(query))


def add_open(connection: Connection, network: int, period: int, now: float) -> None:
    values = {"network_id": network, "period": period, "status": "open", "opened_at": now}
    connection.execute(insert(periods), values)


def remove(connection: Connection, network: int, period: int) -> None:
    this = (periods.c.network_id == network) & (periods.c.period == period)
    connection.execute(delete(periods).where(this))


def close(
    connection: Connection, network: int, period: int, sequence: int, settings: str, down: list[str]
) -> None:
    values = {"status": "closed", "sequence": sequence, "settings": settings, "down": down}
    connection.execute(_change(network, period, "open").values(values))


def mark_planned(connection: Connection, network: int, period: int, version: int) -> bool:
    """False if another job has dealt with the period."""
    change = _change(network, period, "closed").values(status="planned", version=version)
    return connection.execute(change).rowcount == 1


def mark_failed(connection: Connection, network: int, period: int, error: str) -> None:
    connection.execute(_change(network, period, "closed").values(status="failed", error=error))


def _change(network: int, period: int, status: str) -> Update:
    this = (periods.c.network_id == network) & (periods.c.period == period)
    return update(periods).where(this, periods.c.status == status)
