"""Finds solutions as lattice points in a box, by many short attempts on different bases.

An attempt reduces a shuffled basis and visits the nodes of its tree that are likeliest to hold a
solution (extreme pruning, after Gama, Nguyen and Regev). This suits a few rows with huge counts,
and up to about a hundred rows with about as many bits or more. With more rows than the target has
bits, each attempt first fixes the others at random. It can miss solutions, so it never says no.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import exact, minus, total
from densess.methods.search.core import Core
from densess.methods.search.lattice.basis import (
    ShiftedLattice,
    lll_seconds,
    solve_equations,
)
from densess.methods.search.lattice.centre import (
    MAX_ROWS,
    Centre,
    find_centre,
    fix_others,
    free_rows,
)
from densess.methods.search.technique import Found, Priced, Technique
from densess.problem.values import Blob, record
from densess.runtime.tasks import Task, task

_MAX_BINARY_ROWS = 20_000  # rounding and patching serves longer tables of single rows
_MAX_CELLS = 1 << 20  # each attempt finds the centre again, at about 1 µs a cell
_ROOMY_COUNT = 16  # a few rows with this many copies can make up for rounding all the others
_MAX_COLUMNS = 40  # more would leave too few of the free rows' dimensions to search
_SHARED_SURPLUS_BITS = 24  # with no more to spare, block reduction fixes rows as well as chance
_SHARED_SECONDS = 0.3  # a longer LLL is left to the attempts, since a plan is made before any pay
_MAX_LLL_SECONDS = 10.0  # of an attempt; enough for the most rows with 4,000 bits
_SECONDS_PER_NODE = 1.5e-8  # measured
# In random tables of 40 to 100 rows, LLL left relations from 3.9 long, within a factor of 2.
_DENSE_SHARE, _SHORT_RELATION, _EVEN_LENGTHS = 0.7, 3.1, 3
_ATTEMPTS = 100_000  # days of work
_FIRST_NODES = (2e4, 1e5, 4e5, 1e6)  # easy tables end early
_USUAL_NODES, _MOST_NODES = 3e6, 3e7  # shorter attempts found fewer solutions a second
_BALANCED = 0.23  # the variance at which 36% to 64% of the rows are taken
# Attempts cycle through these, since no one value suits every table.
_SURPLUS_BITS, _RADII = (10, 4, 7, 2, 16), (1.0, 1.1, 0.95, 1.2)


@record
@dataclass(frozen=True, eq=False)
class ReductionPlan:
    """An attempt takes `seconds` to set up, on about `rows` rows, or on the `shared` lattice.

    A `featureless` table looks random, so that no method can find structure in it to use.
    """

    rows: int
    seconds: float
    shared: Blob[tuple[ShiftedLattice, Centre]] | None = None
    featureless: bool = False

    def technique(self, core: Blob[Core], seed: int) -> Technique:
        def attempts() -> Iterator[Priced]:
            spent = 0.0
            for number in range(_ATTEMPTS):
                # A 200th of the work so far, so that a long search stays many tasks wide.
                nodes = min(max(spent / 200, _USUAL_NODES), _MOST_NODES)
                nodes = _FIRST_NODES[number] if number < len(_FIRST_NODES) else nodes
                nodes = max(nodes, self.seconds / _SECONDS_PER_NODE / 8)  # or set-up is all it does
                spent += nodes
                reducing = 5e-8 * self.rows**2 * _largest_block(nodes) ** 2 / 30  # measured
                attempt = Task(try_lattice, core, self.shared, seed, number, int(nodes))
                yield self.seconds + reducing + nodes * _SECONDS_PER_NODE, attempt

        return Technique("lattice reduction", attempts())


def _largest_block(nodes: float) -> int:
    """Reduction then takes about a fifth as long as the search."""
    return int(np.interp(np.log10(nodes), [4, 5, 6, 7.5], [0, 14, 30, 42]))


def plan_reduction(core: Core) -> ReductionPlan | None:
    """None if the technique has no chance."""
    rows, counts = core.rows, core.counts
    roomy = np.count_nonzero(counts >= _ROOMY_COUNT) > rows.shape[1]
    most = _MAX_CELLS // rows.shape[1] if roomy else _MAX_BINARY_ROWS
    if not 2 <= len(rows) <= most or rows.shape[1] > _MAX_COLUMNS:
        return None
    if (centre := find_centre(rows, counts, core.target)) is None:
        return None
    free, ample = (
        free_rows(centre, counts, surplus, np.random.default_rng(0))
        for surplus in (_SURPLUS_BITS[0], _SHARED_SURPLUS_BITS)
    )
    seconds = lll_seconds(centre.shifts, counts[free])
    if len(free) == MAX_ROWS < len(rows) or seconds > _MAX_LLL_SECONDS:
        return None
    if len(ample) < len(rows) or lll_seconds(centre.shifts, counts) > _SHARED_SECONDS:
        return ReductionPlan(len(free), seconds + 1e-6 * rows.size)
    if not (lattice := solve_equations(rows, counts, core.target, centre)):
        return None
    return ReductionPlan(len(rows), 1e-3, Blob((lattice, centre)), _featureless(lattice, core))


def _featureless(lattice: ShiftedLattice, core: Core) -> bool:
    """Clusters, giants and sparse rows all show as relations that are short, or unusually long."""
    rows, lengths = core.rows, np.linalg.norm(lattice.basis / core.counts.astype(float), axis=1)
    if not len(lengths) or np.count_nonzero(rows) < _DENSE_SHARE * rows.size:
        return False
    return bool(lengths.min() > _SHORT_RELATION and lengths.max() < _EVEN_LENGTHS * lengths.min())


@task
def try_lattice(
    core: Blob[Core],
    shared: Blob[tuple[ShiftedLattice, Centre]] | None,
    seed: int,
    number: int,
    nodes: int,
) -> Found:
    loaded, random = core.load(), np.random.default_rng([seed, number])
    rows, counts, target = loaded.rows, loaded.counts, loaded.target
    take, free = np.zeros(len(rows), object), np.arange(len(rows))
    lattice, centre = shared.load() if shared else (None, find_centre(rows, counts, target))
    if centre and not lattice:
        free = free_rows(centre, counts, _SURPLUS_BITS[number % len(_SURPLUS_BITS)], random)
        take = fix_others(centre, rows, counts, target, free, random).astype(object)
        rows, counts, target = rows[free], counts[free], minus(target, total(rows, exact(take)))
        centre = find_centre(rows, counts, target)
        lattice = solve_equations(rows, counts, target, centre) if centre else None
    if not (lattice and centre):
        return None

    def goes_on(point: np.ndarray) -> bool:
        take[free] = point
        return not loaded.solved_by(take)

    if goes_on(lattice.base) and len(lattice.basis):
        ball = _ball(centre, counts, number)
        lattice = lattice.shuffled(random) if shared and number else lattice
        lattice = lattice.reduced(ball[0], range(10, _largest_block(nodes) + 1, 2))
        lattice.search(counts, ball, nodes, goes_on)
    return loaded.picks(take) if loaded.solved_by(take) else None


def _ball(centre: Centre, counts: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The weights, centre and squared radius of a ball that probably holds a solution."""
    n, balanced = len(counts), bool(centre.variance.mean() > _BALANCED)
    if (counts == 1).all() and (balanced or number % 3 < 2):
        # Every corner of the cube is at the same distance from its middle.
        return np.full(n, 4.0), np.full(n, 0.5), 1.002 * n
    # A row with many copies strays further than its variance more often than a single one does.
    radius = np.where(counts == 1, _RADII[number // 3 % len(_RADII)], 1.2).sum()
    return 1 / centre.variance, centre.mean, float(radius)
