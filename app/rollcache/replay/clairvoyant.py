"""The two schemes that know the true demand: the bound `lb`, and the optimum `dp`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rollcache.documents.network import NO_PENALTY, Network, UpdatePenalty
from rollcache.planning import network_arrays
from rollcache.planning.numbering import numbered
from rollcache.planning.tariff import Tariff
from rollcache.problems import InputError
from rollcache.replay.meter import Contents
from rollcache.replay.scoring import Score, first_planned, penalty_in, score
from rollcache.replay.workload import Workload
from rollcache_optimizer import Solution, Stage, solve
from rollcache_optimizer.arrays import (
    Demand,
    Ints,
    Placement,
    Renumbering,
    copies_of,
    renumber,
    scale_rows,
)
from rollcache_optimizer.induction import TooManyStatesError, backward_induction, count_states
from rollcache_optimizer.solvers.exact import routing_variables

_QUICK_PROGRAM = 6_000  # routing variables: Ins 1 to 3, which the paper solves exactly too
_ROUNDING = 1e-9  # a relative gap that is no more than the error of a sum


def lower_bound(workload: Workload, advance: Callable[[], None]) -> Score:
    """The paper's LB: each period's optimum, with no penalties and the stations' whole capacity.

    The cost is a proven bound. The hits and adds are those of the best placements found.
    A request is bounded at the lowest factor that quiet hours give any step on its way.
    """
    network, trace = workload.network, workload.trace
    capacities, bounds = _capacities(network), []
    tariff = Tariff(network)
    lines = [[one, *tariff.topology.upstream.above(one)] for one in range(len(capacities))]

    def placements() -> Iterator[Contents]:
        for period, demand in _true_demand(workload):
            asked, factors = np.unique(demand.indices), tariff.at(period).factors
            if tariff.has_cheap_hours:
                demand = scale_rows(demand, np.array([factors[line].min() for line in lines]))
            stage = _stage(network, demand[:, asked], capacities, trace.sizes[asked], NO_PENALTY)
            solution = _bounded(stage, network.policy.time_limit_seconds)
            bounds.append(solution.lower_bound or 0.0)
            advance()
            ids = [trace.content_ids[content] for content in asked.tolist()]
            yield _named(solution.placement, network, ids)

    found = score(workload.without_reactive(), placements())
    delivery = np.minimum(bounds, found.delivery)
    gap = found.delivery - delivery
    gap[gap <= _ROUNDING * found.delivery] = 0
    return replace(found, delivery=delivery, penalties=np.zeros(len(gap)), gap=gap)


def optimum(workload: Workload, advance: Callable[[], None]) -> Score:
    """The cheapest sequence of plans, penalties included. With `ahead`, period one has none."""
    workload = workload.without_reactive()
    states_of(workload)
    network, trace = workload.network, workload.trace
    capacities, stages = _capacities(network), []
    for period, demand in _true_demand(workload):
        if period >= first_planned(workload):
            penalty = penalty_in(workload, period)
            stages.append(_stage(network, demand, capacities, trace.sizes, penalty))
        advance()
    plans = [_named(plan, network, trace.content_ids) for plan in backward_induction(stages)]
    return score(workload, [{}] * (len(workload.periods) - len(plans)) + plans)


def states_of(workload: Workload) -> int:
    """The size of `dp`'s state space. A workload with too many states is refused."""
    capacities = _capacities(workload.network)
    if workload.network.update_penalty.add == "fetch":
        raise InputError(
            "dp: it needs one price for all adds, not fetch. The scheme lb has no need."
        )
    if Tariff(workload.network).has_cheap_hours:
        raise InputError("dp: it needs the same prices at all hours. The scheme lb has no need.")
    try:
        return count_states(capacities, workload.trace.sizes, len(workload.periods))
    except TooManyStatesError as error:
        raise InputError(f"dp: {error}. The scheme lb bounds any instance.") from error


def best_quick_solver(workload: Workload) -> str:
    """The solver `exact`, or `refined` if a stage with all the contents would be slow."""
    reach = len(network_arrays.topology_of(workload.network).peers)
    return "exact" if reach * len(workload.trace.content_ids) <= _QUICK_PROGRAM else "refined"


def _capacities(network: Network) -> Ints:
    """Each station's whole capacity. A draining one starts empty, and stays so."""
    whole = {one.id: 0 if one.draining else one.capacity for one in network.stations}
    return np.array([whole[station] for station in network.station_ids], np.int64)


def _bounded(stage: Stage, time_limit: float) -> Solution:
    quick = solve(stage, "refined", time_limit=time_limit)
    proven = (quick.lower_bound or 0) >= quick.objective * (1 - _ROUNDING)
    if proven or routing_variables(stage) > _QUICK_PROGRAM:
        return quick
    return solve(stage, "exact", time_limit=time_limit)


def _true_demand(workload: Workload) -> Iterator[tuple[int, Demand]]:
    """Each period's demand, with a row for every station of the network."""
    network, trace = workload.network, workload.trace
    rows, count = numbered(network.station_ids), len(trace.content_ids)
    stations = Renumbering(np.array([rows[station] for station in trace.station_ids]), len(rows))
    contents = Renumbering(np.arange(count), count)
    for period, demand in trace.cut(network.period_seconds):
        yield period, renumber(demand, stations, contents)


def _stage(
    network: Network, demand: Demand, capacities: Ints, sizes: Ints, penalty: UpdatePenalty
) -> Stage:
    return Stage.of(
        network_arrays.topology_of(network),
        demand,
        capacities,
        sizes=sizes,
        add_penalty=penalty.dearest_add(network.origin_cost),
        evict_penalty=penalty.evict,
        per_byte=network.cost_unit == "byte",
    )


def _named(placement: Placement, network: Network, content_ids: Sequence[str]) -> Contents:
    held: list[list[str]] = [[] for _ in network.stations]
    for station, content in zip(*copies_of(placement), strict=True):
        held[station].append(content_ids[content])
    return dict(zip(network.station_ids, held, strict=True))
