"""Networks."""

from fastapi import APIRouter, Response

from rollcache.api.parameters import NetworkName, Wired
from rollcache.api.strict import StrictRoute
from rollcache.control import networks
from rollcache.documents.network import Network
from rollcache.documents.plans import NetworkList

router = APIRouter(tags=["networks"], route_class=StrictRoute)


@router.get("/networks")
def list_networks(service: Wired) -> NetworkList:
    return networks.every(service.store)


@router.put("/networks/{network}", responses={201: {"model": Network, "description": "Created"}})
def put_network(
    service: Wired, network: NetworkName, document: Network, response: Response
) -> Network:
    """Create or replace a network. A change takes effect with the next plan, and keeps history."""
    if networks.put(service.store, network, document):
        response.status_code = 201
    return document


@router.get("/networks/{network}")
def get_network(service: Wired, network: NetworkName) -> Network:
    """The network with its defaults filled in."""
    return networks.get(service.store, network)


@router.delete("/networks/{network}", status_code=204)
def delete_network(service: Wired, network: NetworkName) -> None:
    """Delete the network with its reports and plans."""
    networks.delete(service.store, network)
