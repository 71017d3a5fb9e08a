"""The schemes that a replay can compare. Each plays one run, and returns its score."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from rollcache.documents.fields import quoted
from rollcache.problems import InputError
from rollcache.replay import clairvoyant
from rollcache.replay.players import Exchange, Player, in_process
from rollcache.replay.scoring import Contents, Score, score
from rollcache.replay.stations import reports_of
from rollcache.replay.workload import Workload
from rollcache_optimizer.policies import Policy
from rollcache_optimizer.stage import Solver, StageTooLargeError


@dataclass(frozen=True)
class Run:
    workload: Workload
    player: Player = in_process
    solver: str = "greedy"  # of the rolling horizons, `myopic` and `one_step`
    advance: Callable[[], None] = lambda: None  # called once for each period played


Scheme = Callable[[Run], Score]


def _own_policy(run: Run) -> Score:
    with run.player(run.workload) as exchange:
        try:
            return score(run.workload, _placements(run, exchange))
        except StageTooLargeError as error:
            raise InputError(str(error)) from error


def _paper_policy(run: Run, **policy: object) -> Score:
    workload = run.workload.with_policy(forecaster="ar", solver=run.solver, **policy)
    return _own_policy(replace(run, workload=workload))


def _from_offline_placement(run: Run, name: str) -> Score:
    """A baseline must not move with the solver that is being compared with it."""
    solver = clairvoyant.best_quick_solver(run.workload)
    return _paper_policy(replace(run, solver=solver), name=name)


def _placements(run: Run, exchange: Exchange) -> Iterator[Contents]:
    """What serves each period: its own plan, or with `ahead` the plan of the period before."""
    ahead = run.workload.network.policy.timing == "ahead"
    before: Contents = {}
    for period, reports in reports_of(run.workload):
        planned = exchange(period, reports)
        run.advance()
        yield before if ahead else planned
        before = planned


SCHEMES: Mapping[str, Scheme] = {
    "default": _own_policy,
    "rh1": partial(_paper_policy, name="rolling_horizon", horizon=1),
    "rh2": partial(_paper_policy, name="rolling_horizon", horizon=2),
    "rh3": partial(_paper_policy, name="rolling_horizon", horizon=3),
    "myopic": partial(_paper_policy, name="myopic"),
    "one_step": partial(_paper_policy, name="one_step"),
    "lru_single": partial(_from_offline_placement, name="lru_single"),
    "lru_multi": partial(_from_offline_placement, name="lru_multi"),
    "offline": partial(_from_offline_placement, name="static"),
    "lb": lambda run: clairvoyant.lower_bound(run.workload, run.advance),
    "dp": lambda run: clairvoyant.optimum(run.workload, run.advance),
}


def own_scheme(policy: Policy | None = None, solver: Solver | None = None) -> Scheme:
    """`rh1` with a policy or a solver of your own, or both. It always plays in process."""
    player = partial(in_process, policy=policy, solver=solver)
    return lambda run: SCHEMES["rh1"](replace(run, player=player))


def schemes_named(names: str) -> dict[str, Scheme]:
    """From a list with commas, in its order."""
    chosen = [name.strip() for name in names.split(",")]
    for name in chosen:
        if name not in SCHEMES:
            raise InputError(f"no scheme is {quoted(name)}: choose from {', '.join(SCHEMES)}")
    return {name: SCHEMES[name] for name in chosen}
