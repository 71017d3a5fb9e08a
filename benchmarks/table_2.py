"""Table II from a second, independent model, which is quick enough for the paper's 100 runs.

Outside the `.4` rows a second copy hardly ever pays, so a stage is an assignment of contents to
slots. This shares only the demand with rollcache, and tries two other readings of the paper.

    python benchmarks/table_2.py [RUNS]
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from rollcache.replay.scenarios import SCENARIOS, Scenario
from rollcache.reproduce.published import COSTS
from rollcache_optimizer.arrays import Bools, Floats


class Day:
    """One run. A placement is a matrix of stations by contents."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        workload = scenario.workload(0, run)
        assert workload.catalogue
        self.scenario, self.random = scenario, np.random.default_rng(run)
        self.demand = np.array([counts.sum(axis=0) for _, counts in workload.trace.cut(3600)])
        self.hours = range(len(self.demand))
        self.released = np.array([workload.catalogue.release <= hour for hour in workload.periods])
        self.law = workload.catalogue.popularity * self.released
        grid = np.argwhere(np.ones((scenario.rows, scenario.columns)))
        hops = np.abs(grid[:, None] - grid).sum(axis=2)
        self.savings = scenario.origin_cost - scenario.hop_cost * hops
        self.empty = np.zeros((len(grid), self.demand.shape[1]), bool)

    def costs(self) -> dict[str, float]:
        offline = self._solve(self.law[0], self.empty, 0)
        costs = {
            "lb": sum(
                self._delivery(hour, self._solve(self.demand[hour], self.empty, 0))
                for hour in self.hours
            ),
            "offline": self._cost(offline for _ in self.hours),
            "lru_single": self._cost(self._lru_single(offline)),
            "lru_multi": self._cost(self._lru_multi(offline)),
            "myopic": self._planned(partial(self._rolling, horizon=0)),
            "one_step": self._planned(self._one_step),
            "one_step, midnight's law": self._planned(partial(self._one_step, law_of=0)),
        }
        for horizon in (1, 2, 3):
            rolling = partial(self._rolling, horizon=horizon)
            costs[f"rh{horizon}"] = self._planned(rolling)
            costs[f"rh{horizon}, noisy forecast"] = self._planned(partial(rolling, noisy=True))
        return costs

    def _rolling(self, hour: int, horizon: int, noisy: bool = False) -> Floats:
        lags = [self.demand[max(hour - age, 0)] for age in range(3)]
        deviation = noisy * self.scenario.noise * self.scenario.level
        weights: Floats = lags[0].copy()
        for _ in self.hours[hour + 1 : hour + 1 + horizon]:
            noise = self.random.normal(0, deviation, len(weights)) * self.released[hour]
            lags = [np.maximum(np.dot(self.scenario.ar_weights, lags) + noise, 0), *lags[:2]]
            weights += lags[0]
        return weights

    def _one_step(self, hour: int, law_of: int | None = None) -> Floats:
        law = self.law[hour if law_of is None else law_of]
        later = self.demand[hour].sum() * len(self.hours[hour + 1 :])
        return np.asarray(self.demand[hour] + law / law.sum() * later)

    def _lru_single(self, held: Bools) -> Iterator[Bools]:
        yield held
        for counts in self.demand[1:]:
            held = held.copy()
            while True:
                least = np.where(held.any(axis=0), counts, np.inf).argmin()
                most = np.where(held.any(axis=0), -np.inf, counts).argmax()
                if counts[most] <= counts[least]:
                    break
                held[:, [least, most]] = held[:, [most, least]]
            yield held

    def _lru_multi(self, held: Bools) -> Iterator[Bools]:
        yield held
        for counts in self.demand[1:]:
            held = self.empty.copy()
            held[:, np.argsort(-counts)[: self.scenario.capacity]] = True
            yield held

    def _planned(self, weights: Callable[[int], Floats]) -> float:
        plans = [self.empty]
        for hour in self.hours:
            plans.append(self._solve(weights(hour), plans[-1], self.scenario.penalty * (hour > 0)))
        return self._cost(plans[1:])

    def _solve(self, weights: Floats, held: Bools, penalty: float) -> Bools:
        stations = np.repeat(np.arange(len(held)), self.scenario.capacity)
        gains = np.outer(self.savings.mean(axis=0), weights) + np.where(held, penalty, -penalty)
        slots, contents = linear_sum_assignment(np.maximum(gains[stations], 0), maximize=True)
        plan = self.empty.copy()
        plan[stations[slots], contents] = gains[stations[slots], contents] > 0
        return plan

    def _cost(self, plans: Iterable[Bools]) -> float:
        day = np.array(list(plans))
        changes = np.count_nonzero(day[1:] != day[:-1])
        return float(sum(map(self._delivery, self.hours, day)) + self.scenario.penalty * changes)

    def _delivery(self, hour: int, plan: Bools) -> float:
        saved = (self.savings[:, :, None] * plan).max(axis=1).mean(axis=0)
        return float(self.demand[hour] @ (self.scenario.origin_cost - saved))


def main(runs: int) -> None:
    errors: dict[str, list[float]] = {}
    for name, paper in COSTS.items():
        if name.endswith(".4"):
            continue
        days = [Day(SCENARIOS[name], run).costs() for run in range(runs)]
        totals = {scheme: sum(day[scheme] for day in days) for scheme in days[0]}
        bound, offline = totals.pop("lb"), totals.pop("offline")
        ours = {scheme: (total - bound) / (offline - bound) for scheme, total in totals.items()}
        print(name, *(f"{scheme} {value:.3f}" for scheme, value in ours.items()), sep=" | ")
        for scheme, value in ours.items():
            errors.setdefault(scheme, []).append(abs(np.log(value / paper[scheme.split(",")[0]])))
    print("Mean |ln(ours / paper's)|")
    for scheme, values in errors.items():
        print(f"  {scheme}: {np.mean(values):.3f}")
    print(f"  as rollcache reads it: {np.mean([errors[s] for s in COSTS['ins-1.1']]):.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
