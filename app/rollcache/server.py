"""Wires the database, the planner and the API together, and serves."""

import ipaddress
import logging
import socket
import threading
from functools import partial

import uvicorn

from rollcache.api.app import create_app, guard
from rollcache.api.parameters import Service
from rollcache.api.polls import Polls
from rollcache.control.planner import plan_network
from rollcache.control.scheduler import Scheduler
from rollcache.control.store import Store
from rollcache.control.warm_up import warm_up
from rollcache.problems import InputError
from rollcache.settings import Settings
from rollcache_db.database import Database, UnavailableError


def serve(settings: Settings) -> None:
    logging.basicConfig(level=settings.log_level.upper(), format="%(levelname)s %(message)s")
    for chatty in ("alembic", "numba"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
    listener = _listen(settings)
    database = _open(settings.database)
    polls, scheduler, ready = Polls(), Scheduler(database), threading.Event()
    store = Store(database, on_due=scheduler.wake, on_news=polls.notify)
    app = create_app()
    app.state.service = Service(store, polls, ready)
    guard(app, settings.admin_token.get_secret_value() if settings.admin_token else None)

    def plan() -> None:
        warm_up()
        ready.set()
        scheduler.run(partial(plan_network, store))

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            polls.release()
            scheduler.stop()
            await super().shutdown(sockets)
            database.close()

    threading.Thread(target=plan, daemon=True).start()
    host, port = listener.getsockname()[:2]
    print(f"Listening on http://{f'[{host}]' if ':' in host else host}:{port}", flush=True)
    config = uvicorn.Config(
        app, log_config=None, timeout_graceful_shutdown=10, timeout_keep_alive=75
    )
    Server(config).run([listener])


def _listen(settings: Settings) -> socket.socket:
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(found)  # IPv4 where the name has both
        if settings.admin_token is None and not ipaddress.ip_address(address[0]).is_loopback:
            raise InputError(
                f"{settings.host} is not loopback: set ROLLCACHE_ADMIN_TOKEN to listen there"
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(2048)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {settings.host}:{settings.port}: {error}") from error
    return listener


def _open(url: str) -> Database:
    try:
        database = Database(url)
        database.migrate()
    except UnavailableError as error:
        raise InputError(f"cannot use the database: {error}") from error
    return database
