"""Whether all rows lie in one coset of a sublattice, as in the paper's sharpness construction.

A sum of k such rows is k times one residue, so n rows reach at most n + 1 residues.
"""

from functools import reduce

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.algebra.lattice import Lattice
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, task
from densess.standard.system import Part, System


@task
def counted_part(part: Part) -> Lattice:
    rows = part.load().rows
    return Lattice(np.column_stack([rows, (rows != 0).any(axis=1).astype(np.int64)]))


def counted_lattice(system: System) -> Flow[Lattice]:
    """The lattice of the nonzero rows, each with a 1 appended. Their differences end in 0."""
    found = yield from run_all("spread", [Task(counted_part, part) for part in system.parts])
    return reduce(Lattice.__add__, found)


def coset_index(counted: Lattice) -> int | None:
    """The index of the differences' lattice in the rows' own, or None if it is infinite.

    It is the least k > 0 for which (0, …, 0, k) is in the counted lattice.
    """
    *front, last = counted.generators[-1]
    return None if any(front) else last


def count_residue(counted: Lattice, member: Vector) -> int:
    """How many nonzero rows a sum equal to `member` has, modulo a finite `coset_index`."""
    return -int(counted.remainder(exact([*member, 0]))[-1]) % counted.generators[-1][-1]
