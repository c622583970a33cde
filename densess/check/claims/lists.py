"""Checks lists of solutions: each is one, no two are the same, and, if so claimed, none is missing.

k different solutions are all there are if a replayed search counts no more than k.
"""

from typing import Any

import numpy as np

from densess.check.arithmetic import exact, holding, integers, magnitude, pieces
from densess.check.folding import grouped
from densess.check.forms import column_values
from densess.check.layout import well_formed
from densess.check.no import refute_problem
from densess.check.systems import problem_system
from densess.check.verdict import WHOLE, OutOfReach, Poll, Rejected, Share, require
from densess.check.yes import BAD_COPIES, add_up, meets
from densess.errors import InputError
from densess.problem.certificates import Exhaustion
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
        rows, copies = _arrays(solution)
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


def check_completeness(problem: Problem, result: Any, poll: Poll, differ: int) -> str:
    """Confirm `unique` and `complete`, for a yes whose solutions have been accepted."""
    unique, complete = getattr(result, "unique", None), getattr(result, "complete", None)
    require(all(isinstance(c, bool | None) for c in (unique, complete)), "a claim is not a truth")
    require(not getattr(result, "distance", None), "rows that miss the target are no solution")
    listed, proof = getattr(result, "solutions", None), getattr(result, "completeness", None)
    count = 1 if listed is None else len(listed)
    if unique is False and count == 1:
        require(not complete and proof is None, "it is not unique, yet claims to be all there is")
        if (other := getattr(result, "other_take", None)) is None:
            return " (not checked: whether there is another solution)"
        meets(problem, add_up(problem, other, problem.columns, poll))
        first = result.take if listed is None else take_of(problem, _arrays(listed[0]))
        require(not np.array_equal(first, other), "the other solution is the same one")
        return "; another solution does too"
    require(not unique or count == 1, "several solutions are listed as unique")
    if not (unique or complete):
        return ""
    try:
        proof = None if proof is None else well_formed(proof)
    except InputError as error:
        raise Rejected(str(error)) from None
    if proof and listed and not unique and (problem.cost or differ > 1) and not problem.counted:
        for solution in listed:
            problem = problem.differing(_arrays(solution)[0], differ)
        refute_problem(problem, proof, poll, WHOLE)
        return "; no other is left"
    if differ > 1 and not unique:
        require(problem.counted, "the list is said to be complete, but without a proof")
        return " (not checked: whether the list is complete)"
    guide = proof if isinstance(proof, Exhaustion) else Exhaustion("")
    require(count_replayed(problem, guide, count, poll) <= count, "there is another solution")
    return "; a replayed search finds no other"


def count_replayed(
    problem: Problem, proof: Exhaustion, most: int, poll: Poll, share: Share = WHOLE
) -> int:
    """The solutions in this share, or some number above `most`. The shares' counts add up."""
    from densess.check.replay.search import replay

    if problem.capped:
        raise OutOfReach("no bound on the copies of a row is known to be enough")
    if problem.together is not None:
        problem = grouped(problem, *problem.together, poll)
    return replay(problem_system(problem, poll), proof, share, most)


def _arrays(solution: Any) -> Listed:
    rows, copies = (integers(getattr(solution, n, None), "a solution") for n in ("rows", "copies"))
    return rows.astype(np.int64), copies.astype(np.int64)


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
    for piece in pieces(problem, poll):
        rows, counts = piece.rows, piece.counts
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
