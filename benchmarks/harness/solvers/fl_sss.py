"""flsss, on one thread: with two, version 0.1.5 sometimes never returns, even on 100 rows."""

import time
from typing import Any

import flsss
import numpy as np

from benchmarks.harness.solvers import Problem, Solve, Unsupported


def prepare(problem: Problem) -> Solve:
    rows, target = problem.rows, problem.target
    if problem.counts is not None or int(np.abs(rows).max()) * len(rows) >= 2**63:
        raise Unsupported

    def solve() -> tuple[str, Any]:
        start = time.perf_counter()
        found = flsss.gen(rows, target, target, len=0, time_limit=problem.seconds, n_threads=1)
        if len(found):
            return "yes", np.bincount(found[0], minlength=len(rows))
        # It returns nothing both when it has searched everything and when its time is up.
        return "no" if time.perf_counter() - start < 0.9 * problem.seconds else "unknown", None

    return solve
