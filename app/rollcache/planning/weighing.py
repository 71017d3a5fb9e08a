"""A step's second stage: forecast demand, and have the policy turn it into weights."""

from functools import partial
from typing import NamedTuple

from rollcache.planning import network_arrays
from rollcache.planning.cheap_hours import up_to_cheap_hours
from rollcache.planning.confinement import confine
from rollcache.planning.horizon_trials import Trials
from rollcache.planning.situation import Situation
from rollcache_optimizer import Outlook, Policy, Solution, Solver
from rollcache_optimizer.arrays import Demand
from rollcache_optimizer.forecasters import Forecaster
from rollcache_optimizer.policies import POLICIES, Terms


class Weighed(NamedTuple):
    outlook: Outlook
    weights: Demand
    solver: Solver  # that the policy goes with
    trials: Trials


def weigh(
    now: Situation, own: "partial[Solution]", policy: Policy | None, solver: Solver | None
) -> Weighed:
    """`own` is the network's solver. `policy` and `solver` are a researcher's, in place of its."""
    network, history, ledger = now.network, now.state.history, now.state.ledger
    outlook, trials, chosen, solve = _outlook(now), Trials(), network.policy, solver or own
    if policy is None:
        if chosen.needs_trials:
            trials = ledger.trials
            if now.had_requests or now.is_free:
                trials = trials.advance(network, history, outlook, now.sizes, free=now.is_free)
        terms = Terms(
            free=now.is_free,
            first=ledger.planned is None,
            horizon=trials.best if chosen.horizon == "auto" else chosen.horizon,
            replacements=chosen.replacements,
            time_limit=chosen.time_limit_seconds,
            solver=solve,
            unlimited_solver=solver or partial(own, replacements=None),
        )
        policy, solve = POLICIES.load(chosen.name).scheme(terms)
        if chosen.has_horizon and now.tariff.has_cheap_hours:
            policy = partial(up_to_cheap_hours, now, policy, terms.horizon)
    return Weighed(outlook, confine(network, history, policy(outlook), now.sizes), solve, trials)


def _outlook(now: Situation) -> Outlook:
    network, history = now.network, now.state.history
    popularity = now.announced.popularity(history, now.planned)
    return Outlook(
        now.announced.forecast(now.state.regression, history, _widened(now)),
        now.planned,
        network_arrays.next_refresh(network, now.planned + 1),
        lead=now.planned - now.closed.period,
        periods_per_day=network.periods_per_day,
        popularity=popularity
        and popularity.of_candidates(now.sizes, network_arrays.capacities_of(network)),
    )


def _widened(now: Situation) -> Forecaster:
    """The forecaster, with weights for as many contents as compete for the disks."""
    network, history = now.network, now.state.history
    if now.tariff.has_cheap_hours:
        return history.forecaster.widened(len(history.contents), everywhere=True)
    if network.reactive.is_auto or network.update_penalty.add == "fetch":
        return history.forecaster.widened(1 + 2 * sum(map(len, now.state.ledger.held.values())))
    return history.forecaster
