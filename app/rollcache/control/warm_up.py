"""Compiles the kernels, so that the first real plan does not wait for them."""

from rollcache.control.state import State
from rollcache.control.step import step
from rollcache.documents.network import Network, Policy, Station
from rollcache.documents.stations import Report


def warm_up() -> None:
    """Plan for one overfull station, which takes every compiled path."""
    network = Network(stations=[Station(id="a", capacity=1)], policy=Policy(solver="refined"))
    report = Report(period_start=network.period_start(0), counts={"x": 1}, inventory=["y", "z"])
    step(State.start(network), network, 0, {"a": report})
