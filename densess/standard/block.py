"""Rows in memory, picks among them, and the selection that picks add up to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, total, widened
from densess.problem.values import record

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
            return Picks(self.origin, np.packbits(take), total(self.rows, take))
        used = np.flatnonzero(take)
        chosen, copies = self.select(used), exact(take[used])
        return Picks(chosen.row_ids, copies, total(chosen.rows, copies))


@record
@dataclass(frozen=True, eq=False)
class Picks:
    """Copies of the rows at some ids, and the sum of those copies.

    A selection is a sum of picks, so negative copies take back an earlier choice. If `origin` is
    an integer, `copies` holds one packed bit for each row from that id on.
    """

    origin: np.ndarray | int
    copies: np.ndarray
    sum: Vector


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
        if isinstance(pick.origin, int):
            bits = np.unpackbits(pick.copies)[: rows - pick.origin].view(np.int8)
            take[pick.origin : pick.origin + len(bits)] += bits
        else:
            own = pick.origin >= 0
            np.add.at(take, pick.origin[own], pick.copies[own].astype(take.dtype))
    return take


def copies_in(block: Block, picks: Sequence[Picks]) -> np.ndarray:
    """How many copies the picks take of each of the block's rows."""
    order = np.argsort(block.row_ids, kind="stable")
    known = np.append(block.row_ids[order], np.iinfo(np.int64).max)
    take = widened(np.zeros(len(block), np.int64), 4 * magnitude(block.copies))
    for pick in picks:
        row_ids, copies = pick.origin, pick.copies
        if isinstance(row_ids, int):
            row_ids = row_ids + np.flatnonzero(np.unpackbits(copies))
            copies = np.ones(len(row_ids), np.int64)
        at = np.searchsorted(known, row_ids)
        own = known[at] == row_ids
        np.add.at(take, order[at[own]], copies[own].astype(take.dtype))
    return take
