"""The core of a block: what is left to search once its bounds have fixed what they can.

Equal rows are merged into one with a count, unless solutions are to be listed. Then each column
bounds each row: if the target is `gap` above the least sum of a column, no row can move more than
gap // |entry| copies away from the selection that gives that least sum, and likewise from above.
"""

from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, minus, total, widened
from densess.problem.values import record
from densess.runtime.tasks import checkpoint
from densess.standard.block import Block, Picks
from densess.standard.merging import merged_rows, shared_out

_TIGHTENING_ROUNDS = 4  # bounds can creep by one copy a round, and later rounds seldom fix a row


@record
@dataclass(frozen=True, eq=False)
class Core:
    """Take 0 to `counts` copies of `rows` to reach `target`. `spare` rows need not be told apart.

    Row i stands for group `free[i]` of the block's rows, beyond the `forced` copies of each group.
    """

    rows: np.ndarray
    counts: np.ndarray
    target: Vector
    spare: np.ndarray
    block: Block
    groups: np.ndarray | None
    forced: np.ndarray
    free: np.ndarray
    seed: int

    def solved_by(self, take: np.ndarray) -> bool:
        inside = bool(((take >= 0) & (take <= self.counts)).all())
        return inside and total(self.rows, exact(take)) == self.target

    def unfolded(self, takes: np.ndarray) -> np.ndarray:
        """Copies of each group, for each line of `takes`."""
        bound = magnitude(self.forced) + magnitude(self.counts)
        whole = np.tile(widened(self.forced, bound), (len(takes), 1))
        whole[:, self.free] += takes.astype(whole.dtype)
        return whole

    def picks(self, take: np.ndarray) -> Picks:
        """The block's rows for a solution. The seed chooses among equal rows."""
        copies = self.unfolded(take[None])[0]
        if self.groups is not None:
            random = np.random.default_rng(self.seed)
            copies = shared_out(copies, self.groups, self.block.copies, random)
        return self.block.pick(exact(copies))


def shrink(block: Block, target: Vector, seed: int, listing: bool = False) -> Core | None:
    """None if the bounds alone leave no solution.

    To decide, rows are shuffled by the seed, since every technique favours some positions.
    """
    merged, groups = (block, None) if listing else merged_rows(block, keep_slack=False)
    rows, counts, groups = merged.rows, merged.copies, groups if len(merged) < len(block) else None
    forced = np.zeros_like(counts)
    if not listing:
        counts = counts * (rows != 0).any(axis=1)
    for _ in range(_TIGHTENING_ROUNDS):
        if (limits := _limits(rows, counts, target)) is None:
            return None
        low, high = limits
        if (high - low == counts).all():
            break
        forced, counts, target = forced + low, high - low, minus(target, total(rows, exact(low)))
    free = np.flatnonzero(counts)
    free = free if listing else np.random.default_rng(seed).permutation(free)
    spare = block.row_ids[free] < 0 if listing else np.ones(len(free), bool)
    kept = exact(rows[free]), exact(counts[free])
    return Core(*kept, target, spare, block, groups, exact(forced), free, seed)


def _limits(
    rows: np.ndarray, counts: np.ndarray, target: Vector
) -> tuple[np.ndarray, np.ndarray] | None:
    """The least and the most copies of each row."""
    low, high = np.zeros_like(counts), counts
    for column, goal in zip(rows.T, target, strict=True):
        checkpoint()
        ends = np.stack([np.minimum(column, 0), np.maximum(column, 0)], axis=1)
        (least, most), size = total(ends, counts), magnitude(column)
        above, below, reach = goal - least, most - goal, size * magnitude(counts)
        if min(above, below) < 0:
            return None
        if reach > min(above, below):
            sizes = np.maximum(np.abs(widened(column, size)), 1)
            gaps = exact([min(above, reach), min(below, reach)])
            added, removed = (gaps[side.astype(int)] // sizes for side in (column < 0, column > 0))
            high = np.where(column == 0, high, np.minimum(high, added))
            low = np.where(column == 0, low, np.maximum(low, counts - removed))
    return None if (low > high).any() else (low, high)
