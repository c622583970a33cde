"""HiGHS."""

from typing import Any

import highspy
import numpy as np

from benchmarks.harness.solvers import Problem, Solve


def prepare(problem: Problem) -> Solve:
    solver, length = highspy.Highs(), len(problem.rows)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", float(problem.seconds))
    solver.setOptionValue("threads", problem.threads)
    solver.setOptionValue("mip_feasibility_tolerance", 1e-9)
    solver.addVars(length, np.zeros(length), np.array(problem.bounds, float))
    integer = np.full(length, highspy.HighsVarType.kInteger.value, np.uint8)
    solver.changeColsIntegrality(length, np.arange(length, dtype=np.int32), integer)
    for column, total in zip(problem.rows.T, map(float, problem.target), strict=True):
        used = np.flatnonzero(column).astype(np.int32)
        solver.addRow(total, total, len(used), used, column[used].astype(float))

    def solve() -> tuple[str, Any]:
        solver.run()
        status = solver.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return "yes", solver.getSolution().col_value
        return "no" if status == highspy.HighsModelStatus.kInfeasible else "unknown", None

    return solve
