"""`nearest`."""

from typing import Any

from densess.api.arguments import question_from, seconds_from, seed_from, table_from
from densess.errors import InputError, TimeLimit
from densess.goals.answer import answer
from densess.problem.question import Goal
from densess.problem.result import Result, Status
from densess.runtime.local import run_local


def nearest(
    vectors: Any,
    target: Any,
    *,
    counts: Any = None,
    size: Any = None,
    modulus: Any = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
) -> Result:
    """The selection whose largest column error is least. The options are those of `solve`.

    The result has `take`, `sum`, `difference` and `distance`. `optimal` says whether nothing closer
    exists, by a checked proof; if time ends first, the result is the closest found. Raises
    `InputError` if no selection has the given size, and `TimeLimit` if none was found in time.
    """
    table = table_from(vectors, counts, target=target)
    question = question_from(table.columns, target, size, None, modulus)
    flow = answer(table, question, Goal("nearest", seed_from(seed)), {})
    result = run_local(flow, seconds_from(time_limit))
    if result.status == Status.NO:
        raise InputError("size: asks for more copies than the table has")
    if result.status == Status.UNKNOWN:
        raise TimeLimit(result.reason)
    return result
