"""Lists solutions from the bitsets of the sums that the first 0, 1, 2, … rows reach.

Working back from the last row, a number of copies is kept only if the earlier rows reach what is
left. So every partial solution can be completed, and keeping the first few in lexicographic order
at each row gives the first few solutions.
"""

from itertools import pairwise

import numpy as np

from densess.algebra.integers import exact
from densess.flow.tasks import checkpoint
from densess.stages.search.bitset import (
    MAX_BITS,
    SECONDS_PER_WORD,
    Bitset,
    bitset_for,
    planned_bitset,
)
from densess.stages.search.problem import SearchProblem

_MAX_WORDS = 1 << 25
_MAX_COUNT = 1 << 16
_CHOICES = 1 << 20
_SECONDS_PER_ROW = 1e-4


def layers_seconds(problem: SearchProblem) -> float | None:
    """The cost of one call of `solutions_after`, or None if the bitsets would not fit."""
    bitset, rows = bitset_for(problem), len(problem.rows)
    if bitset is None or bitset.words * rows > _MAX_WORDS:
        return None
    if (problem.counts[~problem.spare] > _MAX_COUNT).any():
        return None
    words = (len(bitset.shifts) + 3 * rows) * bitset.words
    return words * SECONDS_PER_WORD + rows * _SECONDS_PER_ROW


def solutions_after(problem: SearchProblem, previous: np.ndarray | None, limit: int) -> np.ndarray:
    """The next `limit` solutions, or all that are left. Spare rows get no copies."""
    bitset, rows = planned_bitset(problem), np.flatnonzero(~problem.spare)
    ends = bitset.steps_before(rows)
    layers = [bitset.after(bitset.start(), 0, ends[0])]
    for first, last in pairwise(ends):
        layers.append(bitset.after(layers[-1], first, last))
    if not bitset.holds(layers.pop(), bitset.goal):
        return np.zeros((0, len(problem.rows)), np.int64)
    points, trail = exact([bitset.goal_point]), []
    for row in rows[::-1].tolist():
        checkpoint()
        least = 0 if previous is None else int(previous[row])
        move, count = problem.rows[row], int(problem.counts[row])
        parents, copies, points = _extended(
            bitset, layers.pop(), points, move, count, least, limit + 1
        )
        trail.append((row, parents, copies))
    takes, at = np.zeros((len(points), len(problem.rows)), np.int64), np.arange(len(points))
    for row, parents, copies in reversed(trail):
        takes[:, row], at = copies[at], parents[at]
    return takes[:limit] if previous is None else takes[1:]


def _extended(
    bitset: Bitset,
    earlier: np.ndarray,
    points: np.ndarray,
    move: np.ndarray,
    count: int,
    least: int,
    limit: int,
) -> list[np.ndarray]:
    """The first ways to go on from `points`, of which the first takes at least `least` copies."""
    found, choices = [], len(points) * (count + 1)
    move = exact(np.clip(move, -2 * MAX_BITS, 2 * MAX_BITS))
    for first in range(least, choices, _CHOICES):
        checkpoint()
        parents, copies = np.divmod(np.arange(first, min(first + _CHOICES, choices)), count + 1)
        left = points[parents] - copies[:, None] * move
        kept = np.flatnonzero(bitset.contains(earlier, left))[:limit]
        found.append((parents[kept], copies[kept], left[kept]))
        if not (limit := limit - len(kept)):
            break
    return [np.concatenate(arrays) for arrays in zip(*found, strict=True)]
