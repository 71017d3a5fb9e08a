"""How commands reach a controller, and print what it says."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from rollcache.client import Client

ControllerFlag = Annotated[
    str,
    Option(
        "--controller", "--url", metavar="URL", help="The controller, with ROLLCACHE_TOKEN if set."
    ),
]
NetworkFlag = Annotated[str, Option("--network", metavar="ID", help="The network.")]
JsonFlag = Annotated[bool, Option("--json", help="Print JSON.")]
LOCAL_CONTROLLER = "http://127.0.0.1:8000"


def client_of(url: str) -> Client:
    """A client with the token in ROLLCACHE_TOKEN, less the new line that a file often adds."""
    from rollcache.client import Client

    return Client(url, os.environ.get("ROLLCACHE_TOKEN", "").strip())


def show(document: object, lines: Iterable[str], as_json: bool) -> None:
    print(json.dumps(document, indent=2) if as_json else "\n".join(lines))


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def warn_of_unlikely(
    client: Client, network: str, texts: list[str], *, takes_urls: bool = False
) -> None:
    """Warn of texts that seem to name nothing. With one origin, only a purge `takes_urls`."""
    from rollcache.documents.fields import quoted
    from rollcache.hosts import split_url

    hosts = {text: split_url(text)[0] for text in texts}
    listed = client.status(network).hosts if any(hosts.values()) else []
    known = {name for one in listed if one.aliases is not None for name in (one.host, *one.aliases)}
    for text, host in hosts.items():
        if host and (known or not takes_urls):
            if host not in known:
                warn(f"no station has reported an origin with the host {quoted(host)}.")
        elif not (text.startswith("/") or "://" in text):
            warn(f"{quoted(text)} lacks the / that starts a path.")
