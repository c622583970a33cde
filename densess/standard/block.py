"""Rows in memory, picks among them, and the selection that picks add up to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, total, widened
from densess.problem.values import Blob, record

WIDE_TAKE_ROWS = 1 << 24
"""Beyond this a take of int64 would cost over 128 MB, so zeros and ones get a byte or a bit."""


@record
@dataclass(frozen=True, eq=False)
class Block:
    """Rows (an exact array), their positive counts (exact, or None for ones) and their ids.

    A row id is a position in the user's table. Slack rows have distinct negative ids: odd for a
    column's range, and even for its modulus. An integer `origin` is the id of the first of
    consecutive rows; otherwise it lists every id.
    """

    rows: np.ndarray
    counts: np.ndarray | None
    origin: np.ndarray | int

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def row_ids(self) -> np.ndarray:
        if isinstance(self.origin, int):
            return np.arange(self.origin, self.origin + len(self))
        return self.origin

    @property
    def copies(self) -> np.ndarray:
        """The counts, with ones written out."""
        return np.ones(len(self), np.int64) if self.counts is None else self.counts

    @property
    def slack(self) -> np.ndarray:
        """Which rows stand for a column's range or modulus, and not for a row of the table."""
        return np.zeros(len(self), bool) if isinstance(self.origin, int) else self.origin < 0

    @property
    def wraps(self) -> np.ndarray:
        """The slack rows that take a modulus away."""
        return self.slack & (self.row_ids % 2 == 0)

    def select(self, which: np.ndarray) -> "Block":
        """The rows at the given indices, or under the given mask."""
        at = np.flatnonzero(which) if which.dtype == bool else which
        row_ids = at + self.origin if isinstance(self.origin, int) else self.origin[at]
        counts = None if self.counts is None else self.counts[at]
        return Block(self.rows.take(at, axis=0), counts, row_ids)

    def pick(self, take: np.ndarray) -> "Picks":
        """Choose `take[i]` copies of row i. A mask chooses one copy."""
        if take.dtype == bool and isinstance(self.origin, int):
            return Picks.of_bits(self.origin, len(self), np.packbits(take), total(self.rows, take))
        used = np.flatnonzero(take)
        chosen, copies = self.select(used), exact(take[used])
        return Picks(chosen.row_ids, copies, total(chosen.rows, copies))


@record
@dataclass(frozen=True, eq=False)
class Marks:
    """A packed bit for each of `length` rows from the id `start` on. No scheduler opens them."""

    start: int
    length: int
    bits: Blob[np.ndarray]

    def unpacked(self) -> np.ndarray:
        return np.unpackbits(self.bits.load(), count=self.length).view(np.int8)


@record
@dataclass(frozen=True, eq=False)
class Picks:
    """Copies of the rows at some ids, and the sum of those copies.

    A selection is a sum of picks, so negative copies take back an earlier choice. `Marks` in place
    of the ids take one copy of each marked row, and leave `copies` empty.
    """

    origin: np.ndarray | Marks
    copies: np.ndarray
    sum: Vector

    @staticmethod
    def of_bits(start: int, length: int, bits: np.ndarray, sum: Vector) -> "Picks":
        return Picks(Marks(start, length, Blob(bits[: -(-length // 8)])), np.arange(0), sum)


def joined(blocks: Sequence[Block]) -> Block:
    """One block with the rows of one or more."""
    if len(blocks) == 1:
        return blocks[0]
    counted = any(block.counts is not None for block in blocks)
    return Block(
        np.concatenate([block.rows for block in blocks]),
        np.concatenate([block.copies for block in blocks]) if counted else None,
        np.concatenate([block.row_ids for block in blocks]),
    )


def take_array(picks: Sequence[Picks], rows: int, counted: bool) -> np.ndarray:
    """The copies of each of the table's rows. Slack rows are left out."""
    take: np.ndarray = np.zeros(rows, np.int64 if counted or rows <= WIDE_TAKE_ROWS else np.int8)
    for pick in picks:
        if isinstance(at := pick.origin, Marks):
            take[at.start : at.start + at.length] += at.unpacked()
        else:
            np.add.at(take, at[at >= 0], pick.copies[at >= 0].astype(take.dtype))
    return take


def copies_in(block: Block, picks: Sequence[Picks]) -> np.ndarray:
    """How many copies the picks take of each of the block's rows."""
    order = np.argsort(block.row_ids, kind="stable")
    known = np.append(block.row_ids[order], np.iinfo(np.int64).max)
    take = widened(np.zeros(len(block), np.int64), 4 * magnitude(block.copies))
    for pick in picks:
        row_ids, copies = pick.origin, pick.copies
        if isinstance(row_ids, Marks):
            row_ids = row_ids.start + np.flatnonzero(row_ids.unpacked())
            copies = np.ones(len(row_ids), np.int64)
        at = np.searchsorted(known, row_ids)
        own = known[at] == row_ids
        np.add.at(take, order[at[own]], copies[own].astype(take.dtype))
    return take
