"""The integer solutions of the equations, whatever their signs and sizes, as a shifted lattice.

They are one solution plus the kernel lattice (Aardal, Hurkens and Lenstra). FLINT's LLL finds both,
and the kernel `lattice` improves the basis by block reduction and lists points of it in a box.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, minus, total
from densess.algebra.matrices import flint
from densess.kernels import kernel
from densess.methods.search.lattice.centre import FLOAT_BITS, Centre
from densess.methods.search.technique import call_reporting
from densess.problem.values import record

_LONGEST_ENTRY = 2**45  # leaves room for sums of vectors in doubles
_FOUND, _OVERRUN = 1, 2  # what the kernel reports


@record
@dataclass(frozen=True, eq=False)
class ShiftedLattice:
    """`base`, in Python integers, plus the combinations of `basis`, which holds whole floats."""

    base: np.ndarray
    basis: np.ndarray

    def reduced(self, weights: np.ndarray, blocks: Sequence[int]) -> "ShiftedLattice":
        """After a tour of BKZ for each block size, with lengths weighted by coordinate."""
        basis, sizes = self.basis.copy(), np.array(blocks, np.int64)
        arguments = basis, *basis.shape, weights, sizes, len(sizes)
        call_reporting(
            lambda to: kernel("lattice", "reduce_blocks")(*arguments, to), lambda _: True
        )
        return replace(self, basis=basis)

    def shuffled(self, random: np.random.Generator) -> "ShiftedLattice":
        """Another basis, which reduces to another tree."""
        m, basis = len(self.basis), random.permutation(self.basis)
        earlier = (random.random(m - 1) * np.arange(1, m)).astype(int)
        basis[1:] += random.choice([-1, 1], (m - 1, 1)) * basis[earlier]
        return replace(self, basis=random.permutation(basis))

    def search(
        self,
        counts: np.ndarray,
        ball: tuple[np.ndarray, np.ndarray, float],
        nodes: int,
        keep: Callable[[np.ndarray], bool],
        piece: tuple[int, int, int] = (0, 0, 0),
    ) -> bool:
        """Pass points from 0 to `counts` to `keep` while it agrees. False if the nodes ran out.

        `ball` is (weights, centre, squared radius). Without a `piece`, which is the kernel's
        (cut_level, piece, pieces), only the likeliest nodes are visited.
        """
        (weights, centre, radius), point, enough = ball, np.zeros(len(counts)), True
        low, high = (-self.base).astype(float), (counts - self.base).astype(float)

        def receive(event: int) -> bool:
            nonlocal enough
            enough = event != _OVERRUN
            return event != _FOUND or keep(self.base + np.array([int(x) for x in point], object))

        box = weights, centre + low, low, high, float(radius)
        arguments = self.basis, *self.basis.shape, *box, nodes, *piece, point
        call_reporting(lambda to: kernel("lattice", "enumerate")(*arguments, to), receive)
        return enough


def lll_seconds(column_bits: Sequence[int], counts: np.ndarray) -> float:
    """The price of `solve_equations`, fitted to measurements."""
    bits = sum(_kept_bits(size, counts) for size in column_bits)
    return 1e-3 + 4e-9 * len(counts) ** 2.5 * (bits + 60)


def _kept_bits(bits: int, counts: np.ndarray) -> int:
    """Very long equations are solved modulo a number, which admits hardly any false solution."""
    # The box, what LLL may be off by, and a margin. Shorter equations cost little to keep whole.
    enough = sum(count.bit_length() for count in counts.tolist()) + len(counts) ** 2 // 40 + 40
    return bits if bits <= max(enough, min(10 * len(counts), 600)) else enough


def solve_equations(
    rows: np.ndarray, counts: np.ndarray, target: Vector, centre: Centre
) -> ShiftedLattice | None:
    """With a base near the centre. None if there is no solution, or LLL does not show one."""
    n, d = rows.shape
    # Rows with less freedom weigh more. The factor keeps the ratios once they are whole.
    weights = np.array(
        [int(w) for w in 8 * np.sqrt(centre.variance.max() / centre.variance)], object
    )
    near = np.array([round(value) for value in centre.mean.tolist()], object)
    gap = minus(total(rows, exact(near)), target)
    equations = np.vstack([rows.astype(object), np.array(gap, object)])
    kept = [_kept_bits(bits, counts) for bits in centre.shifts]
    wrapped = [j for j in range(d) if kept[j] < centre.shifts[j]]
    modulus = (1 << max((kept[j] for j in wrapped), default=0)) + 1
    equations[:, wrapped] %= modulus
    bits = sum(magnitude(column).bit_length() for column in equations[:n].T)
    # Heavy enough that LLL clears the equations first, and then the marker in all lines but one.
    marker = int(weights.max()) << bits // max(n - d, 1) + n // 16 + 10
    heavy = marker << 10
    matrix = np.zeros((n + 1 + len(wrapped), n + 1 + d), object)
    matrix[range(n + 1), range(n + 1)] = [*weights, marker]
    matrix[: n + 1, n + 1 :] = equations * heavy
    for line, j in enumerate(wrapped, n + 1):
        matrix[line, n + 1 + j] = modulus * heavy
    lines = np.array(flint("lll", matrix, False, 0.75), object)
    lines = lines[(lines[:, n + 1 :] == 0).all(axis=1)]
    copies, marks = lines[:, :n] // weights, lines[:, n] // marker
    if not len(solving := np.flatnonzero(np.abs(marks) == 1)):
        return None
    base, basis = near + copies[solving[0]] * marks[solving[0]], copies[marks == 0]
    basis = basis[np.abs(basis).max(axis=1) < _LONGEST_ENTRY]
    return None if magnitude(base) >> FLOAT_BITS else ShiftedLattice(base, basis.astype(float))
