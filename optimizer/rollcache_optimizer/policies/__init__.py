"""Policies: each turns the history into a stage's weights, and says which solver gets them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from rollcache_optimizer.registry import Registry

__all__ = ["POLICIES", "NamedPolicy", "Outlook", "Policy", "Terms"]

if TYPE_CHECKING:
    from rollcache_optimizer.outlook import Outlook, Policy
    from rollcache_optimizer.stage import Solver
else:

    def __getattr__(name: str) -> object:
        """`Outlook` and `Policy` need NumPy, so they are imported at their first use."""
        if name in ("Outlook", "Policy"):
            return getattr(import_module("rollcache_optimizer.outlook"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


POLICIES: Registry[NamedPolicy] = Registry(
    "policy",
    __name__,
    {
        "rolling_horizon": "rolling_horizon:POLICY",
        "myopic": "myopic:POLICY",
        "one_step": "one_step:POLICY",
        "static": "static:POLICY",
        "lru_single": "lru:SINGLE",
        "lru_multi": "lru:MULTI",
    },
)


@dataclass(frozen=True)
class NamedPolicy:
    """A policy that a network can choose by name."""

    title: str
    scheme: Callable[[Terms], tuple[Policy, Solver]]  # one plan's weights and solver
    needs_popularity: bool = False  # in its outlook
    has_horizon: bool = False  # which brings the trials of `auto`, and the reactive allowance


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Which kind of plan is due, and the network's settings for it."""

    free: bool  # of penalties
    first: bool
    horizon: int
    replacements: int | None
    time_limit: float
    solver: Solver
    unlimited_solver: Solver  # the same, without the limit of `replacements`
