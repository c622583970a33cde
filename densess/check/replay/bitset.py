"""The bitset dynamic programme: marks every reachable sum in a box of bits.

Part of a solution sums to at least the least sum of all rows, and to at least the target less the
greatest; likewise from above. So sums that leave that box can be forgotten.
To count solutions, the box holds the number of ways to reach each sum in place of a bit.
"""

import math

import numpy as np

from densess.check.replay.core import Core
from densess.check.verdict import Poll, Share

_MAX_WORDS = 1 << 24  # 128 MB: twice the solver's, as each line is padded to whole words
_MAX_COUNTERS = 1 << 26  # 256 MB, and as much again for a step
_MAX_AXES = 30  # NumPy limits an array's axes
_SECONDS_PER_WORD, _SECONDS_PER_STEP = 3e-9, 1e-5  # measured


class Bitset:
    """The longest side of the box comes last, and is packed into 64-bit words."""

    shares = 1

    def __init__(self, core: Core) -> None:
        least, most = core.extremes()
        low = np.maximum(least, core.target - most)
        sides = (np.minimum(most, core.target - least) - low + 1).tolist()
        order = sorted(range(len(sides)), key=sides.__getitem__)
        self._axes = [j for j in order[:-1] if least[j] < most[j]] + order[-1:]
        self._core, self._low = core, low
        self._outside = bool(((core.target < least) | (core.target > most)).any())
        self._shape = [max(sides[j], 1) for j in self._axes]
        self._shape[-1] = self._shape[-1] if core.most else self._shape[-1] // 64 + 1
        self.seconds, room = math.inf, _MAX_COUNTERS if core.most else _MAX_WORDS
        if (words := math.prod(self._shape)) <= room and len(self._axes) <= _MAX_AXES:
            steps = np.ceil(np.log2(np.minimum(core.counts, 2**40).astype(float) + 1)).sum()
            self.seconds = float(steps) * (words * _SECONDS_PER_WORD + _SECONDS_PER_STEP)

    def count(self, poll: Poll, share: Share) -> int:
        if self._outside:
            return 0
        return self._ways(poll) if self._core.most else self._reached(poll)

    def _reached(self, poll: Poll) -> int:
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
        return int(reached[(*line, place // 64)]) >> place % 64 & 1

    def _ways(self, poll: Poll) -> int:
        """Counters stop just above `most`, so none overflows."""
        core, cap = self._core, self._core.most + 1
        ways = np.zeros(self._shape, np.min_scalar_type(2 * cap))
        ways[tuple((-self._low)[self._axes].tolist())] = 1

        def add(counters: np.ndarray, others: np.ndarray, row: list[int], copies: int) -> None:
            poll()
            if overlap := _overlap(ways.shape, [copies * entry for entry in row]):
                counters[overlap[1]] += others[overlap[0]]
                np.minimum(counters, ways.dtype.type(cap), out=counters)

        for row, count in zip(core.rows[:, self._axes].tolist(), core.counts.tolist(), strict=True):
            # `ways` has 0 to covered − 1 copies of the row. Double that, or add one, bit by bit.
            before, covered = ways.copy() if count > 1 else ways, 1
            for bit in f"{count + 1:b}"[1:]:
                add(ways, ways, row, covered)
                if bit == "1":
                    add(ways, before, row, 2 * covered)
                covered = 2 * covered + int(bit)
        return int(ways[tuple((core.target - self._low)[self._axes].tolist())])


def mark_moved(reached: np.ndarray, marked: np.ndarray, move: list[int]) -> None:
    """Mark in `reached` each sum in `marked` plus `move`, unless that leaves the box."""
    words, bits = divmod(move[-1], 64)
    updates = []
    for offset, shift, amount in (
        (words, np.left_shift, bits),
        (words + 1, np.right_shift, 64 - bits),
    ):
        if amount < 64 and (overlap := _overlap(reached.shape, [*move[:-1], offset])):
            updates.append((overlap[1], shift(marked[overlap[0]], np.uint64(amount))))
    for goal, bits_moved in updates:
        reached[goal] |= bits_moved


def _overlap(shape: tuple[int, ...], move: list[int]) -> list[tuple[slice, ...]] | None:
    """The cells that `move` keeps in the box, and where it takes them."""
    steps = list(zip(move, shape, strict=True))
    if any(abs(step) >= side for step, side in steps):
        return None
    return [
        tuple(slice(max(sign * step, 0), side - max(-sign * step, 0)) for step, side in steps)
        for sign in (-1, 1)
    ]
