"""A first look at a small table, in one call of a kernel: some tens of microseconds.

A greedy descent comes near the ranges, and a small meeting in the middle closes the gap. Sums of
a few rows are looked for too. That settles most questions about a few dozen rows before any stage
is worth starting. It can miss solutions, so it never says no.
"""

from collections.abc import Sequence

import numpy as np

from densess.algebra.integers import SAFE
from densess.kernels import kernel
from densess.methods.method import Method, Outcome
from densess.problem.problem import Problem
from densess.runtime.steps import Flow, Note, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks
from densess.standard.standard import evaluated
from densess.standard.system import load_all

MAX_ROWS, MAX_COLUMNS = 256, 8
"""The kernel's limits. Beyond them its few moves seldom close the gap."""

FOUND = "a short search found the rows"


class SmallTable(Method):
    def applies(self) -> bool:
        problem = self.context.problem
        if problem is None or len(problem.table) > MAX_ROWS or len(problem.columns) > MAX_COLUMNS:
            return False
        return not any(column.modulus for column in problem.columns)

    def advance(self, effort: int) -> Flow[Outcome]:
        problem, self.spent = self.context.problem, True
        picks = problem and (yield from run_one("search", Task(look, problem, self.context.seed)))
        if not picks:
            return None
        yield Note("search", FOUND)
        return [picks]


@task
def look(problem: Problem, seed: int) -> Picks | None:
    block = load_all(evaluated(problem).parts)
    lows = [-SAFE if column.low is None else column.low for column in problem.columns]
    highs = [SAFE if column.high is None else column.high for column in problem.columns]
    take = small_take(block.rows, block.counts, lows + highs, seed)
    return None if take is None else block.pick(take)


def small_take(
    rows: np.ndarray, counts: np.ndarray | None, ends: Sequence[int], seed: int
) -> np.ndarray | None:
    """Copies of each row whose totals lie between the `ends`: all the lows, then all the highs."""
    if rows.dtype != np.int64 or max(map(abs, ends)) > SAFE:
        return None
    take, counts = (
        np.zeros(len(rows), np.int64),
        None if counts is None else counts.astype(np.int64),
    )
    arguments = np.ascontiguousarray(rows), counts, *rows.shape, np.array(ends, np.int64)
    return take if kernel("small", "small")(*arguments, seed % 2**64, take) else None
