"""One question to one checked result."""

from collections.abc import Sequence
from functools import partial
from itertools import count

import numpy as np

from densess.goals.nearby import with_nearby
from densess.methods.decompose.route import Memory
from densess.problem.question import Question
from densess.problem.result import Result, Status
from densess.problem.table import Table, cut
from densess.runtime.steps import Fallback, Flow, run_inline
from densess.solver.advice import unknown
from densess.solver.decider import Decider
from densess.solver.verifying import confirmed
from densess.standard.selection import take_array
from densess.standard.standard import standard_system
from densess.standard.system import System


def settle(
    table: Table,
    question: Question,
    seed: int,
    memory: Memory,
    rounds: int | None = None,
    nearby: bool = False,
) -> Flow[Result]:
    """A checked yes or no, or unknown after `rounds` rounds, each with four times the effort.

    With `nearby`, a no also names a reachable target if it can.
    """
    yield Fallback(unknown(question, None))
    system = yield from standard_system(table, question)
    # These, and not the target, determine the system's rows.
    width = question.size and question.size[1] - question.size[0]
    shared = memory.setdefault((seed, width, question.tolerance, question.modulus), {})
    decider = Decider(system, seed, shared)
    yield Fallback(partial(unknown, question, decider))
    for effort in count() if rounds is None else range(rounds):
        outcome = yield from decider.advance(effort)
        if outcome is not None:
            yield Fallback(Result(Status.UNKNOWN, _UNCHECKED))
            result = yield from confirmed(
                table, question, outcome, decider.innermost.search.exhausted
            )
            if nearby and result.status == Status.NO:
                tilt = decider.ground.tilt if decider.ground else None
                return (yield from with_nearby(table, question, result, system, tilt, seed, shared))
            return result
        if decider.spent:
            break
    return unknown(question, decider, gave_up=True)


_UNCHECKED = "the time limit ended while an answer was being checked; a little more would settle it"


def find_subset(
    rows: np.ndarray, target: Sequence[int], seed: int, rounds: int = 2
) -> np.ndarray | None:
    """A take array for an exact array of rows, found in this thread. The caller checks it."""
    decider = Decider(System.of(cut(rows), tuple(map(int, target))), seed, {})
    for effort in range(rounds):
        if (outcome := run_inline(decider.advance(effort))) is not None:
            return take_array(outcome, len(rows), False) if isinstance(outcome, list) else None
    return None
