"""Probes for whatever runs the process."""

from typing import Literal

from fastapi import APIRouter

from rollcache.api.parameters import Wired
from rollcache.api.strict import StrictRoute
from rollcache.control import networks
from rollcache.documents.fields import Answer
from rollcache.problems import Code, ProblemError

router = APIRouter(tags=["operations"], route_class=StrictRoute)


class Health(Answer):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def get_health() -> Health:
    """The process lives."""
    return Health()


@router.get("/readyz")
def get_readiness(service: Wired) -> Health:
    """It can plan: the database answers, and the kernels are compiled."""
    if not service.ready.is_set():
        raise ProblemError(Code.UNAVAILABLE, "the solvers are being compiled")
    networks.every(service.store)
    return Health()
