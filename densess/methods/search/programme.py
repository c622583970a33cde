"""Runs the bitset dynamic programme as a chain of tasks, and walks back along it for the rows."""

import math
from dataclasses import dataclass

import numpy as np

from densess.methods.search.bitset import SECONDS_PER_WORD, bitset_for, planned_bitset
from densess.methods.search.problem import SearchProblem
from densess.methods.search.tracks import Track
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks

_PIECE_SECONDS = 0.3
_STORED_WORDS = 1 << 24
_SECONDS_PER_STEP = 1e-6


@record
@dataclass(frozen=True)
class BitsetPlan:
    """The steps, shared among `pieces` tasks of `seconds` in all."""

    steps: int
    pieces: int
    seconds: float

    def piece(self, number: int) -> tuple[int, int]:
        return number * self.steps // self.pieces, (number + 1) * self.steps // self.pieces


def plan_bitset(problem: SearchProblem) -> BitsetPlan | None:
    """Each piece leaves a bitset behind, so large bitsets get few, longer pieces."""
    if (bitset := bitset_for(problem)) is None:
        return None
    steps = len(bitset.shifts)
    seconds = (steps + 8) * (bitset.words * SECONDS_PER_WORD + _SECONDS_PER_STEP)
    pieces = min(math.ceil(seconds / _PIECE_SECONDS), _STORED_WORDS // bitset.words, steps)
    return BitsetPlan(steps, max(pieces, 1), seconds)


class Programme(Track):
    def __init__(self, problem: Blob[SearchProblem], plan: BitsetPlan) -> None:
        super().__init__("bitset", plan.seconds, True)
        self._problem, self._plan = problem, plan
        self._reached: list[Blob[np.ndarray] | None] = [None]

    def _spend(self) -> Flow[Picks | None]:
        plan = self._plan
        while not self.done and self._afford(plan.seconds / plan.pieces):
            piece = len(self._reached) - 1
            adding = Task(add_steps, self._problem, self._reached[-1], *plan.piece(piece))
            reached, hit = yield from run_one("search", adding)
            if hit:
                return (yield from self._walk_back())
            self._reached.append(reached)
            self.done = piece + 1 == plan.pieces
        return None

    def _walk_back(self) -> Flow[Picks]:
        steps: list[int] = []
        for piece, reached in reversed(list(enumerate(self._reached))):
            tracing = Task(trace_steps, self._problem, reached, *self._plan.piece(piece), steps)
            steps = yield from run_one("search", tracing)
        return (yield from run_one("search", Task(pick_steps, self._problem, steps)))


@task
def add_steps(
    problem: Blob[SearchProblem], before: Blob[np.ndarray] | None, first: int, last: int
) -> tuple[Blob[np.ndarray] | None, bool]:
    """Whether the target is reached, and what is reached if a later piece needs to know."""
    bitset = planned_bitset(problem.load())
    reached = bitset.after(before.load() if before else bitset.start(), first, last)
    hit = bitset.holds(reached, bitset.goal)
    return None if hit or last == len(bitset.shifts) else Blob(reached), hit


@task
def trace_steps(
    problem: Blob[SearchProblem],
    before: Blob[np.ndarray] | None,
    first: int,
    last: int,
    later: list[int],
) -> list[int]:
    bitset = planned_bitset(problem.load())
    reached, place = before.load() if before else bitset.start(), bitset.without(bitset.goal, later)
    return later + bitset.walk_back(reached, first, last, place)


@task
def pick_steps(problem: Blob[SearchProblem], steps: list[int]) -> Picks:
    return problem.load().picks(planned_bitset(problem.load()).take(steps))
