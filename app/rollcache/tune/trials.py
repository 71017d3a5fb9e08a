"""One choice of settings played on one stretch of the demand, and how two such trials compare."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rollcache.documents.network import AUTOMATIC, Policy, ReactiveMode
from rollcache.replay.meter import Contents
from rollcache.replay.schemes import SCHEMES, Run, planned_placements
from rollcache.replay.scoring import Score, score
from rollcache.replay.workload import Workload
from rollcache.tune.windows import Window, rounded_up
from rollcache_optimizer.reactive.caches import Eviction


@dataclass(frozen=True)
class Choice:
    period_seconds: int
    share: float | None  # None leaves the share and the mode to the controller
    mode: ReactiveMode
    policy: Policy

    def applied(self, workload: Workload) -> Workload:
        reactive = {"share": self.share, "mode": self.mode if self.share else "local"}
        return workload.with_network(
            period_seconds=self.period_seconds,
            reactive=AUTOMATIC if self.share is None else reactive,
            policy=self.policy,
        )


@dataclass(frozen=True, eq=False)
class Trial:
    choice: Choice
    window: Window
    first_period: int
    score: Score  # from that period on

    def between(self, start: int, stop: int) -> Score:
        """The score of the periods that begin from one time up to another."""
        period = self.choice.period_seconds
        ends = (
            max(rounded_up(at, period) // period - self.first_period, 0) for at in (start, stop)
        )
        return self.score.part(slice(*ends))

    @property
    def scored(self) -> Score:
        return self.between(self.window.scored, self.window.stop)

    def beats(self, other: "Trial", margin: float = 0) -> bool:
        """Whether it costs less by the margin, on the requests that both have scored."""
        step = math.lcm(self.choice.period_seconds, other.choice.period_seconds)
        start = rounded_up(max(self.window.scored, other.window.scored), step)
        stop = min(self.window.stop, other.window.stop)
        if self.window.stop != other.window.stop:  # or else both last periods are cut short alike
            stop -= stop % step
        return self.between(start, stop).cost < other.between(start, stop).cost * (1 - margin)


def play(
    workload: Workload, window: Window, choice: Choice, modes: Sequence[ReactiveMode] = ()
) -> list[Trial]:
    """Plan once, and score those plans with the reactive share in each of `modes`, or its own."""
    stretch = window.of(workload)
    planned = choice.applied(stretch)
    periods = planned.periods
    if choice.share is None:
        return [Trial(choice, window, periods.start, SCHEMES["default"](Run(planned)))]
    placements: list[Contents] = [{}] * len(periods)
    if choice.share < 1:
        placements = list(planned_placements(Run(planned)))
    variants = [replace(choice, mode=mode) for mode in modes if choice.share] or [choice]
    return [
        Trial(one, window, periods.start, score(one.applied(stretch), placements))
        for one in variants
    ]


def play_rival(
    workload: Workload, window: Window, choice: Choice, scheme: str, eviction: Eviction
) -> list[Trial]:
    """The trial of a reactive scheme, on the same periods as the choice."""
    stretch = choice.applied(window.of(workload))
    unscored = max(window.scored // choice.period_seconds - stretch.periods.start, 0)
    result = SCHEMES[scheme](Run(stretch, eviction=eviction, warm_up=unscored))
    return [Trial(choice, window, stretch.periods.start, result)]
