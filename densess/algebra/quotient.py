"""The quotient of two lattices, in Smith coordinates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, balanced, exact, product, remainder, widened
from densess.algebra.lattice import Lattice
from densess.problem.values import record
from densess.runtime.tasks import checkpoint


@record
@dataclass(frozen=True)
class Quotient:
    """`whole` / `sub` ≅ Z_m₁ × … × Z_m_r, where each modulus divides the next and none is 1.

    Modulus 0 stands for a copy of ℤ, one for each rank that `sub` lacks. A member v of `whole` has
    the coordinates (form·v / divisor) mod modulus, and `lifts[j]` is a member whose coordinates
    are the j-th unit vector.
    """

    whole: Lattice
    sub: Lattice
    moduli: Vector
    forms: tuple[Vector, ...]
    divisor: int
    lifts: tuple[Vector, ...]

    @property
    def order(self) -> int:
        """The number of elements, or 0 if it is infinite."""
        return math.prod(self.moduli)

    def project(self, members: np.ndarray) -> np.ndarray:
        """The coordinates of members of `whole`: exact arrays, from shape (n, d) to (n, r)."""
        columns = []
        for form, modulus in zip(self.forms, self.moduli, strict=True):
            values = exact(widened(product(members, exact(form)), self.divisor) // self.divisor)
            columns.append(remainder(values, modulus) if modulus else values)
        return np.column_stack(columns) if columns else np.zeros((len(members), 0), np.int64)

    def lift(self, coordinates: np.ndarray) -> np.ndarray:
        """Members with the given coordinates, reduced modulo `sub`."""
        lifts = exact(self.lifts).reshape(len(self.moduli), self.whole.dimension)
        return self.sub.remainder(product(coordinates, lifts))


def quotient(sub: Lattice, whole: Lattice | None = None) -> Quotient:
    """`whole` / `sub`, given sub ⊆ whole. `whole` defaults to ℤᵈ."""
    if whole is None:
        whole = Lattice(np.eye(sub.dimension, dtype=np.int64))
    if not whole.rank:
        return Quotient(whole, sub, (), (), 1, ())
    relations = Lattice(whole.coordinates(sub.basis), whole.rank).basis.tolist()
    diagonal, columns, inverse = _smith(relations, whole.rank)
    duals, divisor = whole.dual
    proper = [j for j, modulus in enumerate(diagonal) if modulus != 1]
    moduli, shape = tuple(diagonal[j] for j in proper), (len(proper), whole.rank)
    weights = product(exact([columns[j] for j in proper]).reshape(shape), exact(duals))
    forms = [balanced(w, m * divisor) if m else w for w, m in zip(weights, moduli, strict=True)]
    lifts = sub.remainder(product(exact([inverse[j] for j in proper]).reshape(shape), whole.basis))
    return Quotient(whole, sub, moduli, _vectors(forms), divisor, _vectors(lifts))


def _vectors(rows: Iterable[np.ndarray]) -> tuple[Vector, ...]:
    return tuple(tuple(row.tolist()) for row in rows)


def _smith(rows: list[list[int]], width: int) -> tuple[list[int], list[list[int]], list[list[int]]]:
    """(diagonal, columns of V, rows of V⁻¹) with U·rows·V diagonal for some unimodular U.

    The rows are independent. Starting from a Hermite form and always taking the smallest pivot
    clears the unit pivots first, which keeps the entries small.
    """
    columns = np.eye(width, dtype=int).tolist()
    inverse = np.eye(width, dtype=int).tolist()

    def subtract(left: list[int], times: int, right: list[int]) -> list[int]:
        return [a - times * b for a, b in zip(left, right, strict=True)]

    def subtract_column(j: int, times: int, k: int) -> None:
        for row in rows:
            row[j] -= times * row[k]
        columns[j] = subtract(columns[j], times, columns[k])
        inverse[k] = subtract(inverse[k], -times, inverse[j])

    for k in range(len(rows)):
        while True:
            checkpoint()
            searched = [k] if 1 in rows[k] else range(k, len(rows))
            block = ((i, j) for i in searched for j in range(k, width) if rows[i][j])
            i, j = min(block, key=lambda at: abs(rows[at[0]][at[1]]))
            rows[k], rows[i] = rows[i], rows[k]
            for row in rows:
                row[k], row[j] = row[j], row[k]
            for basis in (columns, inverse):
                basis[k], basis[j] = basis[j], basis[k]
            pivot = rows[k][k]
            for i in range(k + 1, len(rows)):
                if times := rows[i][k] // pivot:
                    rows[i] = subtract(rows[i], times, rows[k])
            for j in range(k + 1, width):
                if times := rows[k][j] // pivot:
                    subtract_column(j, times, k)
            if any(rows[k][k + 1 :]) or any(row[k] for row in rows[k + 1 :]):
                continue
            later = rows[k + 1 :] if abs(pivot) > 1 else []
            stray = next((row for row in later if any(v % pivot for v in row)), None)
            if stray is None:
                break
            # Adding a row that the pivot does not divide leaves a smaller pivot behind.
            j = next(j for j, v in enumerate(stray) if v % pivot)
            rows[k] = subtract(rows[k], -1, stray)
            subtract_column(j, rows[k][j] // pivot, k)
    diagonal = [abs(row[k]) for k, row in enumerate(rows)]
    return diagonal + [0] * (width - len(rows)), columns, inverse
