"""Queries on purges."""

from collections.abc import Iterable

from sqlalchemy import Connection, insert, select

from rollcache_db.tables import purges


def add(connection: Connection, network: int, contents: Iterable[str], sequence: int) -> None:
    if rows := [{"network_id": network, "sequence": sequence, "content": c} for c in set(contents)]:
        connection.execute(insert(purges), rows)


def between(connection: Connection, network: int, after: int, to: int) -> set[str]:
    """The contents of the purges with a sequence number in (after, to]."""
    span = purges.c.network_id == network, purges.c.sequence.between(after + 1, to)
    return set(connection.scalars(select(purges.c.content).where(*span)))
