"""The short path of `solve`, for a small table of integers with a plain target.

Translating the options and starting a thread take ten times as long as solving such a table. This
calls the first method's kernel and the checker directly, so the answer is the one that the usual
path gives. Whatever it does not settle, bad input included, is left to that path.
"""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from densess.methods.search.small import FOUND, MAX_COLUMNS, MAX_ROWS, small_take
from densess.options import OPTIONS
from densess.problem.problem import Problem
from densess.problem.result import Result, Stage
from densess.problem.table import cut
from densess.solver.verifying import checked_yes, drop_idle_rows

_UNSET = [name for name in OPTIONS if name not in ("seed", "time_limit")]

_LONGEST_SECONDS = 0.001
"""The kernel cannot be stopped, and may take this long."""


def solved_at_once(vectors: Any, target: Any, options: Mapping[str, Any]) -> Result | None:
    start, seed, limit = perf_counter(), options["seed"], options["time_limit"]
    in_time = limit is None or (type(limit) in (int, float) and limit >= _LONGEST_SECONDS)
    if not in_time or type(seed) is not int or seed < 0:
        return None
    if any(options[name] is not OPTIONS[name].default for name in _UNSET):
        return None
    rows, aims = _integers(vectors, MAX_ROWS), _integers(target, MAX_COLUMNS)
    if rows is None or aims is None or rows.ndim not in (1, 2) or aims.ndim > 1:
        return None
    rows, totals = rows.reshape(len(rows), -1), tuple(aims.reshape(-1).tolist())
    if rows.shape[1] != len(totals) or (take := small_take(rows, None, totals * 2, seed)) is None:
        return None
    problem, found = Problem.exactly(cut(rows), totals), perf_counter()
    if rows.min() < 0:
        drop_idle_rows(problem, take)
    result = checked_yes(problem, take)
    checked = Stage("verify", perf_counter() - found, 1, "the rows were added up again")
    result.stages = [Stage("search", found - start, 1, FOUND), checked]
    return result


def _integers(values: Any, most: int) -> np.ndarray | None:
    """As int64, if they are plainly 1 to `most` integers or rows of integers."""
    if type(values) is np.ndarray:
        array = values
    elif isinstance(values, int | np.integer) or (
        type(values) in (list, tuple) and len(values) <= most
    ):
        try:
            array = np.array(values)
        except (ValueError, TypeError):
            return None
    else:
        return None
    if array.dtype.kind != "i" or not array.size or (array.ndim and len(array) > most):
        return None
    return array.astype(np.int64, copy=False)
