"""The dynamic programme over a bitset of reachable sums.

Every part of a solution sums to a point in a box: at least the least sum of all rows and at least
the target less the greatest, and likewise from above. The box is laid out as one line of bits, so
adding a row is a shift. Each side but the outermost is padded by the longest step along it, and a
mask clears the padding, so no sum wraps into another. Counts are split into powers of two.
"""

import math

import numpy as np

from densess.algebra.integers import dot, exact, magnitude, minus, product, scaled, total
from densess.errors import InternalError
from densess.kernels import kernel
from densess.methods.search.problem import SearchProblem
from densess.runtime.tasks import checkpoint

MAX_BITS = 1 << 29
SECONDS_PER_WORD = 1e-9
_MAX_COLUMNS = 28
_WORDS_PER_CALL = 1 << 24


def _box(problem: SearchProblem) -> tuple[list[int], list[int]] | None:
    """The lowest corner and the sides, or None if the box is empty or too large."""
    least = total(np.minimum(problem.rows, 0), problem.counts)
    most = total(np.maximum(problem.rows, 0), problem.counts)
    columns = list(zip(least, most, problem.target, strict=True))
    if not all(low <= t <= high for low, high, t in columns):
        return None
    corner = [max(low, t - high) for low, high, t in columns]
    sides = [min(high, t - low) - max(low, t - high) + 1 for low, high, t in columns]
    fits = math.prod(sides) <= MAX_BITS and sum(side > 1 for side in sides) <= _MAX_COLUMNS
    return (corner, sides) if fits else None


class Bitset:
    """Step i adds `units[i]` copies of row `sources[i]`. Spare rows come first."""

    def __init__(self, problem: SearchProblem, corner: list[int], sides: list[int]) -> None:
        self._rows, self._sides, self._spare = len(problem.rows), sides, problem.spare
        counts = np.minimum(problem.counts, MAX_BITS).astype(np.int64)
        order = np.argsort(~problem.spare, kind="stable")
        digits = np.frexp(counts[order])[1]
        self.sources = np.repeat(order, digits)
        powers = 1 << np.arange(digits.sum()) - np.repeat(np.cumsum(digits) - digits, digits)
        self.units = np.minimum(powers, counts[self.sources] - powers + 1)
        moves = scaled(problem.rows[self.sources], self.units)
        fitting = np.flatnonzero((np.abs(moves) < np.array(sides)).all(axis=1))
        self.sources, self.units = self.sources[fitting], self.units[fitting]
        moves = exact(moves[fitting])
        pads = [magnitude(column) for column in moves.T]
        self._axes = sorted(range(len(sides)), key=lambda j: pads[j] / sides[j])
        self.strides, self.bits = [0] * len(sides), 1
        for j in self._axes:
            self.strides[j] = self.bits
            self.bits *= sides[j] + pads[j] * (j != self._axes[-1])
        self.words = self.bits // 64 + 1
        self.shifts = product(moves, exact(self.strides))
        self.origin_point = tuple(-low for low in corner)
        self.origin = dot(self.origin_point, self.strides)
        self.goal_point = minus(problem.target, corner)
        self.goal = dot(self.goal_point, self.strides)
        self._mask: np.ndarray | None = None

    def start(self) -> np.ndarray:
        reached = np.zeros(self.words, np.uint64)
        reached[self.origin // 64] = 1 << self.origin % 64
        return reached

    def holds(self, reached: np.ndarray, place: int) -> bool:
        return 0 <= place < self.bits and bool(int(reached[place // 64]) >> place % 64 & 1)

    def contains(self, reached: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each point, measured from the box's corner, whether it is reached."""
        inside = (points >= 0) & (points < np.array(self._sides))
        places = (points * inside) @ np.array(self.strides)
        return inside.all(axis=1) & (
            reached[places >> 6] >> (places & 63).astype(np.uint64) & 1 == 1
        )

    def steps_before(self, rows: np.ndarray) -> list[int]:
        """The first step of each of these rows, which are not spare, and the number of steps."""
        order = np.where(self._spare[self.sources], -1, self.sources)
        return [*np.searchsorted(order, rows).tolist(), len(order)]

    def after(self, reached: np.ndarray, first: int, last: int) -> np.ndarray:
        """What is reached once steps [first, last) are added."""
        if self._mask is None:
            self._mask = self._inside()
        reached, spare = reached.copy(), np.empty_like(reached)
        per_call = 2 * max(_WORDS_PER_CALL // self.words // 2, 1)
        for at in range(first, last, per_call):
            checkpoint()
            shifts = self.shifts[at : min(at + per_call, last)]
            arrays = reached, spare, self._mask, self.words, shifts, len(shifts)
            kernel("shift_or", "shift_or")(*arrays)
        return spare if (last - first) % 2 else reached

    def walk_back(self, reached: np.ndarray, first: int, last: int, place: int) -> list[int]:
        """Steps in [first, last) that lead to `place` from a sum in `reached`."""
        if self.holds(reached, place):
            return []
        if last - first == 1:
            return [first]
        middle = (first + last) // 2
        later = self.walk_back(self.after(reached, first, middle), middle, last, place)
        return later + self.walk_back(reached, first, middle, self.without(place, later))

    def without(self, place: int, steps: list[int]) -> int:
        return place - int(self.shifts[steps].sum())

    def take(self, steps: list[int]) -> np.ndarray:
        take = np.zeros(self._rows, np.int64)
        np.add.at(take, self.sources[steps], self.units[steps])
        return take

    def _inside(self) -> np.ndarray:
        mask = 1
        for j in self._axes:
            covered = 1
            while covered < self._sides[j]:
                more = min(covered, self._sides[j] - covered)
                mask |= mask << more * self.strides[j]
                covered += more
        return np.frombuffer(mask.to_bytes(8 * self.words, "little"), "<u8").astype(np.uint64)


def bitset_for(problem: SearchProblem) -> Bitset | None:
    """None if it would not fit in memory."""
    box = _box(problem)
    bitset = None if box is None else Bitset(problem, *box)
    return bitset if bitset and bitset.bits <= MAX_BITS else None


def planned_bitset(problem: SearchProblem) -> Bitset:
    if (bitset := bitset_for(problem)) is None:
        raise InternalError("a bitset that was planned does not fit")
    return bitset
