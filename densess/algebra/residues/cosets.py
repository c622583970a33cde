"""`ResidueSet`, the form in which callers see a set of residues."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, minus, widened
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import quotient
from densess.algebra.residues import layout
from densess.algebra.residues.frame import Frame, fitted
from densess.algebra.residues.sets import Residues
from densess.algebra.residues.symmetry import symmetries
from densess.errors import InputError
from densess.problem.arrays import integers

_BATCH = 1 << 16


class ResidueSet:
    """A set of residues modulo `lattice`, from `modular_subset_sums` or `modular_sumset`.

    It is held divided by the symmetries found on the way, so it can be far larger than memory.
    Iterating gives each residue once, as the tuple that `lattice.remainder` gives, in no set order.
    """

    def __init__(
        self,
        lattice: Lattice,
        frame: Frame,
        offset: Vector,
        members: Residues,
        trace: Callable[[Vector, int], np.ndarray] | None = None,
    ) -> None:
        self.lattice = lattice
        self._frame, self._offset, self._members, self._trace = frame, offset, members, trace

    @cached_property
    def size(self) -> int:
        """The number of residues. Unlike `len`, it may exceed 2**63."""
        return self._members.size * self.lattice.determinant // self._frame.group.sub.determinant

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return self._members.size > 0

    def __contains__(self, target: Any) -> bool:
        return self._code(self._vector(target)) is not None

    def __iter__(self) -> Iterator[Vector]:
        for batch in batches(self):
            yield from map(tuple, batch.tolist())

    def __repr__(self) -> str:
        return f"<ResidueSet of {self.size} residues modulo {self.lattice}>"

    def witness(self, target: Any) -> np.ndarray:
        """How to reach `target`: the copies to take of each row, or one vector from each set."""
        vector = self._vector(target)
        if (code := self._code(vector)) is None:
            raise InputError("target: its residue is not in the set")
        if self._trace is None:
            raise InputError("a residue set read from msgpack has no witnesses")
        return self._trace(vector, code)

    def symmetry(self) -> Lattice:
        """The lattice of all h with S + h = S. It contains `lattice`."""
        group = self._frame.group
        if not self:
            return group.whole
        codes: np.ndarray = np.array(symmetries(self._members), self._frame.space.dtype)
        return group.sub + Lattice(self._frame.lift(codes)) if len(codes) else group.sub

    def to_msgpack(self) -> bytes:
        """The residues, without their witnesses."""
        return layout.pack(self.lattice, self._frame, self._offset, self._members)

    @staticmethod
    def from_msgpack(data: bytes) -> "ResidueSet":
        return ResidueSet(*layout.unpack(data))

    def _vector(self, target: Any) -> Vector:
        vector, dimension = integers(target, "target"), self.lattice.dimension
        if vector.ndim > 1 or vector.size != dimension:
            raise InputError(
                f"target: its dimension is {vector.size}, but the lattice's is {dimension}"
            )
        return tuple(vector.reshape(-1).tolist())

    def _code(self, vector: Vector) -> int | None:
        code = self._frame.locate(minus(vector, self._offset))
        return code if code is not None and code in self._members else None


def batches(residues: ResidueSet) -> Iterator[np.ndarray]:
    """The residues as rows of exact arrays, a bounded number at a time."""
    lattice, frame = residues.lattice, residues._frame
    inner = quotient(lattice, frame.group.sub)
    cosets = fitted(inner, inner.moduli, 0)
    for slab in residues._members.slabs():
        leaders = _sums(frame.lift(slab), exact([residues._offset]))
        step = -(-_BATCH // len(slab))
        for start in range(0, inner.order, step):
            codes: np.ndarray = np.arange(min(step, inner.order - start), dtype=cosets.space.dtype)
            yield lattice.remainder(_sums(leaders, cosets.lift(codes + start)))


def _sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    left = widened(left, magnitude(left) + magnitude(right))
    return exact((left[:, None] + right).reshape(-1, left.shape[1]))
