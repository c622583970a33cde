"""Subset sums and sumsets modulo a lattice, in one thread.

Every witness is summed again before it is returned.
"""

from collections.abc import Sequence

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, minus, total, widened
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import quotient
from densess.algebra.residues.cosets import ResidueSet
from densess.algebra.residues.descent import descend
from densess.algebra.residues.frame import centred, fitted
from densess.algebra.residues.refinement import refine
from densess.algebra.residues.sets import ROOM, Residues, listed, only_zero
from densess.algebra.residues.sums import sumset
from densess.algebra.residues.tracing import prefixes_backwards, split, subset
from densess.errors import InternalError


def subset_sums(rows: np.ndarray, counts: np.ndarray, lattice: Lattice) -> ResidueSet:
    found = refine(rows, counts, quotient(lattice), np.random.default_rng(0), ROOM)
    if found.sums is None:
        raise InternalError("the search for residues ended early")
    length, folding = len(rows), found.folding
    rows, counts = rows[found.kept], counts[found.kept]

    def trace(target: Vector, code: int) -> np.ndarray:
        part = np.zeros(len(rows), np.int64)
        steps = subset(folding.frame.space, folding.steps, code, None)
        chosen, copies = folding.shared(folding.copies(steps))
        part[chosen] = copies
        descend(found.rungs, rows, counts, part, target, ROOM, None)
        _confirm(total(rows, part), target, lattice)
        take = np.zeros(length, np.int64)
        take[found.kept] = part
        return take

    return ResidueSet(lattice, folding.frame, (0,) * lattice.dimension, found.sums, trace)


def sum_of_sets(sets: Sequence[np.ndarray], lattice: Lattice) -> ResidueSet:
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
