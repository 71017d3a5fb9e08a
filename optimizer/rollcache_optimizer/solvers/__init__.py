"""Solvers: each is a function that minimises one stage.

It takes the stage and, as keywords, those options of `solve` that it has a use for.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from rollcache_optimizer.registry import Registry

if TYPE_CHECKING:
    from rollcache_optimizer.stage import Solution

SOLVERS: Registry[Callable[..., Solution]] = Registry(
    "solver",
    __name__,
    {
        "greedy": "greedy:greedy",
        "refined": "refined:refined",
        "exact": "exact:exact",
        "single_copy": "single_copy:single_copy",
    },
)
# These allow a content fewer copies than would pay, so nothing may be added to their plans.
LIMITING_COPIES = frozenset({"single_copy"})
