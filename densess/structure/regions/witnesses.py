"""Subsets for the points of a certified region: a rounding, and then a binary expansion."""

import numpy as np

from densess.algebra.integers import Vector, exact, total
from densess.errors import InternalError
from densess.problem.region import RegionProof
from densess.structure.regions.groups import assign
from densess.structure.regions.pool import coordinates, lattice_of
from densess.structure.regions.zonotope import Zonotope


class Witnesses:
    """Serves the lattice points of the zonotope of the rows outside the patch.

    That zonotope is moved to the centre of the whole one, where it covers the shrunken zonotope
    and the progression. `rows` is an exact array for which the checker has accepted `proof`.
    """

    def __init__(self, rows: np.ndarray, proof: RegionProof) -> None:
        self._rows, self._basis = rows, proof.basis
        self._moves = sorted(proof.moves, key=lambda move: -move.multiple)
        self._drops = np.array([row_id for move in proof.moves for row_id in move.drop], np.int64)
        self._whole = self._coordinates(total(rows))
        self.others = np.ones(len(rows), bool)
        self.others[[row_id for move in proof.moves for row_id in move.add + move.drop]] = False
        others = coordinates(proof.basis, rows[self.others])
        groups, signs = assign(others, proof.forms)
        self._zonotope = Zonotope(others, 2 * groups + (signs > 0))

    def covers(self, target: Vector) -> bool:
        return target in lattice_of(self._basis) and self._centred(target) in self._zonotope

    def take(self, target: Vector) -> np.ndarray | None:
        """None for a target that is not covered."""
        if target not in lattice_of(self._basis):
            return None
        if (mask := self._zonotope.rounded(self._centred(target))) is None:
            return None
        take = np.zeros(len(self._rows), np.int64)
        take[self.others], take[self._drops] = mask, 1
        left = self._coordinates(target) - self._coordinates(total(self._rows, take))
        for move in self._moves:
            if left[move.axis] >= move.multiple:
                left[move.axis] -= move.multiple
                take[list(move.add)], take[list(move.drop)] = 1, 0
        if total(self._rows, take) != target:
            raise InternalError("the region's witness misses its target")
        return take

    def _coordinates(self, member: Vector) -> np.ndarray:
        return coordinates(self._basis, exact([member]))[0].astype(object)

    def _centred(self, target: Vector) -> np.ndarray:
        return 2 * self._coordinates(target) - self._whole
