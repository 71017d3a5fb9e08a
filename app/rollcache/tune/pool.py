"""Plays trials side by side, and tells of the progress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from joblib import Parallel, delayed

from rollcache.tune.trials import Trial

# A stage's name and its number of steps in; the function that marks one step done out.
Progress = Callable[[str, int], Callable[[], None]]
Task = Callable[[], list[Trial]]


@dataclass(frozen=True)
class Pool:
    parallel: Parallel  # which returns a generator, in order
    progress: Progress | None

    def run(self, stage: str, tasks: Sequence[Task]) -> list[Trial]:
        advance = self.progress(stage, len(tasks)) if self.progress and tasks else lambda: None
        trials = []
        for played in self.parallel(delayed(task)() for task in tasks):
            trials += played
            advance()
        return trials
