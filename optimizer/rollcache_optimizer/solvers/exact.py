"""The stage as the paper's integer program, with a routing variable for each request's choices."""

import math
import time
from itertools import groupby

import numpy as np
import pulp

from rollcache_optimizer.feasibility.repair import repair
from rollcache_optimizer.integer_program import Program, check_size
from rollcache_optimizer.objective import objective
from rollcache_optimizer.solvers.refined import refined
from rollcache_optimizer.stage import Solution, Stage


def routing_variables(stage: Stage) -> int:
    """The program's size: one variable for each demand entry and each station in its reach."""
    return int(np.diff(stage.weights.indptr) @ np.diff(stage.topology.starts))


def exact(stage: Stage, *, time_limit: float = math.inf, seed: int = 0) -> Solution:
    """The optimum. At the time limit, the better plan and bound of HiGHS's and `refined`'s."""
    began = time.perf_counter()
    check_size("exact", routing_variables(stage))
    deadline = began + time_limit
    program = Program(repair(stage), seed)
    for content in list(program.copies):
        if time.perf_counter() < deadline:
            _add_routing(program, content)
    placement, bound, timed_out = program.solve(deadline)
    cost = math.inf if placement is None else objective(stage, placement)
    # A plan that had to be trimmed to fit is above the bound too.
    if placement is None or timed_out or not math.isclose(cost, bound, rel_tol=1e-6):
        fallback = refined(stage)
        bound = max(bound, fallback.lower_bound or 0)
        if placement is None or fallback.objective < cost:
            placement, cost = fallback.placement, fallback.objective
    return Solution(placement, cost, time.perf_counter() - began, min(bound, cost), timed_out)


def _add_routing(program: Program, content: int) -> None:
    """Add a content's routing. Equally far stations share a variable: the LP stays as tight."""
    stage, copies = program.start.stage, program.serving(content)
    costs, topology = stage.costs, stage.topology
    for entry in range(costs.demand_starts[content], costs.demand_starts[content + 1]):
        client = costs.clients[entry]
        peers, distances = (part.tolist() for part in topology.reach(client))
        holders = [
            (d, copies[peer]) for peer, d in zip(peers, distances, strict=True) if peer in copies
        ]
        shares: list[tuple[pulp.LpVariable, int]] = []
        for distance, ring in groupby(holders, key=lambda holder: holder[0]):
            share = program.problem.add_variable(f"y{entry}_{len(shares)}", 0, 1)
            program.terms[share] = costs.weights[entry] * (distance - topology.origin_costs[client])
            program.at_most([(share, 1), *((x, -1) for _, x in ring)], 0)
            shares.append((share, 1))
        if len(shares) > 1:
            program.at_most(shares, 1)
