"""Why a plan holds a content or not, worked out from the plan's stage."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollcache.documents.explanations import Explanation, StationReason, Verdict
from rollcache.planning.history import History
from rollcache.planning.numbering import Holdings
from rollcache_optimizer import Stage
from rollcache_optimizer.arrays import Placement, among, copies_of, loads_of, placement_of
from rollcache_optimizer.objective import copy_values

_REASONS: dict[Verdict, str] = {
    "pinned": "It is pinned.",
    "added": "Added by this plan.",
    "kept": "Kept from before, which costs no penalty.",
    "silent": "The station did not report, so the plan changes nothing there.",
    "draining": "The station is draining, so the plan changes nothing there.",
    "banned": "It is banned, or was found uncacheable.",
    "amended": "It was planned here, and an amendment took it out.",
    "too_large": "It is larger than the station's planned space.",
    "no_saving": "A copy here would save nothing.",
    "below_penalty": "The saving would not pay for the add.",
    "no_room": "Its room is worth more to other contents.",
    "fetch_limit": "The station's fetch limit or uplink is used up.",
    "passed_over": "A copy might pay, but the policy or its solver passed it over.",
}


@dataclass(frozen=True, eq=False)
class SolvedPlan:
    """A plan's placement, with the stage that it solves."""

    version: int
    history: History  # numbers the stage's stations and contents
    stage: Stage
    placement: Holdings
    unamended: Holdings  # the placement of the period's first version
    draining: tuple[str, ...]  # in the stage


def explain(
    solved: SolvedPlan, content: str, *, banned: bool, station: str | None, limit: int
) -> Explanation:
    """Why the plan holds the content or not, at one station or at those that matter most."""
    history = solved.history
    about = partial(Explanation, content=content, version=solved.version)
    if content not in history.contents:
        return about(size=None, banned=banned, forecast=0, copies=0, stations=[])

    case = _ContentInStage(
        solved.stage, history.placement(solved.placement), history.contents.index(content)
    )
    banned = banned or case.banned
    order = np.lexsort((-case.forecast, ~case.held_before, ~case.held)).tolist()
    chosen = [row for row in order if station in (None, history.stations[row])][:limit]
    names = [history.stations[row] for row in chosen]
    reasons = [
        case.reason(
            row,
            name,
            banned=banned,
            planned=content in solved.unamended[name],
            draining=name in solved.draining,
        )
        for row, name in zip(chosen, names, strict=True)
    ]
    forecast, copies = case.forecast.sum(), int(case.held.sum())
    return about(size=case.size, banned=banned, forecast=forecast, copies=copies, stations=reasons)


class _ContentInStage:
    """One content in a solved stage."""

    def __init__(self, stage: Stage, placement: Placement, content: int) -> None:
        self._stage, column = stage, [content]
        self.size, self.banned = int(stage.sizes[content]), bool(stage.banned[content])
        self._unit = float(stage.units[content])
        self._alone = replace(stage, weights=stage.weights[:, column], sizes=stage.sizes[column])
        self.forecast = self._alone.weights.toarray().ravel()
        self.held, self.held_before, self._pinned = (
            copies[:, column].toarray().ravel() for copies in (placement, stage.held, stage.pinned)
        )
        if stage.required[content] and (self.held & ~stage.down).sum() == 1:
            self._pinned |= self.held & ~stage.down

        self._stations, contents = copies_of(placement)
        self._sizes, kept = stage.sizes[contents], among(placement, stage.held)
        # Giving up an old copy costs its eviction, and giving up a new one saves its add.
        penalties = stage.penalties(self._stations, contents, kept)
        self._worth = copy_values(stage, placement) - penalties
        everywhere = np.arange(stage.shape[0])
        self._add_costs = stage.add_costs(everywhere, np.full_like(everywhere, content))
        only_copy = np.diff(placement.indptr)[contents] == 1
        self._movable = ~(among(placement, stage.pinned) | stage.required[contents] & only_copy)
        self._free = stage.capacities - loads_of(placement, stage.sizes)
        self._fetchable = stage.fetch_limits - loads_of(placement, stage.sizes, ~kept)

    def reason(
        self, row: int, station: str, *, banned: bool, planned: bool, draining: bool
    ) -> StationReason:
        stage, held, before = self._stage, bool(self.held[row]), bool(self.held_before[row])
        saving = self._saving(row)
        penalty = self._unit * stage.evict_penalty if before else float(self._add_costs[row])
        gain = saving + penalty if before else saving - penalty
        room_cost = None if held else self._room_cost(row)
        # The first that applies is the verdict.
        grounds: dict[Verdict, object] = {
            "pinned": held and self._pinned[row],
            "banned": banned and not held,
            "amended": planned and not held,
            "draining": draining and held == before,
            "silent": stage.frozen[row] and held == before,
            "kept": held and before,
            "added": held,
            "too_large": self.size > stage.capacities[row],
            "no_saving": saving <= 0,
            "below_penalty": gain <= 0,
            "no_room": room_cost is None or gain <= room_cost,
            "fetch_limit": not before and self.size > self._fetchable[row],
            "passed_over": True,
        }
        verdict = next(verdict for verdict, applies in grounds.items() if applies)
        return StationReason(
            station=station,
            held=held,
            held_before=before,
            verdict=verdict,
            reason=_REASONS[verdict],
            forecast=self.forecast[row],
            saving=saving,
            penalty=penalty,
            room_cost=room_cost,
        )

    def _saving(self, row: int) -> float:
        holders = np.union1d(np.flatnonzero(self.held), [row])
        copies = placement_of(holders, np.zeros(len(holders)), self._alone.shape)
        return float(copy_values(self._alone, copies)[np.searchsorted(holders, row)])

    def _room_cost(self, row: int) -> float | None:
        """The cost of the cheapest evictions that make room, or None if there are none."""
        if (needed := self.size - self._free[row]) <= 0:
            return 0.0
        here = np.flatnonzero((self._stations == row) & self._movable)
        here = here[np.argsort(self._worth[here] / self._sizes[here], kind="stable")]
        count = np.searchsorted(np.cumsum(self._sizes[here]), needed) + 1
        if count > len(here):
            return None
        # One large copy may be cheaper to give up than several small ones.
        single = self._worth[here[self._sizes[here] >= needed]]
        return float(single.min(initial=self._worth[here[:count]].sum()))
