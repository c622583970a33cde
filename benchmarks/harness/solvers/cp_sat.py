"""OR-Tools CP-SAT."""

from typing import Any

from ortools.sat.python import cp_model

from benchmarks.harness.solvers import Problem, Solve, Unsupported


def prepare(problem: Problem) -> Solve:
    if max(map(abs, problem.target)) >= 2**62:
        raise Unsupported
    model = cp_model.CpModel()
    copies = [model.new_int_var(0, bound, "") for bound in problem.bounds]
    for column, total in zip(problem.rows.T, problem.target, strict=True):
        used = column.nonzero()[0]
        terms = [copies[i] for i in used], column[used].tolist()
        model.add(cp_model.LinearExpr.weighted_sum(*terms) == total)
    if model.validate():
        raise Unsupported
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = problem.seconds
    solver.parameters.num_workers = max(8, problem.threads)

    def solve() -> tuple[str, Any]:
        status = solver.solve(model)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return "yes", map(solver.value, copies)
        return "no" if status == cp_model.INFEASIBLE else "unknown", None

    return solve
