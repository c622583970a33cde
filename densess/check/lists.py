"""Checks a list of solutions, many at a time: each is one, and no two are the same."""

from typing import Any

import numpy as np

from densess.check.arithmetic import exact, holding, magnitude
from densess.check.forms import column_values
from densess.check.verdict import Poll, require
from densess.check.yes import BAD_COPIES, add_up, blocks, integers, meets
from densess.problem.problem import Problem

_BATCH_CELLS = 1 << 18
"""Enough to make up for NumPy's overhead and a pass over the table, in a few megabytes."""

Listed = tuple[np.ndarray, np.ndarray]


def check_list(problem: Problem, solutions: Any, poll: Poll) -> list[Listed]:
    """The rows and copies of each solution, or Rejected."""
    require(isinstance(solutions, list | tuple), "the solutions are not a list")
    listed, first, cells = list[Listed](), 0, 0
    for solution in solutions:
        poll()
        rows = integers(getattr(solution, "rows", None), "a solution").astype(np.int64)
        copies = integers(getattr(solution, "copies", None), "a solution").astype(np.int64)
        require(len(rows) == len(copies), "a solution's rows and copies differ in number")
        listed.append((rows, copies))
        cells += (len(rows) + 1) * len(problem.columns)
        if cells > _BATCH_CELLS or len(listed) == len(solutions):
            _check_batch(problem, listed[first:], poll)
            first, cells = len(listed), 0
    # Ascending rows and positive copies spell each selection in only one way.
    spellings = {(rows.tobytes(), copies.tobytes()) for rows, copies in listed}
    require(len(spellings) == len(listed), "a solution is listed twice")
    return listed


def take_of(problem: Problem, solution: Listed) -> np.ndarray:
    take = np.zeros(len(problem.table), np.int64)
    take[solution[0]] = solution[1]
    return take


def _check_batch(problem: Problem, batch: list[Listed], poll: Poll) -> None:
    row_ids, copies = (np.concatenate(arrays) for arrays in zip(*batch, strict=True))
    lengths = [len(rows) for rows, _ in batch]
    owners = np.repeat(np.arange(len(batch)), lengths)
    inside = (row_ids >= 0) & (row_ids < len(problem.table))
    require(inside.all(), "a solution names a missing row")
    ascending = (np.diff(row_ids) > 0) | (np.diff(owners) > 0)
    require(ascending.all(), "a solution's rows do not ascend")
    require((copies >= 1).all(), "a solution lists a row without taking it")
    if problem.together is not None or len(batch) == 1:
        for solution in batch:
            meets(problem, add_up(problem, take_of(problem, solution), problem.columns, poll))
        return
    sums, start = np.zeros((len(batch), len(problem.columns)), object), 0
    for rows, counts in blocks(problem, poll):
        if (at := np.flatnonzero((row_ids >= start) & (row_ids < start + len(rows)))).size:
            local = row_ids[at] - start
            require((copies[at] <= (1 if counts is None else counts[local])).all(), BAD_COPIES)
            values = column_values(exact(rows[local]), problem.columns)
            values = holding(values, magnitude(values) * magnitude(copies) * max(lengths))
            firsts = np.flatnonzero(np.diff(owners[at], prepend=-1))
            sums[owners[at[firsts]]] += np.add.reduceat(values * copies[at, None], firsts)
        start += len(rows)
    for totals in set(map(tuple, sums.tolist())):
        poll()
        meets(problem, totals)
