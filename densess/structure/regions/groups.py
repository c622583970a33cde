"""Sorts the rows outside the patch into groups, whose signed sums measure the region.

The groups' sums span a parallelepiped inside the zonotope of those rows. The less of it the patch
needs, the smaller the margin; and the progression is a box inside it.
"""

import math
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

import numpy as np

from densess.algebra.integers import Vector, exact, floats, product, total, whitening
from densess.algebra.matrices import determinant, regular_inverse
from densess.problem.values import Blob
from densess.runtime.tasks import checkpoint, task
from densess.standard.system import Part
from densess.structure.regions.pool import Matrix, Pool, coordinates, inverse, lattice_of

_JUDGES = 1 << 14  # rows that place the groups to about 1%
_FORM_BITS = 16  # finer forms would move few rows, and overflow sooner
_ROUNDS = 4  # the volume hardly grows after these


def assign(rows: np.ndarray, forms: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The group and the sign of each row, by the rule of `RegionProof`."""
    values = product(rows, exact(forms).T)
    groups = np.abs(values).argmax(axis=1)
    return groups, np.where(values[np.arange(len(rows)), groups] < 0, -1, 1)


def group_sums(rows: np.ndarray, forms: Matrix) -> np.ndarray:
    groups, signs = assign(rows, forms)
    sums = [total(rows[groups == k], signs[groups == k]) for k in range(len(forms))]
    return np.array(sums, object)


@task
def choose_forms(pool: Blob[Pool], used: np.ndarray) -> Matrix | None:
    """Start from rows far apart, and let each row join the sum that it resembles most.

    None if the free rows lack a direction.
    """
    free = pool.load().without(used)
    rows = free.block.rows[free.rare | (np.arange(len(free.rare)) < _JUDGES)]
    if not len(rows):
        return None
    dual, best, volume = inverse(rows[_far_apart(rows)]), None, 0
    for _ in range(_ROUNDS):
        if dual is None:
            break
        checkpoint()
        spare = int(np.abs(dual[0]).max(axis=1).min()).bit_length() - _FORM_BITS
        forms = tuple(map(tuple, (dual[0].T >> max(spare, 0)).tolist()))
        sums = group_sums(rows, forms)
        if (size := abs(determinant(sums))) > volume:
            best, volume = forms, size
        dual = inverse(sums)
    return best


def _far_apart(rows: np.ndarray) -> list[int]:
    left, chosen = (values := floats(rows)) @ whitening(values), []
    for _ in range(rows.shape[1]):
        sizes = np.square(left).sum(axis=1)
        chosen.append(best := int(sizes.argmax()))
        left = left - np.outer(left @ left[best], left[best] / (sizes[best] or 1))
    return chosen


@task
def sum_groups(part: Part, basis: Matrix, forms: Matrix, used: np.ndarray) -> np.ndarray:
    block = part.load()
    return group_sums(coordinates(basis, block.rows[~np.isin(block.row_ids, used)]), forms)


def margin_for(patch: np.ndarray, dual: np.ndarray, scale: int) -> float:
    """The next number of three digits above κ / (2 + 2κ). A row @ dual / scale is in groups."""
    weight = int(np.abs(patch.astype(object) @ dual).sum(axis=0).max())
    digits = Context(prec=3, rounding=ROUND_FLOOR)
    margin = float(digits.next_plus(digits.divide(weight, 2 * (scale + weight))))
    if Fraction(margin) * 2 * (scale + weight) < weight:
        margin = math.nextafter(margin, 1)
    return margin


def axis_steps(basis: Matrix) -> np.ndarray:
    """In coordinates, the shortest lattice vectors that each change one pivot column, upwards."""
    square = exact(basis)[:, list(lattice_of(basis).pivots)]
    lines, _ = regular_inverse(square)
    return np.array([[entry // math.gcd(*line) for entry in line] for line in lines], object)


def fit_progression(
    steps: np.ndarray, whole: Vector, dual: np.ndarray, scale: int
) -> tuple[np.ndarray, Vector] | None:
    """(start, lengths) of a box about the centre, whole / 2, that the groups cover."""
    weights = np.abs(steps @ dual)
    # Rounding the start moves the middle of the box by at most half a unit on each axis.
    room = np.maximum(scale - np.abs(dual).sum(axis=0), 0)
    shape = [Fraction(1, heaviest) for heaviest in weights.max(axis=1)]
    stretch = min(spare / load for spare, load in zip(room, shape @ weights, strict=True))
    lengths = np.array([math.floor(stretch * side) for side in shape], object)
    twice = np.array(whole, object) - lengths @ steps
    if (np.abs(twice % 2 @ dual) + lengths @ weights > scale).any():
        return None
    return twice // 2, tuple(lengths)
