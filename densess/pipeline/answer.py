"""The flow that both executors run. Importing it registers every task that it may yield."""

from densess.flow.steps import Fallback, Flow
from densess.model.question import Goal, Question
from densess.model.result import Result, Status
from densess.model.table import Table
from densess.pipeline.listing import list_solutions, settle_unique
from densess.pipeline.nearest import find_nearest
from densess.pipeline.routes.route import Memory
from densess.pipeline.solver import settle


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
