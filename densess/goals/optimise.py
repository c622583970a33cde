"""The best selection: bisection on the cost, between a selection and a proved bound."""

from dataclasses import replace

from densess.goals.solve import solve_and_check
from densess.methods.method import Memory
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, Incumbent, Note, run_one, without
from densess.runtime.tasks import Task, task
from densess.solver.verifying import checked_yes


@task
def with_objective(problem: Problem, found: Result) -> Result:
    return found if found.take is None else checked_yes(problem, found.take)


def optimise(problem: Problem, seed: int, memory: Memory) -> Flow[Result]:
    """The best selection found, with a checked bound; or a no, or unknown."""
    best = yield from solve_and_check(problem, seed, memory, nearby=True)
    if best.objective is None:
        return best
    sign, stride, best = 1 if problem.maximize else -1, 1, replace(best, optimal=False)
    while best.objective is not None and not best.optimal:
        yield Fallback(best)
        yield Incumbent("search", best.objective, best.bound)
        step = stride - 1 if best.bound is None else abs(best.bound - best.objective) // 2
        value, stride = best.objective + sign * step, 4 * stride
        asked = solve_and_check(problem.better_than(value), seed, {})
        found = yield from without((Fallback, Note), asked)
        if found.status == Status.UNKNOWN:
            break
        if found.status == Status.NO:
            best = replace(best, bound=value, certificate=found.certificate)
        else:
            found = yield from run_one("verify", Task(with_objective, problem, found))
            best = replace(found, bound=best.bound, certificate=best.certificate)
        best.optimal = best.objective == best.bound
    return best
