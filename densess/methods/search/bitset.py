"""The bitset dynamic programme: marks every sum that the rows reach, one shift for each row.

Every part of a solution sums to a point in a box: at least the least sum of all rows and at least
the target less the greatest, and likewise from above. The box is laid out as one line of bits, so
adding a row is a shift. Each side but the outermost is padded by the longest step along it, and a
mask clears the padding, so no sum wraps into another. Counts are split into powers of two.

To list solutions, the bitset is kept after every row. Working back from the last row, a number of
copies is kept only if the earlier rows reach what is left. So every partial solution can be
completed, and the first few in lexicographic order at each row give the first few solutions.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from densess.algebra.integers import dot, exact, magnitude, minus, product, scaled, total
from densess.errors import InternalError
from densess.kernels import kernel
from densess.methods.search.core import Core
from densess.methods.search.technique import Found, Technique
from densess.problem.values import Blob, record
from densess.runtime.tasks import Task, checkpoint, task

_MAX_BITS = 1 << 29  # 64 MB; walking back holds one bitset for each halving of the steps
_KEPT_WORDS = 1 << 24  # 128 MB for bitsets along the way, which shorten the walk back
_MAX_LISTING_WORDS = 1 << 25  # 256 MB for the bitsets of all rows
_MAX_LISTING_COUNT = 1 << 24  # listing tries a row's numbers of copies one by one
_WORDS_PER_CALL = 1 << 24  # about 20 ms between checkpoints
_CHOICES_PER_CALL = 1 << 16  # the same, when listing
_SHORTEST_SECONDS = 0.1  # a shorter try on the first rows is not worth a task
_SECONDS_PER_WORD, _SECONDS_PER_STEP, _SECONDS_PER_LISTED_ROW = 1e-9, 1e-6, 1e-4  # measured


class Bitset:
    """Step i adds `units[i]` copies of row `sources[i]`. Spare rows come first."""

    def __init__(self, core: Core, corner: list[int], sides: list[int]) -> None:
        self._sides, self._spare = sides, core.spare
        counts = np.minimum(core.counts, _MAX_BITS).astype(np.int64)
        order = np.argsort(~core.spare, kind="stable")
        digits = np.frexp(counts[order])[1]
        self.sources = np.repeat(order, digits)
        powers = 1 << np.arange(digits.sum()) - np.repeat(np.cumsum(digits) - digits, digits)
        self.units = np.minimum(powers, counts[self.sources] - powers + 1)
        moves = scaled(core.rows[self.sources], self.units)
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
        self.goal_point = minus(core.target, corner)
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
        place -= int(self.shifts[later].sum())
        return later + self.walk_back(reached, first, middle, place)

    def _inside(self) -> np.ndarray:
        mask = 1
        for j in self._axes:
            covered = 1
            while covered < self._sides[j]:
                more = min(covered, self._sides[j] - covered)
                mask |= mask << more * self.strides[j]
                covered += more
        return np.frombuffer(mask.to_bytes(8 * self.words, "little"), "<u8").astype(np.uint64)


def _bitset_for(core: Core) -> Bitset | None:
    """None if the box is empty, or would not fit in memory."""
    least, most = (total(end(core.rows, 0), core.counts) for end in (np.minimum, np.maximum))
    columns = list(zip(least, most, core.target, strict=True))
    corner = [max(low, t - high) for low, high, t in columns]
    sides = [min(high, t - low) - max(low, t - high) + 1 for low, high, t in columns]
    if not all(low <= t <= high for low, high, t in columns) or math.prod(sides) > _MAX_BITS:
        return None
    return bitset if (bitset := Bitset(core, corner, sides)).bits <= _MAX_BITS else None


def _planned(core: Core) -> Bitset:
    if (bitset := _bitset_for(core)) is None:
        raise InternalError("a bitset that was planned does not fit")
    return bitset


@record
@dataclass(frozen=True)
class BitsetPlan:
    steps: int
    seconds: float

    def technique(self, core: Blob[Core], seed: int) -> Technique:
        """The first rows often reach the target, so a long run is tried on an eighth first."""
        eighths = int(math.log(max(self.seconds / _SHORTEST_SECONDS, 1), 8))
        parts = [8**k for k in range(eighths, -1, -1)]
        tasks = [(self.seconds / p, Task(run_bitset, core, self.steps // p)) for p in parts]
        return Technique("bitset", tasks, sum(price for price, _ in tasks))


def plan_bitset(core: Core) -> BitsetPlan | None:
    if (bitset := _bitset_for(core)) is None:
        return None
    steps = len(bitset.shifts)
    return BitsetPlan(steps, (steps + 8) * (bitset.words * _SECONDS_PER_WORD + _SECONDS_PER_STEP))


@task
def run_bitset(core: Blob[Core], steps: int) -> Found:
    """A solution among the first `steps` steps."""
    bitset = _planned(core.load())
    reached, stride = [bitset.start()], steps // min(_KEPT_WORDS // bitset.words + 1, 8) + 1
    spans = list(pairwise([*range(0, steps, stride), steps]))
    while not bitset.holds(reached[-1], bitset.goal):
        if len(reached) > len(spans):
            return None
        reached.append(bitset.after(reached[-1], *spans[len(reached) - 1]))
    used: list[int] = []
    for before, (first, last) in reversed(list(zip(reached[:-1], spans, strict=False))):
        used += bitset.walk_back(before, first, last, bitset.goal - int(bitset.shifts[used].sum()))
    take = np.zeros(len(core.load().rows), np.int64)
    np.add.at(take, bitset.sources[used], bitset.units[used])
    return core.load().picks(take)


def listing_seconds(core: Core) -> float | None:
    """The cost of one call of `solutions_after`, or None if the bitsets would not fit."""
    bitset, rows = _bitset_for(core), len(core.rows)
    if bitset is None or bitset.words * rows > _MAX_LISTING_WORDS:
        return None
    if (core.counts[~core.spare] > _MAX_LISTING_COUNT).any():
        return None
    words = (len(bitset.shifts) + 3 * rows) * bitset.words
    return words * _SECONDS_PER_WORD + rows * _SECONDS_PER_LISTED_ROW


def solutions_after(core: Core, previous: np.ndarray | None, limit: int) -> np.ndarray:
    """The next `limit` solutions, or all that are left. Spare rows get no copies."""
    bitset, rows = _planned(core), np.flatnonzero(~core.spare)
    ends = bitset.steps_before(rows)
    layers = [bitset.after(bitset.start(), 0, ends[0])]
    for first, last in pairwise(ends):
        layers.append(bitset.after(layers[-1], first, last))
    if not bitset.holds(layers.pop(), bitset.goal):
        return np.zeros((0, len(core.rows)), np.int64)
    points, trail = exact([bitset.goal_point]), []
    parts = scaled(core.rows, core.counts).astype(object)
    least, most = (
        bitset.origin_point + end(parts, 0).sum(axis=0) for end in (np.minimum, np.maximum)
    )
    for row in rows[::-1].tolist():
        least, most = least - np.minimum(parts[row], 0), most - np.maximum(parts[row], 0)
        move, count = _clipped(core.rows[row]), int(core.counts[row])
        low, high = _copies(points, move, count, _clipped(least), _clipped(most))
        low[0] = low[0] if previous is None else previous[row]
        parents, copies, points = _extended(
            bitset, layers.pop(), points, move, low, high, limit + 1
        )
        trail.append((row, parents, copies))
    takes, at = np.zeros((len(points), len(core.rows)), np.int64), np.arange(len(points))
    for row, parents, copies in reversed(trail):
        takes[:, row], at = copies[at], parents[at]
    return takes[:limit] if previous is None else takes[1:]


def _clipped(values: np.ndarray) -> np.ndarray:
    """Beyond the box, the size of a number does not matter."""
    return exact(np.clip(values, -2 * _MAX_BITS, 2 * _MAX_BITS))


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
    for first in range(0, ends[-1], _CHOICES_PER_CALL):
        checkpoint()
        choices = np.arange(first, min(first + _CHOICES_PER_CALL, ends[-1]))
        parents = np.searchsorted(ends, choices, "right")
        copies = choices - (ends - high - 1)[parents]
        left = points[parents] - copies[:, None] * move
        kept = np.flatnonzero(bitset.contains(earlier, left))[:limit]
        found.append((parents[kept], copies[kept], left[kept]))
        if not (limit := limit - len(kept)):
            break
    return [np.concatenate(arrays) for arrays in zip(*found, strict=True)]
