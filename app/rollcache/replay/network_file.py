"""The import path of `read_network` that releases have documented."""

from rollcache.files.network import read_network

__all__ = ["read_network"]
