"""Whose orders these are, and the station's settings."""

import secrets
from typing import Any

from pydantic import BaseModel, Field

from rollcache.documents.stations import Assignment


class Head(BaseModel):
    network: str
    assignment: Assignment
    epoch: str = Field(default_factory=lambda: secrets.token_hex(4))  # a new one voids the cache
    renamed: bool = False  # the lists and routes were made for the station's former name
    unclaimed: bool = False  # the plans do not know yet what the store held when the station joined


class FirstFormat(Head):
    """orders.json, which version 0.1 wrote."""

    adds: list[dict[str, Any]] = []
    routes: dict[str, str] = {}
    purged_at: dict[str, float] = {}
