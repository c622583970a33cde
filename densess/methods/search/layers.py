"""Lists solutions from the bitsets of the sums that the first 0, 1, 2, … rows reach.

Working back from the last row, a number of copies is kept only if the earlier rows reach what is
left. So every partial solution can be completed, and keeping the first few in lexicographic order
at each row gives the first few solutions.
"""

from itertools import pairwise

import numpy as np

from densess.algebra.integers import exact, scaled
from densess.methods.search.bitset import (
    MAX_BITS,
    SECONDS_PER_WORD,
    Bitset,
    bitset_for,
    planned_bitset,
)
from densess.methods.search.problem import SearchProblem
from densess.runtime.tasks import checkpoint

_MAX_WORDS = 1 << 25
_MAX_COUNT = 1 << 24
_CHOICES = 1 << 16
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
    parts = scaled(problem.rows, problem.counts).astype(object)
    least, most = (
        bitset.origin_point + end(parts, 0).sum(axis=0) for end in (np.minimum, np.maximum)
    )
    for row in rows[::-1].tolist():
        least, most = least - np.minimum(parts[row], 0), most - np.maximum(parts[row], 0)
        move, count = _clipped(problem.rows[row]), int(problem.counts[row])
        low, high = _copies(points, move, count, _clipped(least), _clipped(most))
        low[0] = low[0] if previous is None else previous[row]
        parents, copies, points = _extended(
            bitset, layers.pop(), points, move, low, high, limit + 1
        )
        trail.append((row, parents, copies))
    takes, at = np.zeros((len(points), len(problem.rows)), np.int64), np.arange(len(points))
    for row, parents, copies in reversed(trail):
        takes[:, row], at = copies[at], parents[at]
    return takes[:limit] if previous is None else takes[1:]


def _clipped(values: np.ndarray) -> np.ndarray:
    """Beyond the box, the size of a number does not matter."""
    return exact(np.clip(values, -2 * MAX_BITS, 2 * MAX_BITS))


def _copies(
    points: np.ndarray, move: np.ndarray, count: int, least: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The range of copies that leaves each point between `least` and `most`."""
    low, high = np.zeros(len(points), np.int64), np.full(len(points), count)
    for j in np.flatnonzero(move):
        near, far = (most[j], least[j]) if move[j] > 0 else (least[j], most[j])
        low = np.maximum(low, -((near - points[:, j]) // move[j]))
        high = np.minimum(high, (points[:, j] - far) // move[j])
    return low, high


def _extended(
    bitset: Bitset,
    earlier: np.ndarray,
    points: np.ndarray,
    move: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    limit: int,
) -> list[np.ndarray]:
    """The first ways to go on from `points`: the point, the copies and the point that is left."""
    found, ends = [], np.cumsum(high - low + 1)
    for first in range(0, ends[-1], _CHOICES):
        checkpoint()
        choices = np.arange(first, min(first + _CHOICES, ends[-1]))
        parents = np.searchsorted(ends, choices, "right")
        copies = choices - (ends - high - 1)[parents]
        left = points[parents] - copies[:, None] * move
        kept = np.flatnonzero(bitset.contains(earlier, left))[:limit]
        found.append((parents[kept], copies[kept], left[kept]))
        if not (limit := limit - len(kept)):
            break
    return [np.concatenate(arrays) for arrays in zip(*found, strict=True)]
