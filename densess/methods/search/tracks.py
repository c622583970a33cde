"""Methods in progress. Each is paid in model-seconds, and runs the tasks that it can afford."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from densess.methods.search.meeting import Sweep, sweep_piece
from densess.methods.search.plan import SweepPlan
from densess.methods.search.problem import SearchProblem
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_race
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks

_WAVE = 256


class Track(ABC):
    """`left` is the work that remains. A `complete` track that is `done` missed nothing."""

    def __init__(self, name: str, seconds: float, complete: bool) -> None:
        self.name, self.left, self.complete = name, seconds, complete
        self.done = False
        self._credit = self.used = 0.0

    def _afford(self, seconds: float) -> bool:
        if seconds > self._credit:
            return False
        self._credit -= seconds
        self.left -= seconds
        self.used += seconds
        return True

    def run(self, budget: float) -> Flow[Picks | None]:
        self._credit += budget
        return (yield from self._spend())

    @abstractmethod
    def _spend(self) -> Flow[Picks | None]: ...


class Racing(Track):
    """Independent tasks, each with its price, of which the first to find a solution wins."""

    def __init__(
        self,
        name: str,
        seconds: float,
        complete: bool,
        tasks: Iterator[tuple[float, Task[Picks | None]]],
    ) -> None:
        super().__init__(name, seconds, complete)
        self._tasks, self._next = tasks, next(tasks, None)

    def _spend(self) -> Flow[Picks | None]:
        while True:
            wave: list[Task[Picks | None]] = []
            while self._next and len(wave) < _WAVE and self._afford(self._next[0]):
                wave.append(self._next[1])
                self._next = next(self._tasks, None)
            if (picks := (yield from run_race("search", wave))) or len(wave) < _WAVE:
                self.done = self._next is None
                return picks


def sweeping(problem: Blob[SearchProblem], plan: SweepPlan) -> Track:
    tasks = (
        (sweep.seconds / sweep.pieces, Task(search_piece, problem, sweep, piece))
        for sweep in plan.sweeps
        for piece in range(sweep.pieces)
    )
    return Racing(plan.name, plan.seconds, plan.complete, tasks)


@task
def search_piece(problem: Blob[SearchProblem], sweep: Sweep, piece: int) -> Picks | None:
    loaded, found = problem.load(), []

    def keep(takes: np.ndarray) -> bool:
        found.append(loaded.picks(takes[0]))
        return False

    sweep_piece(loaded, sweep, piece, keep)
    return found[0] if found else None
