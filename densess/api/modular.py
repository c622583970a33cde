"""Subset sums and sumsets modulo a lattice."""

from collections.abc import Iterable, Iterator, Set
from typing import Any

import numpy as np

from densess.algebra.integers import exact
from densess.algebra.lattice import Lattice
from densess.algebra.residues.modular import ResidueSet, batches, subset_sums, sum_of_sets
from densess.algebra.residues.sets import ROOM, NoRoom
from densess.api.arguments import counts_from, rows_from
from densess.errors import InputError
from densess.problem.arrays import integers
from densess.stages.sumset import sumset

__all__ = ["ResidueSet", "modular_subset_sums", "modular_sumset"]


def modular_subset_sums(vectors: Any, lattice: Any, *, counts: Any = None) -> ResidueSet:
    """The residues modulo `lattice` of all subset sums of the rows, the empty sum included.

    `lattice` is a `Lattice` or its generators; in one dimension, the modulus alone will do. Row i
    may be taken up to `counts[i]` times. A witness is a take array, as in `solve`.
    """
    lattice = _lattice_from(lattice)
    rows = _rows_in(lattice, vectors)
    copies = counts_from(counts, len(rows))
    if copies is None:
        copies = np.broadcast_to(np.int64(1), len(rows))
    return subset_sums(rows, copies, lattice)


def modular_sumset(sets: Iterable[Any], lattice: Any) -> ResidueSet:
    """The residues modulo `lattice` of all sums of one vector from each set.

    A set is a `ResidueSet` or a collection of vectors. A witness has one row for each set: the
    vector chosen from it.
    """
    lattice = _lattice_from(lattice)
    if not isinstance(sets, Iterable) or isinstance(sets, ResidueSet):
        raise InputError("sets: expected a list of sets")
    return sum_of_sets([_members_of(part, lattice) for part in sets], lattice, sumset)


def _lattice_from(lattice: Any) -> Lattice:
    if isinstance(lattice, Lattice):
        return lattice
    return Lattice(np.atleast_1d(integers(lattice, "lattice")))


def _rows_in(lattice: Lattice, vectors: Any) -> np.ndarray:
    rows = rows_from(vectors, lattice.dimension)
    if rows.shape[1] != lattice.dimension:
        raise InputError(
            f"vectors: their dimension is {rows.shape[1]}, but the lattice's is {lattice.dimension}"
        )
    return exact(rows)


def _members_of(part: Any, lattice: Lattice) -> np.ndarray:
    if not isinstance(part, ResidueSet):
        return _rows_in(lattice, list(part) if isinstance(part, Set | Iterator) else part)
    if part.lattice.dimension != lattice.dimension or not part.lattice <= lattice:
        raise InputError("sets: a residue set's own lattice must lie within the given one")
    if 8 * part.size * lattice.dimension > ROOM:
        raise NoRoom("sets: a residue set has too many members to be added to another")
    return np.concatenate([np.zeros((0, lattice.dimension), np.int64), *batches(part)])
