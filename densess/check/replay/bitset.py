"""The bitset dynamic programme: marks every reachable sum in a box of bits.

Part of a solution sums to at least the least sum of all rows, and to at least the target less the
greatest; likewise from above. So sums that leave that box can be forgotten.
"""

import math

import numpy as np

from densess.check.replay.core import Core
from densess.check.verdict import Poll

_MAX_WORDS = 1 << 24  # 128 MB: twice the solver's, as each line is padded to whole words
_MAX_AXES = 30  # NumPy limits an array's axes
_SECONDS_PER_WORD, _SECONDS_PER_STEP = 3e-9, 1e-5  # measured


class Bitset:
    """The longest side of the box comes last, and is packed into 64-bit words."""

    def __init__(self, core: Core) -> None:
        least, most = core.extremes()
        low = np.maximum(least, core.target - most)
        sides = (np.minimum(most, core.target - least) - low + 1).tolist()
        order = sorted(range(len(sides)), key=sides.__getitem__)
        self._axes = [j for j in order[:-1] if least[j] < most[j]] + order[-1:]
        self._core, self._low = core, low
        self._outside = bool(((core.target < least) | (core.target > most)).any())
        self._shape = [max(sides[j], 1) for j in self._axes]
        self._shape[-1] = self._shape[-1] // 64 + 1
        self.seconds = math.inf
        if (words := math.prod(self._shape)) <= _MAX_WORDS and len(self._axes) <= _MAX_AXES:
            steps = np.ceil(np.log2(np.minimum(core.counts, 2**40).astype(float) + 1)).sum()
            self.seconds = float(steps) * (words * _SECONDS_PER_WORD + _SECONDS_PER_STEP)

    def solvable(self, poll: Poll) -> bool:
        if self._outside:
            return False
        reached = np.zeros(self._shape, np.uint64)
        *line, place = (-self._low)[self._axes].tolist()
        reached[(*line, place // 64)] = 1 << place % 64
        rows, counts = self._core.rows[:, self._axes].tolist(), self._core.counts.tolist()
        for row, count in zip(rows, counts, strict=True):
            covered = 0
            while covered < count:
                poll()
                copies = min(covered + 1, count - covered)
                mark_moved(reached, reached, [copies * entry for entry in row])
                covered += copies
        *line, place = (self._core.target - self._low)[self._axes].tolist()
        return bool(int(reached[(*line, place // 64)]) >> place % 64 & 1)


def mark_moved(reached: np.ndarray, marked: np.ndarray, move: list[int]) -> None:
    """Mark in `reached` each sum in `marked` plus `move`, unless that leaves the box."""
    words, bits = divmod(move[-1], 64)
    updates = []
    for offset, shift, amount in (
        (words, np.left_shift, bits),
        (words + 1, np.right_shift, 64 - bits),
    ):
        steps = list(zip([*move[:-1], offset], reached.shape, strict=True))
        if amount < 64 and all(abs(step) < side for step, side in steps):
            source = tuple(slice(max(-step, 0), side - max(step, 0)) for step, side in steps)
            goal = tuple(slice(max(step, 0), side - max(-step, 0)) for step, side in steps)
            updates.append((goal, shift(marked[source], np.uint64(amount))))
    for goal, bits_moved in updates:
        reached[goal] |= bits_moved
