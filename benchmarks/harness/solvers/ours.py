"""densess with its defaults. The time includes its own check of the answer."""

from typing import Any

import densess
from benchmarks.harness.solvers import Problem, Solve


def prepare(problem: Problem) -> Solve:
    densess.solve([[2, 9], [4, 1], [6, 5]], [6, 10])  # loads the modules

    def solve() -> tuple[str, Any]:
        result = densess.solve(
            problem.rows, problem.target, counts=problem.counts, time_limit=problem.seconds
        )
        return str(result.status), result.take

    return solve
