"""Queries on the sketches that count a network's distinct contents, day by day."""

from sqlalchemy import Connection, bindparam, insert, select, update

from rollcache_db.tables import sketches

_ONE = sketches.c.network_id == bindparam("network"), sketches.c.day == bindparam("of_day")
_BODY = select(sketches.c.body).where(*_ONE)
_CHANGE = update(sketches).where(*_ONE)


def body(connection: Connection, network: int, day: int) -> bytes:
    found: bytes | None = connection.scalar(_BODY, {"network": network, "of_day": day})
    return found or b""


def save(connection: Connection, network: int, day: int, body: bytes) -> None:
    if not connection.execute(_CHANGE, {"network": network, "of_day": day, "body": body}).rowcount:
        connection.execute(insert(sketches), {"network_id": network, "day": day, "body": body})
