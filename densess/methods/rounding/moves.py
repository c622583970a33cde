"""Moves, of which some must add up to the residual, and the cheap ways to shrink that.

A move adds or drops a row, so any set of moves leaves a valid selection. Greedy flips bring the
residual down to the size of one move. Where any single move does harm, swaps drop one row and add a
similar one. `reframed` then writes what is left in coordinates that suit the patch tree.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import (
    exact,
    flatness,
    floats,
    magnitude,
    minus,
    product,
    total,
    whitening,
    widened,
)
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import nearest_member, reducing_matrix
from densess.kernels import kernel
from densess.methods.rounding.keys import Opposites, firsts, hashed
from densess.problem.values import Blob, record
from densess.runtime.tasks import checkpoint
from densess.standard.block import Picks

BACK, OUT, EXTRA = 1, 2, 3
"""The kinds of move, as in tilt.c: BACK returns a row to its likelier side, OUT takes one from it,
and EXTRA is an OUT that no BACK mirrors."""

_LIMB_BITS = 48  # sums of 2**13 such digits, the most that a tree adds, fit int64
_MOST_LIMBS = 32  # that are well filled; no tree clears even half of their bits
_GAUGED_MOVES = 8  # enough to tell which digits are filled
_FEWEST_DISTINCT = 24  # with fewer kinds of move, their repeats are needed
_SCALES = 60  # each round drops a scale of a few bits; this covers the range of a float
_SWEEP_CELLS = 1 << 26  # a fraction of a second between checkpoints
_LABEL_SHARE = 0.35  # a column filled more often than this is no label of three or more
_FEWEST_PAIRINGS, _MOST_PAIRINGS = 3, 24  # each random pairing offers other swaps, for a sort
_GRIDS = 10  # each grid costs a sort, and ten reach any scale to within a few bits


@record
@dataclass(frozen=True, eq=False)
class MovePool:
    """Move i adds `copies[i]` copies of the row at `row_ids[i]`, which changes the sum by
    `vectors[i]`. Any set of moves may be made together."""

    vectors: np.ndarray
    row_ids: np.ndarray
    copies: np.ndarray
    kinds: np.ndarray

    def pick(self, made: np.ndarray) -> Picks:
        chosen = self.select(np.flatnonzero(made))
        return Picks(chosen.row_ids, chosen.copies, total(chosen.vectors))

    def select(self, at: np.ndarray) -> "MovePool":
        return MovePool(*(field.take(at, axis=0) for field in vars(self).values()))


def joined_pools(pools: Sequence[MovePool]) -> MovePool:
    fields = zip(*(vars(pool).values() for pool in pools), strict=True)
    return pools[0] if len(pools) == 1 else MovePool(*map(np.concatenate, fields))


def shuffled(pools: Sequence[Blob[MovePool]], rng: np.random.Generator) -> MovePool:
    """Greedy flips take the first move that helps, so an order would favour the top of the file."""
    pool = joined_pools([blob.load() for blob in pools])
    checkpoint()
    return pool.select(rng.permutation(len(pool.kinds)))


@record
@dataclass(frozen=True, eq=False)
class Moves:
    """Each of `vectors` is a set of the pool's moves, in whatever coordinates suit the search.

    `owners[i]` is the vector that holds the pool's move i, or −1. `made` marks the pool's moves
    that have been made. Making a vector negates it, so that it can be taken back.
    """

    vectors: np.ndarray
    residual: np.ndarray
    kinds: np.ndarray
    owners: np.ndarray
    made: np.ndarray

    @staticmethod
    def of(pool: MovePool, residual: np.ndarray) -> "Moves":
        size = len(pool.kinds)
        return Moves(pool.vectors, residual, pool.kinds, np.arange(size), np.zeros(size, bool))

    def __len__(self) -> int:
        return len(self.vectors)

    @property
    def solved(self) -> bool:
        return not self.residual.any()

    def after(self, which: np.ndarray) -> "Moves":
        """Make the vectors at these distinct indices."""
        chosen = self.vectors[which]
        residual = exact(minus(self.residual.tolist(), total(chosen)))
        vectors, kinds = self.vectors.copy(), self.kinds.copy()
        vectors[which] = -chosen
        kinds[which] = np.where(kinds[which] == BACK, OUT, BACK)
        mask = np.zeros(len(self) + 1, bool)
        mask[which] = True
        return Moves(vectors, residual, kinds, self.owners, self.made ^ mask[self.owners])

    def tied(self, alone: np.ndarray, left: np.ndarray, right: np.ndarray) -> "Moves":
        """Keep the vectors `alone`, and the sums of the pairs. All the indices are distinct."""
        checkpoint()
        rename = np.full(len(self) + 1, -1)
        rename[alone] = np.arange(len(alone))
        rename[left] = rename[right] = len(alone) + np.arange(len(left))
        take = self.vectors.take
        vectors = np.concatenate([take(alone, axis=0), take(left, axis=0) + take(right, axis=0)])
        either = np.array([BACK, OUT], np.uint8)
        kinds = np.concatenate([self.kinds[alone], np.resize(either, len(left))])
        return Moves(vectors, self.residual, kinds, rename[self.owners], self.made)

    def only(self, mask: np.ndarray) -> "Moves":
        none = np.arange(0)
        return self if mask.all() else self.tied(np.flatnonzero(mask), none, none)

    def stacked(self) -> np.ndarray:
        """The vectors, with the residual as a last row."""
        checkpoint()
        return np.concatenate([self.vectors, self.residual[None]])

    def unstacked(self, rows: np.ndarray) -> "Moves":
        return replace(self, vectors=exact(rows[:-1]), residual=exact(rows[-1]))

    def deviations(self) -> np.ndarray:
        """How much each column varies once the columns before it are known."""
        rows = floats(self.vectors)
        gram = rows.T @ rows / len(rows)
        return np.linalg.cholesky(gram + np.diag(gram.diagonal() * 1e-9 + 1e-12)).diagonal()


def distinct(moves: Moves, rng: np.random.Generator) -> Moves:
    """One of each vector up to sign. Equal or opposite moves would fill lists with repeats."""
    order, first = rng.permutation(len(moves)), np.empty(len(moves), bool)
    first[order] = firsts(np.abs(hashed(moves.vectors.T))[order])
    return moves.only(first) if first.sum() >= _FEWEST_DISTINCT else moves


def reframed(moves: Moves, loose: bool) -> Moves | None:
    """The moves in a reduced basis of their own lattice, in int64, the narrowest column first.

    None if the residual is outside that lattice. If `loose`, it is moved to a member nearby.
    """
    moves = moves.only((moves.vectors != 0).any(axis=1))
    if not len(moves):
        return None
    lattice = Lattice(moves.vectors)
    if not lattice.holds(moves.residual[None])[0]:
        if not loose:
            return None
        moves = replace(moves, residual=nearest_member(lattice.basis, moves.residual))
    rows = moves.stacked()
    if lattice.determinant == 1:
        rows = rows.take(lattice.pivots, axis=1)
    else:
        rows = lattice.coordinates(rows)
    if flatness(rows[:-1][:: max(1, len(rows) // 4096)]) < 0.1:
        rows = product(rows, reducing_matrix(rows[:-1]))
    if magnitude(rows[:-1]) >> (_LIMB_BITS + 3):
        few = _limbs(rows[np.arange(_GAUGED_MOVES) * len(moves) // _GAUGED_MOVES], rows[:-1])
        if np.count_nonzero(np.abs(few).max(axis=0) >> _LIMB_BITS // 2) > _MOST_LIMBS:
            return None
        return reframed(moves.unstacked(_limbs(rows, rows[:-1])), loose)
    if magnitude(rows[-1]) >> 56:
        return None
    values = floats(rows[:-1])
    order = np.argsort(np.einsum("ij,ij->j", values, values), kind="stable")
    return moves.unstacked(rows.take(order, axis=1))


def _limbs(rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Columns cut into signed digits, as many as `vectors` need. Sums that agree in all agree."""
    columns = []
    for column, sizes in zip(rows.T, vectors.T, strict=True):
        bits = magnitude(sizes).bit_length()
        limbs = -(-bits // _LIMB_BITS)
        column, width = widened(column, 2 * magnitude(column)), -(-bits // max(limbs, 1))
        for _ in range(limbs - 1):
            high = (column + (1 << (width - 1))) >> width
            columns.append(exact(column - (high << width)))
            column = high
        columns.append(exact(column))
    return np.column_stack(columns)


def shrunk(moves: Moves, outsize: float = 12.0) -> Moves:
    """Flip greedily, set aside the moves that dwarf both the residual and the rest, and repeat.

    A move dwarfs another if its squared length is `outsize` times as great.
    """
    for _ in range(_SCALES):
        checkpoint()
        if moves.solved or not len(moves):
            break
        rows = floats(moves.stacked())
        rows = rows @ whitening(rows[:-1])
        vectors, residual = rows[:-1], rows[-1]
        before = float(residual @ residual)
        norms = np.einsum("ij,ij->i", vectors, vectors)
        some = norms[:: max(1, len(norms) // 512)]
        usual = float(np.median(some[some > 0])) if some.any() else 0.0
        large = np.flatnonzero(norms > 4 * usual)
        order = np.append(large[np.argsort(-norms[large])], np.flatnonzero(norms <= 4 * usual))
        flipped = np.zeros(len(moves), bool)
        sweeps = min(200, 4 + _SWEEP_CELLS // vectors.size)
        kernel("patch", "flip_greedily")(
            vectors, norms, order, len(moves), len(residual), sweeps, residual, flipped
        )
        moves = moves.after(np.flatnonzero(flipped))
        left = float(residual @ residual)
        wanted = norms <= outsize * max(usual, left)
        # Floats lose track of a residual that has shrunk by many digits.
        stale = left < 1e-16 * before
        outweighed = norms[~wanted].sum() > 0.2 * norms.sum()
        if outweighed and wanted.sum() >= 40 + 8 * len(residual):
            moves = moves.only(wanted)
        elif not stale:
            break
    return moves


def within_labels(moves: Moves, rng: np.random.Generator) -> Moves:
    """Swap rows that are filled in the same ones among the mostly empty columns."""
    some = moves.vectors[:: max(1, len(moves) // 1024)]
    labels = np.flatnonzero((some != 0).mean(axis=0) < _LABEL_SHARE)
    for pairing in range(_MOST_PAIRINGS if len(labels) > 1 else 0):
        if moves.solved or (pairing >= _FEWEST_PAIRINGS and not moves.residual[labels].any()):
            break
        moves = _swapped(moves, np.sign(moves.vectors.take(labels, axis=1)), rng)
    return moves


def within_clusters(moves: Moves, rng: np.random.Generator) -> Moves:
    """Swap rows that share a cell of a grid, for ever finer grids."""
    bits = magnitude(moves.vectors).bit_length()
    for shift in range(bits - 2, 0, -max(3, bits // _GRIDS)):
        if not moves.solved:
            moves = _swapped(moves, np.sign(moves.vectors) * (np.abs(moves.vectors) >> shift), rng)
    return moves


def _swapped(moves: Moves, cells: np.ndarray, rng: np.random.Generator) -> Moves:
    """`cells` holds an odd function of each move. Moves in opposite cells may pair."""
    order, hashes = rng.permutation(len(moves)), hashed(cells.astype(np.int64).T)
    keys = (np.sign(hashes) * (np.abs(hashes) >> 24))[order]
    left, right = Opposites(keys).matched(0)
    apart = replace(moves, owners=np.arange(len(moves)), made=np.zeros(len(moves), bool))
    swaps = apart.tied(order[keys == 0], order[left], order[right])
    return moves.after(np.flatnonzero(shrunk(swaps, math.inf).made))
