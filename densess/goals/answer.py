"""The flow that both executors run. Importing it registers every task that it may yield."""

from densess.goals.listing import list_solutions, settle_unique
from densess.goals.nearest import find_nearest
from densess.goals.solve import settle
from densess.methods.decompose.route import Memory
from densess.problem.question import Goal, Question
from densess.problem.result import Result, Status
from densess.problem.table import Table
from densess.runtime.steps import Fallback, Flow


def answer(table: Table, question: Question, goal: Goal, memory: Memory) -> Flow[Result]:
    """Questions about one table may share a `memory`. It saves work and changes no answer."""
    if goal.kind == "nearest":
        return (yield from find_nearest(table, question, goal, memory))
    if goal.kind == "solutions":
        return (yield from list_solutions(table, question, goal, memory))
    result = yield from settle(table, question, goal.seed, memory, nearby=True)
    if goal.unique and result.status == Status.YES:
        yield Fallback(result)
        return (yield from settle_unique(table, question, result))
    return result
