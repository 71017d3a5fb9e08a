"""The LP relaxation of a stage as the paper writes it, given straight to HiGHS."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rollcache_optimizer.stage import Stage


def solve(stage: Stage, time_limit: float) -> tuple[float | None, float]:
    """The LP's value, or None at the time limit, and the seconds that HiGHS took."""
    costs, (stations, contents) = stage.costs, stage.shape
    content_of = np.repeat(np.arange(contents), np.diff(costs.demand_starts))
    reaches = [np.arange(*stage.topology.starts[client : client + 2]) for client in costs.clients]
    arcs = np.concatenate(reaches)
    entries = np.repeat(np.arange(len(reaches)), [len(reach) for reach in reaches])
    copies = stage.topology.peers[arcs] * contents + content_of[entries]

    def choose(columns: np.ndarray, width: int) -> sparse.csr_array:
        places = (np.arange(len(columns)), columns)
        return sparse.csr_array((np.ones(len(columns)), places), shape=(len(columns), width))

    rows = sparse.block_array(
        [
            [-choose(copies, stations * contents), sparse.eye_array(len(arcs))],  # y <= x
            [None, choose(entries, len(reaches)).T],  # a request is served once at most
            [sparse.kron(sparse.eye_array(stations), [stage.sizes]), None],
        ]
    )
    limits = np.concatenate((np.zeros(len(arcs)), np.ones(len(reaches)), stage.capacities))
    held = stage.held.toarray()
    penalties = np.where(held, -stage.evict_penalty, stage.add_penalties[:, None]) * stage.units
    prices = np.concatenate((penalties.ravel(), -costs.weights[entries] * costs.savings[arcs]))

    began = time.perf_counter()
    result = linprog(prices, rows, limits, bounds=(0, 1), options={"time_limit": time_limit})
    seconds = time.perf_counter() - began
    return stage.empty_cost + result.fun if result.success else None, seconds
