"""Which moves the patch needs: multiples of each basis vector whose sums fill a box."""

import math
from collections.abc import Sequence

import numpy as np

from densess.algebra.integers import Vector, dot, total
from densess.algebra.lattice import Lattice
from densess.problem.region import Move
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, task
from densess.standard.system import Part, System
from densess.structure.regions.axes import Matrix, coordinates


@task
def largest_coordinates(part: Part, basis: Matrix) -> np.ndarray:
    return np.sort(np.abs(coordinates(basis, part.load().rows)), axis=0)[-len(basis) :]


def box_sides(system: System, basis: Matrix) -> Flow[Vector]:
    """The sides of a box that makes up for rounding any `rank` rows."""
    tasks = [Task(largest_coordinates, part, basis) for part in system.parts]
    largest = np.sort(np.concatenate((yield from run_all("spread", tasks))), axis=0)
    return total(largest[-len(basis) :])


def period(lattice: Lattice, vector: Sequence[int]) -> int:
    """The least positive multiple of `vector` in the lattice, or 1 if there is none."""
    values = [(dot(weights, vector), modulus) for weights, modulus in lattice.congruences]
    return math.lcm(*(m // math.gcd(v, m) for v, m in values if v)) or 1


def planned_moves(sides: Vector, periods: Sequence[int]) -> list[Move]:
    """Moves without rows yet, smallest first.

    Where only multiples of a period are easy to make, the few moves below it fill the gaps.
    """
    moves = []
    for axis, (side, step) in enumerate(zip(sides, periods, strict=True)):
        multiples = _powers(min(side, step - 1)) + [step * k for k in _powers(side // step)]
        moves += [Move(axis, multiple, (), ()) for multiple in multiples]
    return sorted(moves, key=lambda move: move.multiple)


def _powers(length: int) -> list[int]:
    """1, 2, 4, … and a remainder, whose subsets give every number up to `length`."""
    return [min(1 << bit, length + 1 - (1 << bit)) for bit in range(length.bit_length())]
