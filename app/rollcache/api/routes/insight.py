"""How a network is doing, and why."""

from fastapi import APIRouter

from rollcache.api.parameters import NetworkName, Wired
from rollcache.api.strict import StrictRoute
from rollcache.control import status
from rollcache.documents.status import Status

router = APIRouter(prefix="/networks/{network}", tags=["insight"], route_class=StrictRoute)


@router.get("/status")
def get_status(service: Wired, network: NetworkName) -> Status:
    """Each station's state and fill, the newest plan, and what needs attention."""
    return status.get(service.store, network)
