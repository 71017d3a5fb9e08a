"""One choice of settings played on one stretch of the demand, and how two such trials compare."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from rollcache.documents.network import DAY_SECONDS, Policy
from rollcache.replay.schemes import SCHEMES, Run, planned_placements
from rollcache.replay.scoring import Contents, Score, score
from rollcache.replay.trace import MICROSECONDS
from rollcache.replay.workload import Workload
from rollcache_optimizer.reactive.caches import Eviction

ShareMode: TypeAlias = Literal["local", "hashed"]


@dataclass(frozen=True)
class Choice:
    period_seconds: int
    share: float
    mode: ShareMode
    policy: Policy

    def applied(self, workload: Workload) -> Workload:
        return workload.with_network(
            period_seconds=self.period_seconds,
            reactive={"share": self.share, "mode": self.mode if self.share else "local"},
            policy=self.policy,
        )


@dataclass(frozen=True)
class Window:
    """In seconds since the Unix epoch. Up to `scored`, plans and caches only warm up."""

    start: int
    scored: int
    stop: int

    @classmethod
    def ending(cls, stop: int, earliest: int, period: int, periods: int, warm_up: int) -> "Window":
        """Score the last `periods`, but a whole day at least, and nothing before `earliest`."""
        scored = rounded_up(max(stop - max(periods * period, DAY_SECONDS), earliest), period)
        return cls(scored - warm_up * period, scored, stop)

    def of(self, workload: Workload) -> Workload:
        return replace(workload, trace=workload.trace.between(self.start, self.stop))


@dataclass(frozen=True, eq=False)
class Trial:
    choice: Choice
    window: Window
    first_period: int
    score: Score  # from that period on

    def since(self, moment: int) -> Score:
        return self.score.after(max(moment // self.choice.period_seconds - self.first_period, 0))

    @property
    def scored(self) -> Score:
        return self.since(self.window.scored)

    def beats(self, other: "Trial", margin: float = 0) -> bool:
        """On the requests that both have scored. Their windows end together."""
        boundary = math.lcm(self.choice.period_seconds, other.choice.period_seconds)
        start = rounded_up(max(self.window.scored, other.window.scored), boundary)
        return self.since(start).cost < other.since(start).cost * (1 - margin)


def play(
    workload: Workload, window: Window, choice: Choice, modes: Sequence[ShareMode] = ()
) -> list[Trial]:
    """Plan once, and score those plans with the reactive share in each of `modes`, or its own."""
    stretch = window.of(workload)
    planned = choice.applied(stretch)
    periods = planned.periods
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
    """A reactive scheme, on the same periods as the choice."""
    stretch = choice.applied(window.of(workload))
    result = SCHEMES[scheme](Run(stretch, eviction=eviction))
    return [Trial(choice, window, stretch.periods.start, result)]


def seconds_at(workload: Workload, row: int) -> int:
    return int(workload.trace.times[row]) // MICROSECONDS


def rounded_up(moment: int, step: int) -> int:
    return -(-moment // step) * step
