"""For amounts near multiples of a large unit, such as whole millions with small fees.

The amounts' remainders then have a total of their own, which the target's remainder nearly fixes.
The method adds them as one more column, taken modulo the unit. That changes no solution, but the
zonotope stage now sees what was a matter of residues.
"""

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import balanced
from densess.methods.decompose.peeling import Projecting
from densess.methods.method import Context, Method, Outcome
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.summary import Sample, generator, load_samples

_NEAR = 24
"""Remainders are small if their mean is below unit / 24. Random ones have a mean of unit / 4."""

_JUDGES = 256
"""Rows on which a unit is tested."""

_FEWEST_JUDGES = 24
"""Among fewer amounts, some unit fits by chance."""

_LATTICE_ROWS = 12
"""Enough to find a unit from quotients of ten times as many bits as it has above the remainders."""

_LAST_EFFORT = 5
"""If the remainders were the obstacle, the problem is easy with them."""

_MOST_BITS = 512
_MOST_COLUMNS = 16
"""These keep the search for a unit to some tens of milliseconds."""


class Remainders(Method):
    after = "spread"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._projecting: Projecting | None = None

    def applies(self) -> bool:
        return len(self.context.system.target) <= _MOST_COLUMNS

    def advance(self, effort: int) -> Flow[Outcome]:
        context = self.context
        if effort and self._projecting is None:
            units = yield from run_one(
                "spread", Task(find_units, context.survey.samples, context.seed)
            )
            if not units:
                self.spent = True
                return None
            axes = tuple(map(tuple, np.eye(len(context.system.target), dtype=int).tolist()))
            forms = axes + tuple(axes[j] for j, _ in units)
            moduli = (0,) * len(axes) + tuple(unit for _, unit in units)
            self._projecting = Projecting(context, forms, moduli, 0)
            self.tried = ["remainders modulo a common unit"]
        if self._projecting is None:
            return None
        outcome = yield from self._projecting(0, effort)
        self.spent = effort >= _LAST_EFFORT
        return outcome


@task
def find_units(samples: tuple[Blob[Sample], ...], seed: int) -> list[tuple[int, int]]:
    """(column, unit) wherever the remainders are small, and are not a column already."""
    block = load_samples(samples).block
    rows = generator(seed).permutation(block.rows[~block.slack])[:_JUDGES]
    units = [(j, _unit(np.unique(abs(column[column != 0])))) for j, column in enumerate(rows.T)]
    return [
        (j, unit)
        for j, unit in units
        if unit and not (rows == balanced(rows[:, j], unit)[:, None]).all(axis=0).any()
    ]


def _unit(amounts: np.ndarray) -> int | None:
    """The unit that leaves the least remainders for its size. `amounts` ascend."""
    if len(amounts) < _FEWEST_JUDGES or int(amounts[-1]) >> _MOST_BITS:
        return None
    middle, few = int(amounts[len(amounts) // 4]), amounts[:: -(len(amounts) // _LATTICE_ROWS)]
    units = {10**k for k in range(2, len(str(middle)) + 1)} | _approximate_divisors(few.tolist())
    sizes = {
        unit: sum(abs(balanced(amounts, unit)).tolist()) / (unit * len(amounts))
        for unit in sorted(units)
        if _NEAR <= unit <= 2 * middle
    }
    return min((u for u in sizes if 0 < sizes[u] < 1 / _NEAR), key=sizes.__getitem__, default=None)


def _approximate_divisors(amounts: list[int]) -> set[int]:
    """If aᵢ = qᵢ·unit + rᵢ, then q₀·aᵢ − qᵢ·a₀ is small for every i, and LLL finds q₀."""
    first, others, found = amounts[0], amounts[1:], set()
    basis = np.diag(np.array([0] + [-first] * len(others), object))
    basis[0, 1:] = others
    for bits in range(0, first.bit_length(), max(3, first.bit_length() // 16)):
        checkpoint()
        basis[0, 0] = 1 << bits
        if quotient := abs(int(fmpz_mat(basis.tolist()).lll()[0, 0])) >> bits:
            quotients = [(2 * a * quotient + first) // (2 * first) for a in amounts]
            found.add((2 * sum(amounts) + sum(quotients)) // (2 * sum(quotients)))
    return found
