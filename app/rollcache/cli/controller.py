"""How commands reach a controller."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rollcache.client import Client


def client_of(url: str) -> Client:
    """With the token in ROLLCACHE_TOKEN. One that was read from a file often ends in a new line."""
    from rollcache.client import Client

    return Client(url, os.environ.get("ROLLCACHE_TOKEN", "").strip())
