"""Hermite normal form of a few rows."""

import math

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import Vector, exact, magnitude, product, remainder
from densess.algebra.matrices import int_rows, regular_inverse
from densess.runtime.tasks import checkpoint

_WIDE = 32
_VERY_WIDE = 64
_PRIME_BITS = 15
_SPARSE_SHARE = 0.15
_SMALL = 1 << 30


def hermite(rows: np.ndarray) -> tuple[Vector, ...]:
    """The nonzero rows of the Hermite form of an exact array.

    FLINT takes seconds on a few hundred columns and cannot be interrupted, so it comes last.
    """
    width = rows.shape[1]
    if width > _WIDE and np.count_nonzero(rows) < _SPARSE_SHARE * rows.size:
        # Clearing the emptiest columns first keeps the rows sparse and their entries small.
        thinned = _eliminate(rows, np.argsort(np.count_nonzero(rows, axis=0), kind="stable"))
        if thinned is not None and (form := _eliminate(thinned, np.arange(width))) is not None:
            return tuple(map(tuple, form.tolist()))
    if len(rows) > width > _VERY_WIDE and (form := _modular_form(rows)) is not None:
        return tuple(map(tuple, form.tolist()))
    return tuple(filter(any, int_rows(fmpz_mat(rows.tolist()).hnf()))) if len(rows) else ()


def hermite_inverse(square: np.ndarray) -> tuple[np.ndarray, int]:
    """The inverse of a square Hermite form, as numerators and their least common denominator.

    A column whose pivot is 1 is a unit vector, so only the block of the other pivots is inverted.
    """
    inverse, is_unit = np.eye(len(square), dtype=np.int64), square.diagonal() == 1
    if is_unit.all():
        return inverse, 1
    units, rest = np.flatnonzero(is_unit), np.flatnonzero(~is_unit)
    block, divisor = regular_inverse(square[np.ix_(rest, rest)])
    inverse = inverse.astype(object) * divisor
    inverse[np.ix_(rest, rest)] = block
    inverse[np.ix_(units, rest)] = -product(square[np.ix_(units, rest)], block)
    return exact(inverse), divisor


def _modular_form(rows: np.ndarray) -> np.ndarray | None:
    """The form of a lattice L of full rank that holds m·ℤᵈ for a small m. None if none is seen.

    Every prime of L's index divides every maximal minor. With s a product of the primes that two
    minors share, the lattices L + sᵏ·ℤᵈ shrink with k until they are L.
    """
    width = rows.shape[1]
    first = fmpz_mat(rows[:width].tolist()).det()
    checkpoint()
    common = first.gcd(fmpz_mat(rows[-width:].tolist()).det())
    if not common:
        return None
    modulus = step = math.prod(int(factor) for factor, _ in common.factor_smooth(_PRIME_BITS))
    form = identity = np.eye(width, dtype=np.int64)
    while modulus < _SMALL:
        generators = np.concatenate([remainder(rows, modulus), modulus * identity])
        finer = _eliminate(generators, np.arange(width), modulus)
        if finer is None or np.array_equal(finer, form):
            return finer
        form, modulus = finer, modulus * step
    return None


def _eliminate(rows: np.ndarray, columns: np.ndarray, modulus: int = 0) -> np.ndarray | None:
    """Euclid's algorithm on each column in turn. None if the entries outgrow int64's room.

    With a modulus, the columns go from left to right and the rows include modulus·I.
    """
    if magnitude(rows) >= _SMALL:
        return None
    rows, rank = rows.astype(np.int64), 0
    for j in columns:
        checkpoint()
        while len(live := rank + np.flatnonzero(rows[rank:, j])):
            pivot = live[np.abs(rows[live, j]).argmin()]
            rows[[rank, pivot]] = rows[[pivot, rank]]
            rows[rank] *= np.sign(rows[rank, j])
            times = rows[:, j] // rows[rank, j]
            times[rank] = 0
            if len(live) > 1:
                times[:rank] = 0
            changed = np.flatnonzero(times)
            rows[changed] -= times[changed, None] * rows[rank]
            if modulus:
                rows[changed, j + 1 :] %= modulus
            if magnitude(rows[changed]) >= _SMALL:
                return None
            rank += len(live) == 1
            if len(live) == 1:
                break
    return rows[:rank]
