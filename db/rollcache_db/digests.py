"""Queries on the digests: what is kept of a plan so that it need not be unpacked."""

from typing import Literal

from sqlalchemy import Connection, delete, insert, select

from rollcache_db.tables import digests

Kind = Literal["status", "static", "shortfalls", "hosts"]


def find(connection: Connection, network: int, kind: Kind) -> bytes | None:
    query = select(digests.c.body).where(digests.c.network_id == network, digests.c.kind == kind)
    body: bytes | None = connection.scalar(query)
    return body


def save(connection: Connection, network: int, kind: Kind, body: bytes) -> None:
    this = digests.c.network_id == network, digests.c.kind == kind
    connection.execute(delete(digests).where(*this))
    connection.execute(insert(digests), {"network_id": network, "kind": kind, "body": body})
