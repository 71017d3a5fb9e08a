"""Policies: each turns the history into the weights of a stage."""

from dataclasses import dataclass
from typing import Protocol

from rollcache_optimizer.arrays import Demand
from rollcache_optimizer.forecasters import Forecaster


@dataclass(frozen=True)
class Outlook:
    """What a policy may know when it plans `period`."""

    forecaster: Forecaster
    period: int
    next_refresh: int | None  # the first later period whose plan is free


class Policy(Protocol):
    def __call__(self, outlook: Outlook, /) -> Demand: ...


def rolling_horizon(outlook: Outlook, horizon: int) -> Demand:
    """The planned period and `horizon` more (the paper's Gamma), up to the next refresh."""
    stop = outlook.period + horizon + 1
    if outlook.next_refresh is not None:
        stop = min(stop, outlook.next_refresh)
    return outlook.forecaster.forecast(range(outlook.period, stop))


def myopic(outlook: Outlook) -> Demand:
    """The planned period alone."""
    return rolling_horizon(outlook, 0)
