"""Integer lattices, held in Hermite normal form."""

import math
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpz

from densess.algebra.integers import Vector, exact, magnitude, product, remainder, widened
from densess.algebra.matrices import determinant, flint, regular_inverse
from densess.errors import InputError
from densess.problem.arrays import integers
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

_SPARE_ROWS = 24  # k rows beyond the rank miss part of the lattice about once in 2**k
_WIDE = 32  # columns from which elimination on sparse rows beats FLINT
_VERY_WIDE = 64  # columns from which elimination modulo a small number beats it too
_PRIME_BITS = 15  # trial division up to here is instant, and larger primes are rare
_SPARSE_SHARE = 0.15  # denser rows fill in, and their entries outgrow int64
_SMALL = 1 << 30  # a product of two such entries fits int64


def telling_rows(rows: np.ndarray) -> np.ndarray:
    """A few rows from all over, which usually generate what all do. Rare columns are included."""
    wanted = rows.shape[1] + _SPARE_ROWS
    if len(rows) <= wanted:
        return rows
    few = rows[np.arange(wanted) * len(rows) // wanted]
    rare = np.flatnonzero(np.count_nonzero(few, axis=0) < 2)
    return np.concatenate([few, rows[np.unique((rows[:, rare] != 0).argmax(axis=0))]])


@record
@dataclass(init=False, repr=False, unsafe_hash=True)
class Lattice:
    """All integer combinations of the rows of `generators`.

    `basis` is the Hermite form: rows in echelon form with positive pivots, and the entries above
    each pivot reduced into [0, pivot). Equal lattices have equal bases. A flat list of numbers
    generates a lattice in one dimension. `dimension` is needed only if there are no generators.
    """

    generators: tuple[Vector, ...]
    dimension: int

    def __init__(self, generators: Any, dimension: int | None = None) -> None:
        rows = exact(integers(generators, "generators"))
        if rows.ndim == 1:
            rows = rows.reshape(-1, 1 if rows.size else dimension or 1)
        if rows.ndim != 2 or not rows.shape[1] or dimension not in (None, rows.shape[1]):
            raise InputError(f"generators: expected rows of equal length, not shape {rows.shape}")
        self.dimension = rows.shape[1]
        self.generators = ()
        while len(rows):
            few = telling_rows(rows)
            self.generators = hermite(np.concatenate([self.basis, few]))
            if few is rows:
                break
            rows = rows[~copy(self).holds(rows)]  # the copy caches what is true only so far

    @property
    def basis(self) -> np.ndarray:
        """The Hermite form, with shape (rank, dimension)."""
        return exact(self.generators).reshape(self.rank, self.dimension)

    @property
    def rank(self) -> int:
        return len(self.generators)

    @cached_property
    def pivots(self) -> tuple[int, ...]:
        """The column of each basis row's first nonzero entry."""
        return tuple((self.basis != 0).argmax(axis=1).tolist())

    @property
    def determinant(self) -> int:
        """The product of the pivots. At full rank, that is the index in ℤᵈ."""
        return math.prod(row[j] for row, j in zip(self.generators, self.pivots, strict=True))

    @cached_property
    def dual(self) -> tuple[tuple[Vector, ...], int]:
        """(forms, divisor): a member v has the coordinates form·v / divisor in the basis."""
        inverse, divisor = hermite_inverse(self.basis[:, list(self.pivots)])
        forms = np.zeros((self.rank, self.dimension), inverse.dtype)
        forms[:, list(self.pivots)] = inverse.T
        return tuple(map(tuple, forms.tolist())), divisor

    @cached_property
    def congruences(self) -> tuple[tuple[Vector, int], ...]:
        """Pairs (weights, modulus) such that v is a member exactly when every weights·v ≡ 0.

        Modulus 0 stands for an equation, and those come first.
        """
        if self.rank == self.dimension and self.determinant == 1:
            return ()
        forms, divisor = self.dual
        found = []
        if free := sorted(set(range(self.dimension)) - set(self.pivots)):
            matrix = exact(forms).reshape(self.rank, self.dimension)
            equations = product(self.basis[:, free].T, matrix).tolist()
            for j, weights in zip(free, equations, strict=True):
                weights[j] = -divisor
                common = math.gcd(*weights)
                found.append((tuple(-w // common for w in weights), 0))
        for form in forms:
            common = math.gcd(divisor, *form)
            if (modulus := divisor // common) > 1:
                half = (modulus - 1) // 2
                found.append((tuple((w // common + half) % modulus - half for w in form), modulus))
        return tuple(found)

    def holds(self, rows: np.ndarray) -> np.ndarray:
        """`contains` for an exact array of shape (n, dimension), unchecked."""
        if not self.congruences:
            return np.ones(len(rows), bool)
        weights, moduli = zip(*self.congruences, strict=True)
        if all(moduli) and magnitude(rows) > max(period := math.lcm(*moduli), 1 << 30):
            rows = remainder(rows, period)
        values = product(rows, exact(weights).T)
        equations = moduli.count(0)
        inside = ~values[:, :equations].any(axis=1) if equations else np.ones(len(rows), bool)
        for column, modulus in zip(values.T[equations:], moduli[equations:], strict=True):
            inside &= remainder(column, modulus) == 0
        return np.asarray(inside)

    def contains(self, vectors: Any) -> np.ndarray:
        """Which rows of `vectors` are members."""
        return self.holds(self._rows(vectors))

    def __contains__(self, vector: Any) -> bool:
        rows = self._rows(vector)
        if len(rows) != 1:
            raise InputError(f"expected one vector of length {self.dimension}")
        return bool(self.holds(rows)[0])

    def remainder(self, vectors: Any) -> np.ndarray:
        """The representative of each vector's coset whose pivot columns lie in [0, pivot)."""
        rows = self._rows(vectors)
        for row, j in zip(self.generators, self.pivots, strict=True):
            rows = widened(rows, (magnitude(rows) + 1) * (max(map(abs, row)) + 1))
            rows = exact(rows - (rows[:, j : j + 1] // row[j]) * np.array(row, rows.dtype))
        return rows.reshape(np.shape(vectors))

    def coordinates(self, members: np.ndarray) -> np.ndarray:
        """Members, an exact array of shape (n, dimension), written in the basis."""
        forms, divisor = self.dual
        scaled = product(members, exact(forms).reshape(self.rank, self.dimension).T)
        return scaled if divisor == 1 else exact(widened(scaled, divisor) // divisor)

    def __add__(self, other: "Lattice") -> "Lattice":
        if not isinstance(other, Lattice):
            return NotImplemented
        if other.dimension != self.dimension:
            raise InputError("lattices of different dimensions have no sum")
        return Lattice(np.concatenate([self.basis, other.basis]), self.dimension)

    def __le__(self, other: "Lattice") -> bool:
        return self + other == other

    def __repr__(self) -> str:
        return f"Lattice({list(map(list, self.generators))}, dimension={self.dimension})"

    def _rows(self, vectors: Any) -> np.ndarray:
        rows = exact(integers(vectors, "vectors"))
        if self.dimension == 1 and rows.ndim < 2:
            return rows.reshape(-1, 1)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.dimension:
            raise InputError(f"expected vectors of length {self.dimension}, not shape {rows.shape}")
        return rows.reshape(-1, self.dimension)


def hermite(rows: np.ndarray) -> tuple[Vector, ...]:
    """The nonzero rows of the Hermite form of an exact array.

    FLINT takes seconds on a few hundred columns, so it comes last.
    """
    width = rows.shape[1]
    if width == 1 and rows.dtype != object:
        return ((divisor,),) if (divisor := math.gcd(*rows[:, 0].tolist())) else ()
    if width > _WIDE and np.count_nonzero(rows) < _SPARSE_SHARE * rows.size:
        # Clearing the emptiest columns first keeps the rows sparse and their entries small.
        thinned = _eliminate(rows, np.argsort(np.count_nonzero(rows, axis=0), kind="stable"))
        if thinned is not None and (form := _eliminate(thinned, np.arange(width))) is not None:
            return tuple(map(tuple, form.tolist()))
    if len(rows) > width > _VERY_WIDE and (form := _modular_form(rows)) is not None:
        return tuple(map(tuple, form.tolist()))
    return tuple(map(tuple, filter(any, flint("hnf", rows)))) if len(rows) else ()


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
    common = fmpz(determinant(rows[:width])).gcd(determinant(rows[-width:]))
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
