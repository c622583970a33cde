"""The region checker. It shares no code with the builder, and reads the table once.

docs/research/regions.md proves that these five facts imply the region's claims:

1. Every row is an integer combination of the basis.
2. The moves share no row and are worth what they state. Along each axis j their multiples give
   every number from 0 to their total, L_j.
3. L_j is at least the sum of the `rank` largest absolute j-th coordinates outside the patch.
4. The groups' sums are independent. Write each patch row in them, and let κ be the greatest total,
   over the groups, of the absolute coefficients. Then (1 − 2·margin)·κ ≤ 2·margin.
5. The progression's points are in the lattice, and differ from the zonotope's centre by a
   combination of the groups' sums with coefficients within ±1/2.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from densess.check.arithmetic import block_rows, exact, holding, magnitude, total
from densess.check.forms import dot, image
from densess.check.region.layout import Oversized, region_from_json, region_to_json
from densess.check.verdict import Poll, Rejected, Verdict, require
from densess.errors import InputError
from densess.problem.region import RegionProof
from densess.problem.table import Table


class Basis:
    """Independent integer vectors. A vector v in their span has the coordinates dual·v / scale."""

    def __init__(self, vectors: Sequence[Sequence[int]], name: str) -> None:
        from sympy import ZZ
        from sympy.polys.matrices import DomainMatrix

        rank, width = len(vectors), len(vectors[0])
        matrix = DomainMatrix.from_list([list(vector) for vector in vectors], ZZ).to_sparse()
        _, _, pivots = matrix.rref_den()
        require(len(pivots) == rank, f"{name} are not independent")
        inverse, scale = matrix.extract(range(rank), pivots).inv_den()
        dual = np.zeros((rank, width), object)
        dual[:, list(pivots)] = [list(map(int, row)) for row in inverse.transpose().to_list()]
        common = math.gcd(int(scale), *dual.flat) * (1 if scale > 0 else -1)
        self.vectors, self.scale, self.dual = (
            vectors,
            int(scale) // common,
            (dual // common).tolist(),
        )

    def coordinates(self, rows: np.ndarray, failure: str) -> np.ndarray:
        """The integer coordinates of an exact array's rows, confirmed by multiplying back."""
        found = exact(holding(images(rows, self.dual), self.scale) // self.scale)
        require((images(found, list(zip(*self.vectors, strict=True))) == rows).all(), failure)
        return found


def images(rows: np.ndarray, forms: Sequence[Sequence[int]]) -> np.ndarray:
    """form·row for each row and each form. No absolute value overflows."""
    size = magnitude(rows)
    return np.column_stack([image(rows, form, size) for form in forms])


@dataclass
class _Tally:
    """In coordinates: the patch's rows by ascending position, and what the others amount to."""

    patch: np.ndarray
    largest: np.ndarray
    groups: np.ndarray
    whole: np.ndarray


def check_region(table: Table, proof: RegionProof, poll: Poll = lambda: None) -> Verdict:
    """`poll` is called often, and whatever it raises ends the check."""
    try:
        proof = region_from_json(region_to_json(proof))
    except InputError as error:
        return Verdict(False, str(error), too_large=isinstance(error, Oversized))
    try:
        require(not table.counted, "a region is about a table without counts")
        require(
            (proof.rows, len(proof.start)) == (len(table), table.columns),
            f"the region is not about a table of {len(table)} rows and {table.columns} columns",
        )
        basis = Basis(proof.basis, "the basis vectors")
        row_ids = sorted(row_id for move in proof.moves for row_id in (*move.add, *move.drop))
        require(row_ids and row_ids[0] >= 0 and row_ids[-1] < len(table), "a move has no such row")
        require(len(set(row_ids)) == len(row_ids), "the moves use a row twice")
        tally = _tally(table, basis, proof, np.array(row_ids), poll)
        _check_moves(proof, tally, np.array(row_ids), poll)
        groups = Basis(tally.groups.tolist(), "the groups' sums")
        _check_margin(proof, groups, tally.patch, poll)
        _check_progression(proof, basis, groups, tally.whole)
    except Rejected as failure:
        return Verdict(False, str(failure))
    claim = f"every lattice point at a margin of {proof.margin:g} is a subset sum"
    return Verdict(True, f"{claim}, and so is every point of the progression")


def _blocks(table: Table, poll: Poll) -> Iterator[tuple[int, np.ndarray]]:
    start = 0
    for blob in table.chunks:
        rows = blob.load().rows
        step = max(1, block_rows(rows) // (1 + rows.shape[1] // 8))
        for at in range(0, len(rows), step):
            poll()
            yield start + at, exact(rows[at : at + step])
        start += len(rows)


def _tally(
    table: Table, basis: Basis, proof: RegionProof, row_ids: np.ndarray, poll: Poll
) -> _Tally:
    rank, patch = len(proof.basis), []
    largest, groups = np.zeros((rank, rank), object), np.zeros((rank, rank), object)
    whole = np.zeros(rank, object)
    for start, block in _blocks(table, poll):
        rows = basis.coordinates(block, "a row is not in the lattice of the basis")
        rows = holding(rows, magnitude(rows))
        whole += np.array(total(rows, None), object)
        first, last = np.searchsorted(row_ids, [start, start + len(rows)])
        here = row_ids[first:last] - start
        patch.append(rows[here].astype(object))
        rows = np.delete(rows, here, axis=0)
        top = np.sort(np.abs(rows), axis=0)[-rank:].astype(object)
        largest = np.sort(np.concatenate([largest, top]), axis=0)[-rank:]
        values = images(rows, proof.forms)
        chosen = np.abs(values).argmax(axis=1)
        for k in range(rank):
            signs = np.where(values[:, k] < 0, -1, 1) * (chosen == k)
            groups[k] += np.array(total(rows, signs), object)
    return _Tally(np.concatenate(patch), largest, groups, whole)


def _check_moves(proof: RegionProof, tally: _Tally, row_ids: np.ndarray, poll: Poll) -> None:
    reach = [0] * len(proof.basis)
    for move in sorted(proof.moves, key=lambda move: move.multiple):
        poll()
        add, drop = (tally.patch[np.searchsorted(row_ids, at)] for at in (move.add, move.drop))
        stated = [move.multiple * (j == move.axis) for j in range(len(reach))]
        worth = add.sum(axis=0) - drop.sum(axis=0)
        require(worth.tolist() == stated, "a move is not worth what it states")
        require(move.multiple <= reach[move.axis] + 1, "the moves leave a gap along an axis")
        reach[move.axis] += move.multiple
    needed = tally.largest.sum(axis=0).tolist()
    require(
        all(have >= need for have, need in zip(reach, needed, strict=True)),
        "the moves do not cover the error of rounding",
    )


def _check_margin(proof: RegionProof, groups: Basis, patch: np.ndarray, poll: Poll) -> None:
    weights, step = np.zeros(len(groups.dual), object), block_rows(patch) // patch.shape[1] + 1
    for at in range(0, len(patch), step):
        poll()
        weights += np.abs(images(patch[at : at + step], groups.dual)).sum(axis=0)
    kappa, margin = Fraction(weights.max(), groups.scale), Fraction(proof.margin)
    require((1 - 2 * margin) * kappa <= 2 * margin, "the margin is smaller than the groups prove")


def _check_progression(proof: RegionProof, basis: Basis, groups: Basis, whole: np.ndarray) -> None:
    for step in proof.steps:
        require(any(step), "a step of the progression is zero")
        lead = next(j for j, entry in enumerate(step) if entry)
        sharing = sum(other[lead] != 0 for other in proof.steps)
        require(sharing == 1, "the progression's steps are not parallel to the axes")
    points = np.array([proof.start, *proof.steps], object)
    found = basis.coordinates(points, "the progression leaves the lattice").astype(object)
    sides = found[1:] * np.array(proof.lengths, object)[:, None]
    offset = 2 * found[0] + sides.sum(axis=0) - whole
    for form in groups.dual:
        farthest = abs(dot(form, offset)) + sum(abs(dot(form, side)) for side in sides)
        require(farthest <= groups.scale, "the progression reaches beyond what the groups prove")
