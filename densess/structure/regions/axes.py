"""A short basis of the rows' lattice, and coordinates in it."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, product, widened
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import regular_inverse
from densess.algebra.reduction import reducing_matrix

Matrix: TypeAlias = tuple[Vector, ...]


def inverse(square: np.ndarray) -> tuple[np.ndarray, int] | None:
    """None if the matrix is singular."""
    try:
        return regular_inverse(square)
    except ZeroDivisionError:
        return None


def short_basis(lattice: Lattice, members: np.ndarray) -> Matrix:
    """A basis in which rows like `members` have small, nearly uncorrelated coordinates."""
    skew = lattice.coordinates(members).astype(object)
    # The reduction also keeps its own matrix small, which matters only beside small rows.
    change, _ = regular_inverse(reducing_matrix(skew << magnitude(skew).bit_length()))
    return tuple(map(tuple, product(change, lattice.basis).tolist()))


@lru_cache(maxsize=8)
def _through_hermite(basis: Matrix) -> tuple[Lattice, np.ndarray]:
    lattice = Lattice(basis)
    return lattice, exact(regular_inverse(lattice.coordinates(exact(basis)))[0])


def lattice_of(basis: Matrix) -> Lattice:
    return _through_hermite(basis)[0]


def coordinates(basis: Matrix, members: np.ndarray) -> np.ndarray:
    """Members of the lattice, written in the basis, in a type that also holds their sums."""
    lattice, change = _through_hermite(basis)
    found = product(lattice.coordinates(members), change)
    return widened(found, magnitude(found) * len(found))


def whitened(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(values @ W, W), where W makes the float columns uncorrelated and of size 1."""
    gram = values.T @ values / len(values)
    scale = np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** -0.5
    sizes, directions = np.linalg.eigh(gram * scale * scale[:, None])
    matrix = scale[:, None] * directions / np.sqrt(np.maximum(sizes, 1e-12))
    return values @ matrix, matrix
