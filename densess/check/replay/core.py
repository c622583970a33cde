"""Simplifies a system without changing whether it has more than so many solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from densess.check.folding import fold
from densess.check.systems import Part
from densess.check.verdict import Poll

_PASSES = 8  # twice the solver's, so that the core here is no larger than the one it searched


@dataclass(frozen=True)
class Core:
    """Arrays of one type, int64 only if no sum of rows, less the target, can overflow it.

    The question is whether there are more solutions than `most`, the `slack` rows apart. Each
    stands for so many `variants`, which differ in rows of zeros.
    """

    rows: np.ndarray
    counts: np.ndarray
    target: np.ndarray
    slack: np.ndarray
    most: int
    variants: int

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest sum of each column."""
        parts = self.rows * self.counts[:, None]
        return (parts * (parts < 0)).sum(axis=0), (parts * (parts > 0)).sum(axis=0)


def simplified(
    rows: np.ndarray,
    counts: np.ndarray | None,
    target: Sequence[int],
    poll: Poll,
    most: int = 0,
    slack: np.ndarray | None = None,
) -> Core | None:
    """Cut counts to what each column permits. None if nothing is left.

    Where any solution is one too many, no rows need be told apart, and equal ones are merged.
    """
    counts = np.ones(len(rows), np.int64) if counts is None else counts
    used = (rows != 0).any(axis=1) & (counts > 0)
    slack = np.full(len(rows), not most) | (False if slack is None else slack)
    # Rows of zeros multiply the solutions. Sixty-four of them exceed any list.
    idle = counts[~used & ~slack & (counts > 0)][:64].tolist()
    variants = math.prod(count + 1 for count in idle)
    rows, counts, goal = rows[used], counts[used], [int(value) for value in target]
    kind = np.int64 if _bound(rows, counts) + max(map(abs, goal)) < 2**60 else object
    arrays = rows.astype(kind), counts.astype(kind), np.array(goal, kind), slack[used]
    core = Core(*arrays, most // variants, variants)
    for number in range(_PASSES):
        if number == 1 and not most:  # not at once: cutting leaves little of a long table
            merged = fold([Part(core.rows, core.counts)], len(goal), poll)
            rows, counts = merged.rows.astype(kind), merged.all_counts.astype(kind)
            core = Core(rows, counts, core.target, np.ones(len(rows), bool), 0, 1)
        before = core
        for column in range(len(goal)):
            poll()
            if (cut := _cut(core, column)) is None:
                return None
            core = cut
        if number and core is before:
            break
    return core


def _bound(rows: np.ndarray, counts: np.ndarray) -> int:
    """At least the sum of count·|entry| in any column. Rows with large counts are added exactly."""
    light = counts <= 1024
    size = max(int(rows[light].max(initial=0)), -int(rows[light].min(initial=0)))
    heavy = np.abs(rows[~light].astype(object)) * counts[~light, None].astype(object)
    return size * int(counts[light].sum()) + int(heavy.sum())


def _cut(core: Core, column: int) -> Core | None:
    """No row can stray further from a column's extreme selection than the target does."""
    entries, counts, target = core.rows[:, column], core.counts, core.target
    parts = entries * counts
    rise, fall = target[column] - parts[parts < 0].sum(), parts[parts > 0].sum() - target[column]
    if rise < 0 or fall < 0:
        return None
    if not (np.abs(parts) > min(rise, fall)).any():
        return core
    least, most = np.zeros_like(counts), counts.copy()
    for sign, to_take, to_leave in ((1, rise, fall), (-1, fall, rise)):
        at = np.flatnonzero(sign * entries > 0)
        most[at] = np.minimum(counts[at], to_take // (sign * entries[at]))
        least[at] = np.maximum(counts[at] - to_leave // (sign * entries[at]), 0)
    if (least > most).any():
        return None
    free = least < most
    left = target - least @ core.rows
    rows, slack = core.rows[free], core.slack[free]
    return replace(core, rows=rows, counts=(most - least)[free], target=left, slack=slack)
