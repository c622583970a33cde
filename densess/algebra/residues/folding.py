"""Folds rows with counts into a few steps that have the same subset sums.

Rows with one residue a form a *class*. Its k copies are split into steps of 1, 2, 4, … copies and
a remainder, whose subsets give every number from 0 to k. Rows with residue zero drop out.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from densess.algebra.integers import SAFE, exact, magnitude, scaled, total, widened
from densess.algebra.quotient import Quotient
from densess.algebra.residues.space import Frame, centred, fitted
from densess.problem.values import record


@record
@dataclass(frozen=True, eq=False)
class Folding:
    """Classes of rows, and their steps in the order of the classes.

    `rows` indexes the given rows, class by class, and `counts` is beside it. Class c has the
    centred coordinates `residues[c]`, and its rows start at `starts[c]`. Step i has the code
    `steps[i]` and stands for `weights[i]` copies of class `owners[i]`.
    """

    frame: Frame
    rows: np.ndarray
    counts: np.ndarray
    starts: np.ndarray
    residues: np.ndarray
    steps: np.ndarray
    weights: np.ndarray
    owners: np.ndarray

    def copies(self, steps: np.ndarray) -> np.ndarray:
        """The copies of each class that the given steps stand for."""
        copies = np.zeros(len(self.starts), self.counts.dtype)
        np.add.at(copies, self.owners[steps], self.weights[steps])
        return copies

    def shared(
        self, copies: np.ndarray, rng: Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """(rows, their copies) that make up the copies of each class: its first rows, or any."""
        rows, counts = self.rows, self.counts
        classes = np.repeat(np.arange(len(copies)), np.diff(self.starts, append=len(rows)))
        if rng:
            order = np.argsort(classes + rng.random(len(rows)) / 2)
            rows, counts = rows[order], counts[order]
        before = np.cumsum(counts) - counts
        wanted = (copies + before[self.starts])[classes] - before
        return rows[wanted > 0], np.minimum(wanted, counts)[wanted > 0]

    def orders(self) -> np.ndarray:
        """The order of each class's residue, or 0 if that is infinite."""
        moduli = self.frame.group.moduli
        orders = widened(np.ones(len(self.starts), np.int64), math.prod(filter(None, moduli)))
        for column, m in zip(self.residues.T, moduli, strict=True):
            own = m // np.gcd(widened(column, m), m) if m else (column == 0).astype(np.int64)
            orders = np.lcm(orders, own.astype(orders.dtype))
        return orders


def fold(rows: np.ndarray, counts: np.ndarray, group: Quotient, room: int) -> Folding:
    """Fold members of the group's whole lattice."""
    coordinates = centred(group, rows)
    outside = np.flatnonzero((coordinates != 0).any(axis=1) & (counts > 0))
    coordinates, counts = coordinates[outside], counts[outside]
    sizes = np.abs(widened(coordinates, magnitude(coordinates)))
    frame = fitted(group, total(sizes, counts), room)
    codes = frame.encode(coordinates)
    order = _ascending(codes, frame.space.order)
    codes, counts = codes[order], widened(counts[order], magnitude(counts) * len(counts))
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    residues = coordinates[order[starts]]
    owners, weights = _binary_split(np.add.reduceat(counts, starts))
    steps = frame.encode(scaled(residues[owners], exact(weights)))
    return Folding(frame, outside[order], counts, starts, residues, steps, weights, owners)


def _ascending(codes: np.ndarray, bound: int) -> np.ndarray:
    """A stable argsort. A plain sort of codes with their positions attached is much quicker."""
    bits = len(codes).bit_length()
    if bound << bits >= SAFE:
        return np.argsort(codes, kind="stable")
    return np.sort(codes << bits | np.arange(len(codes))) & (1 << bits) - 1


def _binary_split(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    classes, weight = np.arange(len(counts)), 1
    owners, weights = [classes[:0]], [counts[:0]]
    while len(classes):
        owners.append(classes)
        weights.append(np.minimum(counts, np.array(weight, counts.dtype)))
        more = counts > weight
        classes, counts, weight = classes[more], counts[more] - weight, 2 * weight
    order = np.argsort(np.concatenate(owners), kind="stable")
    return np.concatenate(owners)[order], np.concatenate(weights)[order]
