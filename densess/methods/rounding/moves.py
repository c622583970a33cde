"""The state of a search: some of the moves must add up to the residual."""

from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import exact, magnitude, minus, product, total, widened
from densess.algebra.lattice import Lattice
from densess.algebra.reduction import (
    correlation_spectrum,
    floats,
    nearest_member,
    reducing_matrix,
)
from densess.methods.rounding.keys import firsts, hashed
from densess.methods.rounding.pool import BACK, OUT, MovePool
from densess.problem.values import record

_LIMB_BITS = 48
_FEWEST_DISTINCT = 24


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

    def afresh(self) -> "Moves":
        """These vectors as a pool of their own."""
        return replace(self, owners=np.arange(len(self)), made=np.zeros(len(self), bool))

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
        rename = np.full(len(self) + 1, -1)
        rename[alone] = np.arange(len(alone))
        rename[left] = rename[right] = len(alone) + np.arange(len(left))
        take = self.vectors.take
        vectors = np.concatenate([take(alone, axis=0), take(left, axis=0) + take(right, axis=0)])
        kinds = np.concatenate([self.kinds[alone], _either_kind(len(left))])
        return Moves(vectors, self.residual, kinds, rename[self.owners], self.made)

    def only(self, mask: np.ndarray) -> "Moves":
        none = np.arange(0)
        return self if mask.all() else self.tied(np.flatnonzero(mask), none, none)

    def stacked(self) -> np.ndarray:
        """The vectors, with the residual as a last row."""
        return np.concatenate([self.vectors, self.residual[None]])

    def unstacked(self, rows: np.ndarray) -> "Moves":
        return replace(self, vectors=exact(rows[:-1]), residual=exact(rows[-1]))

    def whitened(self) -> tuple[np.ndarray, np.ndarray]:
        """The vectors and the residual as floats, in a norm where the vectors' covariance is 1."""
        rows = floats(self.stacked())
        some = rows[:-1]
        gram = some.T @ some / max(len(some), 1)
        scale = np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** -0.5
        values, axes = np.linalg.eigh(gram * scale * scale[:, None])
        rows = rows @ (scale[:, None] * axes / np.sqrt(np.maximum(values, 1e-13)))
        return rows[:-1], rows[-1]

    def deviations(self) -> np.ndarray:
        """How much each column varies once the columns before it are known."""
        rows = floats(self.vectors)
        gram = rows.T @ rows / len(rows)
        return np.linalg.cholesky(gram + np.diag(gram.diagonal() * 1e-9 + 1e-12)).diagonal()


def _either_kind(count: int) -> np.ndarray:
    return np.resize(np.array([BACK, OUT], np.uint8), count)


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
    spectrum = correlation_spectrum(rows[:-1][:: max(1, len(rows) // 4096)])
    if spectrum[0] < 0.1:
        rows = product(rows, reducing_matrix(rows[:-1]))
    if magnitude(rows[:-1]) >> (_LIMB_BITS + 3):
        return reframed(moves.unstacked(_limbs(rows)), loose)
    if magnitude(rows[-1]) >> 56:
        return None
    values = floats(rows[:-1])
    order = np.argsort(np.einsum("ij,ij->j", values, values), kind="stable")
    return moves.unstacked(rows.take(order, axis=1))


def _limbs(rows: np.ndarray) -> np.ndarray:
    """Wide columns cut into signed digits. Sums that agree in every digit agree."""
    columns = []
    for column in rows.T:
        bits = magnitude(column[:-1]).bit_length()
        limbs = -(-bits // _LIMB_BITS)
        column, width = widened(column, 2 * magnitude(column)), -(-bits // max(limbs, 1))
        for _ in range(limbs - 1):
            high = (column + (1 << (width - 1))) >> width
            columns.append(exact(column - (high << width)))
            column = high
        columns.append(exact(column))
    return np.column_stack(columns)
