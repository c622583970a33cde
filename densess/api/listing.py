"""`solutions`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from densess.api.arguments import question_from, seconds_from, seed_from, table_from
from densess.errors import TimeLimit
from densess.goals.listing import emit_solutions
from densess.problem.result import Result, Status
from densess.problem.table import Table
from densess.runtime.local import LocalRun
from densess.standard.block import Picks
from densess.standard.selection import take_array


def solutions(
    vectors: Any,
    target: Any,
    *,
    counts: Any = None,
    size: Any = None,
    tolerance: Any = None,
    modulus: Any = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
) -> Iterator[np.ndarray]:
    """Each take array that answers the question, once. The options are those of `solve`.

    Solutions are found as they are asked for, and only that time counts against `time_limit`. The
    iterator ends only when there is no other solution. If time ends first, it raises `TimeLimit`.
    """
    table = table_from(vectors, counts, target=target)
    question = question_from(table.columns, target, size, tolerance, modulus)
    flow = emit_solutions(table, question, seed_from(seed), {})
    return _takes(table, LocalRun(flow, seconds_from(time_limit)))


def _takes(table: Table, run: LocalRun[Result | None]) -> Iterator[np.ndarray]:
    count = 0
    for listed in run:
        for solution in listed.solutions:
            count += 1
            yield take_array([Picks(solution.rows, solution.copies, ())], len(table), table.counted)
        if listed.last:
            return
    if count:
        raise TimeLimit(f"the time limit ended with {count:,} listed; there may be more solutions")
    if (result := run.driver.value()) is None or result.status != Status.NO:
        raise TimeLimit(result.reason if result else "the time limit ended before the search began")
