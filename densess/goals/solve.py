"""One problem to one checked result. Every other goal is built on this."""

from collections.abc import Sequence
from functools import partial
from itertools import count

import numpy as np

from densess.goals.nearby import with_nearby
from densess.methods.method import Lineage, Memory
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.problem.table import cut
from densess.runtime.steps import Fallback, Flow, run_inline
from densess.solver.advice import unknown
from densess.solver.portfolio import Portfolio
from densess.solver.verifying import confirmed
from densess.standard.block import take_array

_UNCHECKED = "the time limit ended while an answer was being checked; more time would settle it"


def solve_and_check(
    problem: Problem, seed: int, memory: Memory, rounds: int | None = None, nearby: bool = False
) -> Flow[Result]:
    """A checked yes or no, or unknown after `rounds` rounds, each with four times the effort.

    The cost is not looked at. With `nearby`, a no also names a reachable target if it can.
    """
    loop = Portfolio(problem, seed, memory, Lineage(patient=rounds is None))
    yield Fallback(partial(unknown, problem, loop))
    for effort in count() if rounds is None else range(rounds):
        if (outcome := (yield from loop.advance(effort))) is not None:
            yield Fallback(Result(Status.UNKNOWN, _UNCHECKED))
            result = yield from confirmed(problem, outcome, loop.deciding_cost, tidy=True)
            if nearby and result.status == Status.NO:
                return (yield from with_nearby(problem, result, loop.context))
            return result
        if loop.spent:
            break
    return unknown(problem, loop, gave_up=True)


def find_subset(
    rows: np.ndarray, target: Sequence[int], seed: int, rounds: int = 2
) -> np.ndarray | None:
    """A take array for an exact array of rows, found in this thread. The caller checks it."""
    loop = Portfolio(Problem.exactly(cut(rows), tuple(map(int, target))), seed, {})
    picks = run_inline(loop.solution(rounds))
    return None if picks is None else take_array(picks, len(rows), False)
