"""A count for rows that may be taken any number of times, large enough to change no answer.

Usually the columns bound every row. Otherwise, by Steinitz's lemma, the copies of a solution can
be ordered so that their partial sums stay within 2dΔ of the line to their total, for d columns with
entries up to Δ. A longer solution than that tube has points passes one twice, and the copies in
between can go, at no cost unless the objective is unbounded.
"""

from dataclasses import replace

import numpy as np

from densess.algebra.integers import exact, magnitude
from densess.errors import InputError
from densess.problem.problem import Column, Problem
from densess.standard.system import column_values

_MOST_COPIES = 1 << 62
"""Counts are 64-bit integers."""

_CAP = 1 << 32
"""Where no bound fits: far more than anyone takes, and small enough to keep the sums quick."""

_PASSES = 4
"""Bounds pass from one column to the next. Longer chains are left to Steinitz's lemma."""

_SIMPLEX_CELLS = 2000
"""SymPy's exact simplex takes seconds beyond this."""


def with_enough_copies(problem: Problem, goal: str, what: str) -> Problem:
    if problem.together is not None:
        raise InputError(f"{what} any cannot be combined with rows that go together")
    asked = _widest(problem) if goal == "nearest" else problem
    rows = np.concatenate([exact(blob.load().rows) for blob in problem.table.chunks])
    values = [column_values(rows, column.terms).astype(object) for column in asked.columns]
    limits = _limits(asked.columns, values, len(rows))
    free, most = np.flatnonzero(limits < 0), int(limits.max(initial=1))
    if len(free) and goal == "solutions":
        raise InputError(f"{what} any: nothing limits row {free[0]}, so the list would have no end")
    proved = not len(free)
    if len(free) and goal != "nearest":
        matrix = np.array([column[free] for column in values], object).reshape(-1, len(free))
        gains = np.zeros(len(free), object)
        if problem.cost:
            gains = column_values(rows[free], problem.cost.terms) * (1 if problem.maximize else -1)
        proved = not (gains > 0).any() or _is_bounded(problem, matrix, gains, what)
        most = max(most, _covering(problem, values, free, gains) or _steinitz(problem, values))
    limited_by = tuple(dict.fromkeys(column.condition for column in problem.columns))
    if goal == "solve" and not problem.cost and len(limited_by) > 1:
        # A conflict must quote what limits the copies, so one condition is better than all.
        pairs = zip(problem.columns, values, strict=True)
        alone = [(_limits((c,), [own], len(rows)), c.condition) for c, own in pairs if own.all()]
        if bounds := [(int(own.max(initial=1)), text) for own, text in alone if (own >= 0).all()]:
            most, limited_by = min(bounds)[0], (min(bounds)[1],)
    if proved and most < _MOST_COPIES:
        return replace(problem, copies=most, limited_by=limited_by)
    return replace(problem, copies=_CAP, capped=True)


def _widest(problem: Problem) -> Problem:
    """No closest selection is further off than the empty one, if that is allowed."""
    if any(column.miss(0) for column in problem.columns if not column.target):
        return problem.aimless()
    misses = (abs(c.difference(0)) * 10 ** (problem.finest - c.decimals) for c in problem.targets)
    return problem.within(max(misses, default=0))


def _limits(columns: tuple[Column, ...], values: list[np.ndarray], length: int) -> np.ndarray:
    """The most copies of each row that the ranges allow, or −1 where none is seen."""
    limits = np.full(length, -1, object)
    for _ in range(_PASSES):
        for column, entries in zip(columns, values, strict=True):
            for sign, end in ((1, column.high), (-1, column.low)):
                against, along = sign * entries < 0, sign * entries > 0
                if end is None or column.modulus or (limits[against] < 0).any():
                    continue
                room = max(0, sign * (end - (entries[against] * limits[against]).sum()))
                found, known = room // (sign * entries[along]), limits[along]
                limits[along] = np.where(known < 0, found, np.minimum(known, found))
        if (limits >= 0).all():
            break
    return limits


def _covering(
    problem: Problem, values: list[np.ndarray], free: np.ndarray, gains: np.ndarray
) -> int | None:
    """Where the free rows only help towards lower bounds: the copies that reach those alone."""
    most = 0
    for column, entries in zip(problem.columns, values, strict=True):
        if len(used := entries[free][entries[free] != 0]):
            if column.high is not None or entries.min() < 0 or (gains > 0).any():
                return None
            most = max(most, -(-(column.low or 0) // used.min()))
    return most + 1  # One more, so that a solution is not taken for the only one.


def _steinitz(problem: Problem, values: list[np.ndarray]) -> int:
    columns, width = problem.columns, len(values)
    entry = max([1, *map(magnitude, values), *(column.modulus for column in columns)])
    reach = max((abs(end or 0) for c in columns for end in (c.low, c.high)), default=0)
    # Twice the tube, so that a solution plus one cycle fits too.
    return 2 * (reach + 1) * (4 * width * entry + 2) ** min(width, 64)


def _is_bounded(problem: Problem, matrix: np.ndarray, gains: np.ndarray, what: str) -> bool:
    """False if that was too large to settle. Raises if some rows together gain without end."""
    sides = [
        sign * entries
        for column, entries in zip(problem.columns, matrix, strict=True)
        for sign, end in ((1, column.high), (-1, column.low))
        if end is not None and not column.modulus
    ]
    cone = np.array(sides, object).reshape(-1, len(gains))
    endless = bool(((cone <= 0).all(axis=0) & (gains > 0)).any())
    if not endless:
        if cone.size > _SIMPLEX_CELLS:
            return False
        from sympy.solvers.simplex import linprog

        limited = [*cone.tolist(), [1] * len(gains)], [0] * len(cone) + [1]
        endless = linprog((-gains).tolist(), *limited)[0] < 0
    if endless and problem.cost:
        raise InputError(
            f"the objective, {problem.cost.name}, is unbounded: with {what} any, more copies "
            "always improve it; add a limit on a total or on the size"
        )
    return True
