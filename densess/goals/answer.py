"""The flow that both executors run. Importing it registers every task that it may yield."""

from dataclasses import replace

from densess.goals.conflict import with_conflict
from densess.goals.listing import list_solutions, settle_unique
from densess.goals.nearest import find_nearest
from densess.goals.optimise import optimise
from densess.goals.ranking import is_ranked, list_ranked
from densess.goals.solve import solve_and_check
from densess.goals.together import by_groups
from densess.methods.method import Memory
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, Note, tallied, without

_EASY_ROUNDS = 2
"""An exact sum that takes longer to find is not worth keeping a user with a tolerance waiting."""

_HARD_TASKS = 32
"""Some seconds of search. Short solves of side questions that nobody asked would then fail, in
hundreds of steps that only one worker can take."""


def answer(problem: Problem, goal: Goal, memory: Memory) -> Flow[Result]:
    """Problems about one table may share a `memory`."""
    if goal.kind == "solutions" and is_ranked(problem, goal):
        return (yield from list_ranked(problem, goal))
    if problem.together is not None:
        return (yield from by_groups(problem, lambda groups: answer(groups, goal, {})))
    if goal.kind == "nearest":
        return (yield from find_nearest(problem, goal, memory))
    if goal.kind == "solutions":
        return (yield from list_solutions(problem, goal, memory))
    if problem.cost:
        solving = optimise(problem, goal.seed, memory)
    else:
        solving = solve_and_check(problem, goal.seed, memory, nearby=True)
    result, tasks = yield from tallied(solving)
    if result.status == Status.NO:
        if tasks["search"] + tasks["verify"] >= _HARD_TASKS:
            goal = replace(goal, unique=False)
        return (yield from with_conflict(problem, result, goal))
    if problem.cost:
        return result
    if result.status == Status.YES and any(result.difference or ()):
        yield Fallback(result)
        exactly = solve_and_check(problem.within(0), goal.seed, memory, _EASY_ROUNDS)
        exact = yield from without((Fallback, Note), exactly)
        result = exact if exact.status == Status.YES else result
    if goal.unique and result.status == Status.YES:
        yield Fallback(result)
        return (yield from settle_unique(problem, result, tasks["search"] < _HARD_TASKS))
    return result
