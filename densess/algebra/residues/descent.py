"""Turns a choice of rows that is right modulo Γ into one that is right modulo Z*."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from densess.algebra.integers import Vector, exact, minus, total
from densess.algebra.residues.folding import fold
from densess.algebra.residues.frame import centred
from densess.algebra.residues.refinement import Rung
from densess.algebra.residues.tracing import subset
from densess.errors import InternalError


def descend(
    rungs: Sequence[Rung],
    rows: np.ndarray,
    counts: np.ndarray,
    take: np.ndarray,
    target: Vector,
    room: int,
    rng: Generator | None,
) -> None:
    """Change `take`, which meets the target modulo Γ, until it does so modulo Z*.

    Each rung chooses its own rows afresh, so rungs may share rows and none is used twice.
    """
    for rung in reversed(rungs):
        take[rung.rows] = 0
        used = np.flatnonzero(take)
        rest = minus(target, total(rows[used], take[used]))
        folding = fold(rows[rung.rows], counts[rung.rows], rung.group, room)
        if len(folding.starts) == 1:
            wanted = centred(rung.group, exact([rest]))[0].tolist()
            times = _multiple(folding.residues[0].tolist(), wanted, rung.group.moduli)
            copies = np.array([times], folding.counts.dtype)
        elif (code := folding.frame.locate(rest)) is not None:
            copies = folding.copies(subset(folding.frame.space, folding.steps, code, rng))
        else:
            raise InternalError("a symmetry of the residues does not hold")
        chosen, copies = folding.shared(copies, rng)
        take[rung.rows[chosen]] = copies


def _multiple(residue: list[int], wanted: list[int], moduli: Vector) -> int:
    """The least k ≥ 0 with k·residue ≡ wanted, given that there is one and the order is finite."""
    times, period = 0, 1
    for entry, goal, modulus in zip(residue, wanted, moduli, strict=True):
        if modulus:
            common = math.gcd(period * entry, modulus)
            cycle = modulus // common
            gap = (goal - times * entry) // common
            times += period * (gap * pow(period * entry // common, -1, cycle) % cycle)
            period *= cycle
    return times
