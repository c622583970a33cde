"""Finds solutions as lattice points in a box, after Aardal, Hurkens and Lenstra.

The integer solutions of the equations, whatever their signs and sizes, are one of them plus the
kernel lattice. LLL finds both, and the kernel `closest` looks for a point within the counts. This
suits a few rows with huge counts, and up to about a hundred rows with about as many bits or more.
It can miss solutions, so it never says no.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import Vector, exact, magnitude, minus, total
from densess.algebra.matrices import int_array
from densess.kernels import kernel
from densess.methods.search.core import Core
from densess.methods.search.lattice.centre import MAX_ROWS, find_centre, fix_others, free_rows
from densess.methods.search.technique import Found, Priced, Technique, call_reporting
from densess.problem.values import Blob, record
from densess.runtime.tasks import Task, checkpoint, task

_MAX_BINARY_ROWS = 20_000  # rounding and patching serves longer tables of single rows
_MAX_CELLS = 1 << 20  # each attempt finds the centre again, at about 1 µs a cell
_ROOMY_COUNT = 16  # a few rows with this many copies can make up for rounding all the others
_MAX_COLUMNS = 40  # more would leave too few of the free rows' dimensions to search
_MAX_REDUCTION_SECONDS = 0.3  # FLINT's LLL cannot be stopped at the time limit
_SECONDS_PER_NODE = 1.2e-8  # measured
_ATTEMPTS = 100_000  # hours of work
# The block size and the nodes of the first attempts: easy tables end early. Later ones repeat.
_EFFORTS = ((0, 1e5), (10, 3e5), (14, 1e6), (20, 3e6), (22, 6e6), (24, 1.2e7), (28, 2.4e7))
# Attempts cycle through these, since no one value suits every table.
_SURPLUS_BITS, _RADII = (10, 4, 7, 2, 16), (1.0, 1.1, 0.95, 1.2)


@record
@dataclass(frozen=True)
class ReductionPlan:
    """An attempt works on about `rows` rows, and takes `seconds` before it enumerates."""

    rows: int
    seconds: float

    def technique(self, core: Blob[Core], seed: int) -> Technique:
        def attempts() -> Iterator[Priced]:
            for number in range(_ATTEMPTS):
                block, nodes = _EFFORTS[min(number, len(_EFFORTS) - 1)]
                seconds = self.seconds + nodes * _SECONDS_PER_NODE + 2e-8 * (self.rows * block) ** 2
                yield seconds, Task(try_lattice, core, seed, number)

        return Technique("lattice reduction", attempts())


def plan_reduction(core: Core) -> ReductionPlan | None:
    """None if the method has no chance, or if LLL would run too long without a checkpoint."""
    rows, counts = core.rows, core.counts
    roomy = np.count_nonzero(counts >= _ROOMY_COUNT) > rows.shape[1]
    most = _MAX_CELLS // rows.shape[1] if roomy else _MAX_BINARY_ROWS
    if not 2 <= len(rows) <= most or rows.shape[1] > _MAX_COLUMNS:
        return None
    if (centre := find_centre(rows, counts, core.target)) is None:
        return None
    free = free_rows(centre, counts, _SURPLUS_BITS[0], np.random.default_rng(0))
    if len(free) == MAX_ROWS < len(rows):
        return None
    bits = sum(min(shift, _bits_needed(counts[free])) for shift in centre.shifts)
    seconds = 1e-3 + 4e-9 * len(free) ** 2.5 * (bits + 60)
    if seconds > _MAX_REDUCTION_SECONDS:
        return None
    return ReductionPlan(len(free), seconds + 1e-6 * rows.size)


@task
def try_lattice(core: Blob[Core], seed: int, number: int) -> Found:
    loaded, random = core.load(), np.random.default_rng([seed, number])
    rows, counts, target = loaded.rows, loaded.counts, loaded.target
    if (centre := find_centre(rows, counts, target)) is None:
        return None
    free = free_rows(centre, counts, _SURPLUS_BITS[number % len(_SURPLUS_BITS)], random)
    take = fix_others(centre, rows, counts, target, free, random).astype(object)
    target = minus(target, total(rows, exact(take)))
    if len(free) < len(rows):
        if (centre := find_centre(rows[free], counts[free], target)) is None:
            return None
        mean, variance = centre.mean, centre.variance
    else:
        mean, variance = centre.mean[free], centre.variance[free]
    if (found := _solve_free(rows[free], counts[free], target, mean, variance, number)) is None:
        return None
    take[free] = found
    return loaded.picks(take) if loaded.solved_by(take) else None


def _solve_free(
    rows: np.ndarray,
    counts: np.ndarray,
    target: Vector,
    mean: np.ndarray,
    variance: np.ndarray,
    effort: int,
) -> np.ndarray | None:
    if (solved := _solve_equations(rows, counts, target, mean, variance)) is None:
        return None
    base, basis = solved
    if ((base >= 0) & (base <= counts)).all():
        return base
    basis = basis[np.abs(basis).max(axis=1) < 2**45]
    if not len(basis) or magnitude(base) >> 300:
        return None
    low, high = (-base).astype(float), (counts - base).astype(float)
    block, nodes = _EFFORTS[min(effort, len(_EFFORTS) - 1)]
    radius = float(np.where(counts == 1, _RADII[effort // 3 % len(_RADII)], 1.2).sum())
    if (counts == 1).all() and effort % 3 < 2:
        # Every corner of the cube is at the same distance from its middle.
        mean, variance, radius = np.full(len(base), 0.5), np.full(len(base), 0.25), len(base) + 1e-3
    box = mean + low, low, high, radius
    point = point_in_box(basis.astype(float), 1 / variance, *box, block, int(nodes))
    return None if point is None else base + np.array([int(value) for value in point], object)


def point_in_box(
    basis: np.ndarray,
    weights: np.ndarray,
    centre: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    radius: float,
    block: int,
    nodes: int,
) -> np.ndarray | None:
    """The kernel `closest`, whose arguments these are."""
    point, hits = np.zeros(len(centre)), []

    def receive(hit: int) -> bool:
        hits.append(hit)
        return True

    arguments = basis, *basis.shape, weights, centre, low, high, radius, block, nodes, point
    call_reporting(lambda report: kernel("closest", "closest")(*arguments, report), receive)
    return point if any(hits) else None


def _bits_needed(counts: np.ndarray) -> int:
    """Equations modulo a number of this many bits have hardly any false solutions."""
    return sum(count.bit_length() for count in counts.tolist()) + len(counts) ** 2 // 40 + 40


def _solve_equations(
    rows: np.ndarray, counts: np.ndarray, target: Vector, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """An integer solution near `mean` and a reduced basis of the kernel, in Python integers."""
    n, d = rows.shape
    weights = np.array([int(w) for w in 8 * np.sqrt(variance.max() / variance)], object)
    near = np.array([round(value) for value in mean.tolist()], object)
    gap = minus(total(rows, exact(near)), target)
    equations = np.vstack([rows.astype(object), np.array(gap, object)])
    modulus = (1 << _bits_needed(counts)) + 1
    wrapped = [j for j in range(d) if magnitude(rows[:, j]) > modulus]
    equations[:, wrapped] %= modulus
    bits = sum(magnitude(column).bit_length() for column in equations[:n].T)
    marker = int(weights.max()) << bits // max(n - d, 1) + n // 16 + 10
    heavy = marker << 10
    matrix = np.zeros((n + 1 + len(wrapped), n + 1 + d), object)
    matrix[range(n + 1), range(n + 1)] = [*weights, marker]
    matrix[: n + 1, n + 1 :] = equations * heavy
    for line, j in enumerate(wrapped, n + 1):
        matrix[line, n + 1 + j] = modulus * heavy
    checkpoint()
    lines = int_array(fmpz_mat(matrix.tolist()).lll(False, 0.75))
    lines = lines[(lines[:, n + 1 :] == 0).all(axis=1)]
    copies, marks = lines[:, :n] // weights, lines[:, n] // marker
    if not len(solving := np.flatnonzero(np.abs(marks) == 1)):
        return None
    return near + copies[solving[0]] * marks[solving[0]], copies[marks == 0]
