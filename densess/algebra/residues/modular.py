"""Subset sums and sumsets modulo a lattice, as the `ResidueSet` that callers see.

Every witness is summed again before it is returned.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, minus, total, widened
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import quotient
from densess.algebra.residues import layout
from densess.algebra.residues.refinement import descend, refine
from densess.algebra.residues.sets import ROOM, Residues, listed, only_zero, symmetries
from densess.algebra.residues.space import Frame, centred, fitted
from densess.algebra.residues.sums import prefixes_backwards, split, subset
from densess.errors import InputError, InternalError
from densess.problem.arrays import integers

_BATCH = 1 << 16  # residues lifted at a time, which bounds the memory of iterating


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


def subset_sums(rows: np.ndarray, counts: np.ndarray, lattice: Lattice) -> ResidueSet:
    found = refine(rows, counts, quotient(lattice), np.random.default_rng(0), ROOM)
    if found.sums is None:
        raise InternalError("the search for residues ended early")
    length, folding = len(rows), found.folding
    rows, counts = rows[found.kept], counts[found.kept]

    def trace(target: Vector, code: int) -> np.ndarray:
        steps = subset(folding.frame.space, folding.steps, code, None)
        part = descend(found.rungs, folding, steps, (rows, counts), target, None)
        _confirm(total(rows, part), target, lattice)
        take = np.zeros(length, np.int64)
        take[found.kept] = part
        return take

    return ResidueSet(lattice, folding.frame, (0,) * lattice.dimension, found.sums, trace)


def sum_of_sets(
    sets: Sequence[np.ndarray], lattice: Lattice, sumset: Callable[[Residues, Residues], Residues]
) -> ResidueSet:
    """Each set is moved so that its first vector is zero, and then they are added in turn.

    A set that adds nothing consists of symmetries, and later sets within those are skipped.
    """
    group, origin = quotient(lattice), (0,) * lattice.dimension
    if not all(map(len, sets)):
        frame = fitted(group, [0] * len(group.moduli), ROOM)
        return ResidueSet(lattice, frame, origin, listed(frame.space, np.zeros(0, np.int64)))
    vectors = np.concatenate([np.zeros((0, lattice.dimension), np.int64), *sets])
    lengths = np.array([len(part) for part in sets], np.int64)
    starts = np.cumsum(lengths) - lengths
    moved = exact(widened(vectors, magnitude(vectors)) - np.repeat(vectors[starts], lengths, 0))
    coordinates = centred(group, moved)
    highs, lows = (total(end.reduceat(coordinates, starts)) for end in (np.maximum, np.minimum))
    frame = fitted(group, minus(highs, lows), ROOM)
    codes = frame.encode(coordinates)

    def codes_of(number: int) -> np.ndarray:
        return codes[starts[number] : starts[number] + lengths[number]]

    def term(number: int) -> Residues:
        return Residues(frame.space, False, np.unique(codes_of(number)))

    def add(running: Residues, number: int) -> Residues:
        return sumset(running, term(number))

    sums, used, known = only_zero(frame.space), [], lattice
    useful = np.logical_or.reduceat(codes != 0, starts)
    for number in np.flatnonzero(useful).tolist():
        if sums.full:
            break
        if not useful[number]:
            continue
        if (more := add(sums, number)).size > sums.size:
            sums = more
            used.append(number)
        else:
            known += Lattice(moved[starts[number] : starts[number] + lengths[number]])
            useful = np.logical_or.reduceat(~known.holds(moved), starts)

    def trace(target: Vector, code: int) -> np.ndarray:
        chosen, prefixes = starts.copy(), prefixes_backwards(only_zero(frame.space), used, add)
        for number, before in zip(reversed(used), prefixes, strict=True):
            part = split(term(number), before, code, None) or 0
            chosen[number] += np.argmax(codes_of(number) == part)
            code = frame.space.subtract(code, part)
        _confirm(total(vectors[chosen]), target, lattice)
        return exact(vectors[chosen])

    return ResidueSet(lattice, frame, total(vectors[starts]), sums, trace)


def _confirm(reached: Vector, target: Vector, lattice: Lattice) -> None:
    if minus(target, reached) not in lattice:
        raise InternalError("a witness does not reach its residue")
