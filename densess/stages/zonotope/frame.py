"""Coordinates in which floating point can see the rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from densess.algebra.integers import Vector, dot, exact, product
from densess.algebra.lattice import Lattice
from densess.algebra.reduction import correlation_spectrum, reducing_matrix
from densess.problem.values import Blob, record
from densess.runtime.tasks import task
from densess.standard.extent import Extent
from densess.standard.sample import Sample, load_samples

_FLOAT_BITS = 200
_FLAT = 1e-7


@record
@dataclass(frozen=True)
class FloatFrame:
    """Coordinate j of v is forms[j]·v / 2**shifts[j]. There are as many as the rows have rank.

    `plain` says that these are just the columns.
    """

    forms: tuple[Vector, ...]
    shifts: Vector
    plain: bool

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        """Contiguous coordinates, as int64 or float64."""
        if not self.plain:
            columns = [form.index(1) for form in self.forms if _is_unit(form)]
            picking = len(columns) == len(self.forms)
            rows = rows.take(columns, axis=1) if picking else product(rows, exact(self.forms).T)
        if any(self.shifts):
            rows = rows / np.array([1 << shift for shift in self.shifts], dtype=object)
        return np.ascontiguousarray(rows, np.float64 if rows.dtype == object else None)

    def of_point(self, point: Vector) -> np.ndarray:
        pairs = zip(self.forms, self.shifts, strict=True)
        return np.array([dot(form, point) / (1 << shift) for form, shift in pairs])

    def normal(self, weights: Sequence[Fraction]) -> Vector:
        """The primitive integer normal, on the columns, that points along these weights."""
        scaled = [w / (1 << shift) for w, shift in zip(weights, self.shifts, strict=True)]
        common = math.lcm(*(w.denominator for w in scaled))
        whole = [int(w * common) for w in scaled]
        normal = [dot(whole, entries) for entries in zip(*self.forms, strict=True)]
        divisor = math.gcd(*normal) or 1
        return tuple(w // divisor for w in normal)

    def cell_bits(self, lattice: Lattice) -> float:
        """log₂ of the volume that each point of the lattice has to itself in this frame."""
        # The forms are a unimodular change of the pivot columns, which keeps volumes.
        return math.log2(lattice.determinant) - sum(self.shifts)


def _is_unit(form: Vector) -> bool:
    return 1 in form and form.count(0) == len(form) - 1


@task
def choose_frame(samples: tuple[Blob[Sample], ...], lattice: Lattice, extent: Extent) -> FloatFrame:
    """Independent columns, combined by LLL if the rows are nearly flat in them."""
    forms = np.eye(lattice.dimension, dtype=np.int64)[list(lattice.pivots)]
    rows = load_samples(samples).block.rows[:, list(lattice.pivots)]
    flat = lattice.rank > 1 and correlation_spectrum(rows)[0] < _FLAT
    if flat:
        forms = product(reducing_matrix(rows).T, forms)
    widths = [b - a for a, b in zip(extent.least, extent.greatest, strict=True)]
    bounds = [dot(list(map(abs, form)), widths) for form in forms.tolist()]
    shifts = tuple(max(0, bound.bit_length() - _FLOAT_BITS) for bound in bounds)
    plain = not flat and lattice.rank == lattice.dimension
    return FloatFrame(tuple(map(tuple, forms.tolist())), shifts, plain)
