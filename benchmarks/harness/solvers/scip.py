"""SCIP."""

from typing import Any

import pyscipopt

from benchmarks.harness.solvers import Problem, Solve


def prepare(problem: Problem) -> Solve:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.FEASIBILITY)
    model.setParam("limits/time", problem.seconds)
    model.setParam("numerics/feastol", 1e-9)
    copies = [model.addVar(vtype="I" if ub > 1 else "B", ub=ub) for ub in problem.bounds]
    for column, total in zip(problem.rows.T.tolist(), problem.target, strict=True):
        terms = (value * copy for value, copy in zip(column, copies, strict=True) if value)
        model.addCons(pyscipopt.quicksum(terms) == total)

    def solve() -> tuple[str, Any]:
        model.optimize()
        if model.getNSols():
            return "yes", map(model.getVal, copies)
        return "no" if model.getStatus() == "infeasible" else "unknown", None

    return solve
