"""`rollcache serve`."""

from typing import Annotated

from typer import Option


def serve(
    host: Annotated[str | None, Option(help="Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, Option(help="Default: 8000. 0 picks a free one.")] = None,
    database: Annotated[
        str | None, Option(metavar="URL", help="Default: sqlite:///rollcache.db.")
    ] = None,
    log_level: Annotated[str | None, Option(help="debug, info, warning or error.")] = None,
) -> None:
    """Run the controller.

    Each flag has a variable, such as ROLLCACHE_PORT. Without ROLLCACHE_ADMIN_TOKEN it listens on
    loopback only.
    """
    from rollcache.settings import Settings

    settings = Settings.with_flags(host=host, port=port, database=database, log_level=log_level)

    from rollcache import server

    server.serve(settings)
