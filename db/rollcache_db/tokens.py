"""Queries on stations' tokens."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, delete, insert, select

from rollcache_db.tables import networks, tokens


class TokenRow(NamedTuple):
    id: str
    created_at: float


class Holder(NamedTuple):
    network: str
    station: str
    digest: bytes


_HOLDER = (
    select(networks.c.name, tokens.c.station, tokens.c.digest)
    .join_from(tokens, networks, tokens.c.network_id == networks.c.id)
    .where(tokens.c.id == bindparam("token"))
)


def add(connection: Connection, network: int, station: str, row: TokenRow, digest: bytes) -> None:
    values = {"network_id": network, "station": station, "digest": digest}
    connection.execute(insert(tokens), values | row._asdict())


def holder(connection: Connection, token_id: str) -> Holder | None:
    row = connection.execute(_HOLDER, {"token": token_id}).first()
    return Holder(*row) if row else None


def of_station(connection: Connection, network: int, station: str) -> list[TokenRow]:
    query = select(tokens.c.id, tokens.c.created_at).where(_of(network, station))
    return [TokenRow(*row) for row in connection.execute(query.order_by(tokens.c.created_at))]


def remove(connection: Connection, network: int, station: str, token_id: str) -> bool:
    this = _of(network, station) & (tokens.c.id == token_id)
    return connection.execute(delete(tokens).where(this)).rowcount == 1


def _of(network: int, station: str) -> ColumnElement[bool]:
    return (tokens.c.network_id == network) & (tokens.c.station == station)
