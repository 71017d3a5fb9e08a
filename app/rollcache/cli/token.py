"""`rollcache token`: make, list and revoke a station's tokens."""

from typing import Annotated

from typer import Argument, Option

from rollcache.cli.controller import (
    LOCAL_CONTROLLER,
    ControllerFlag,
    JsonFlag,
    NetworkFlag,
    client_of,
    show,
)
from rollcache.problems import InputError


def token(
    *,
    station: Annotated[str, Argument(metavar="STATION", help="The station's id.")],
    network: NetworkFlag,
    listing: Annotated[bool, Option("--list", help="Only show its tokens' ids.")] = False,
    revoke: Annotated[
        str | None, Option(metavar="ID", help="End the token with this id, and show the others.")
    ] = None,
    url: ControllerFlag = LOCAL_CONTROLLER,
    as_json: JsonFlag = False,
) -> None:
    """Print a new token for a station's agent.

    It cannot be shown again. The station's other tokens stay valid.
    """
    if "" in (station, revoke):
        raise InputError("the station and --revoke must not be empty")
    with client_of(url) as client:
        if not (listing or revoke):
            new = client.new_token(network, station)
            show(new.model_dump(mode="json"), [new.token], as_json)
            return
        if revoke:
            client.revoke_token(network, station, revoke)
        tokens = client.tokens(network, station).tokens
    lines = [f"{one.id}  made {one.created_at:%Y-%m-%d %H:%M:%S} UTC" for one in tokens]
    show([one.model_dump(mode="json") for one in tokens], lines or ["No tokens."], as_json)
