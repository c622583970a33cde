"""One solver on one saved optimisation problem, in a process of its own: `best SOLVER FOLDER`.

It writes the best selection, the bound on its gain, and the seconds without building the model.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Solve = Callable[[], tuple[Any, float | None]]


def ours(rows: np.ndarray, gains: np.ndarray, ranges: list[list[int]], seconds: float) -> Solve:
    import densess

    densess.solve(rows[:30], rows[:30:2].sum(axis=0), maximize=gains[:30], time_limit=0.5)
    target = [densess.Range(low or None, high) if low < high else low for low, high in ranges]

    def solve() -> tuple[Any, float | None]:
        result = densess.solve(rows, target, maximize=gains, time_limit=seconds)
        return result.take, result.bound

    return solve


def cp_sat(rows: np.ndarray, gains: np.ndarray, ranges: list[list[int]], seconds: float) -> Solve:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    taken, weighted = [model.new_bool_var("") for _ in rows], cp_model.LinearExpr.weighted_sum
    for column, (low, high) in zip(rows.T.tolist(), ranges, strict=True):
        model.add_linear_constraint(weighted(taken, column), low, high)
    model.maximize(weighted(taken, gains.tolist()))
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = max(8, os.cpu_count() or 1)

    def solve() -> tuple[Any, float | None]:
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None, None
        return map(solver.value, taken), solver.best_objective_bound

    return solve


def highs(rows: np.ndarray, gains: np.ndarray, ranges: list[list[int]], seconds: float) -> Solve:
    import highspy

    solver, every = highspy.Highs(), np.arange(len(rows), dtype=np.int32)
    options = {"output_flag": False, "time_limit": seconds, "mip_rel_gap": 0.0}
    for name, value in (options | {"mip_feasibility_tolerance": 1e-9}).items():
        solver.setOptionValue(name, value)
    solver.addVars(len(rows), np.zeros(len(rows)), np.ones(len(rows)))
    solver.changeColsCost(len(rows), every, -gains.astype(float))
    integer = np.full(len(rows), highspy.HighsVarType.kInteger.value, np.uint8)
    solver.changeColsIntegrality(len(rows), every, integer)
    for column, (low, high) in zip(rows.T.astype(float), ranges, strict=True):
        solver.addRow(low, high, len(rows), every, column)

    def solve() -> tuple[Any, float | None]:
        solver.run()
        if not (solution := solver.getSolution()).value_valid:
            return None, None
        return solution.col_value, -solver.getInfo().mip_dual_bound

    return solve


SOLVERS = {"densess": ours, "CP-SAT": cp_sat, "HiGHS": highs}

if __name__ == "__main__":
    folder = Path(sys.argv[2])
    saved = np.load(folder / "problem.npz")
    asked = saved["rows"], saved["gains"], saved["ranges"].tolist(), float(saved["seconds"])
    solve = SOLVERS[sys.argv[1]](*asked)
    print("started", flush=True)
    start = time.perf_counter()
    take, bound = solve()
    answer = {"seconds": time.perf_counter() - start, "bound": bound}
    answer["take"] = None if take is None else np.rint(list(take)).tolist()
    (folder / "answer.json").write_text(json.dumps(answer))
