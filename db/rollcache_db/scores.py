"""Queries on periods' scores, and on the digests of the newest plan."""

from typing import Literal

from sqlalchemy import Connection, delete, insert, select

from rollcache_db.tables import digests, scores

Kind = Literal["status", "static"]


def add(connection: Connection, network: int, period: int, body: str) -> None:
    connection.execute(insert(scores), {"network_id": network, "period": period, "body": body})


def page(connection: Connection, network: int, before: int | None, limit: int) -> list[str]:
    """Newest first."""
    query = select(scores.c.body).where(scores.c.network_id == network)
    if before is not None:
        query = query.where(scores.c.period < before)
    return list(connection.scalars(query.order_by(scores.c.period.desc()).limit(limit)))


def digest(connection: Connection, network: int, kind: Kind) -> bytes | None:
    query = select(digests.c.body).where(digests.c.network_id == network, digests.c.kind == kind)
    body: bytes | None = connection.scalar(query)
    return body


def set_digest(connection: Connection, network: int, kind: Kind, body: bytes) -> None:
    this = digests.c.network_id == network, digests.c.kind == kind
    connection.execute(delete(digests).where(*this))
    connection.execute(insert(digests), {"network_id": network, "kind": kind, "body": body})
