"""Residue sets the slow way: Python sets of remainders."""

import numpy as np

from densess.algebra.lattice import Lattice


def reduced(vectors, lattice):
    return set(map(tuple, lattice.remainder(np.array(vectors)).tolist()))


def subset_sums(rows, counts, lattice):
    sums = {(0,) * lattice.dimension}
    for row, count in zip(rows, counts, strict=True):
        multiples = np.arange(count + 1)[:, None, None] * row
        sums = reduced((np.array(list(sums)) + multiples).reshape(-1, len(row)), lattice)
    return sums


def symmetry(members, lattice):
    points = np.array(list(members))
    shifts = [h for h in points - points[0] if reduced(points + h, lattice) == members]
    return lattice + Lattice(shifts)


def random_lattice(rng):
    """Skew, of small index, and now and then short of full rank."""
    d = int(rng.integers(1, 4))
    basis = np.triu(rng.integers(-4, 5, (d, d)), 1) * int(rng.choice([1, 2]))
    basis += np.diag(rng.integers(1, [0, 200, 15, 7][d], d))
    return Lattice(basis[rng.random(d) < 0.9][:, rng.permutation(d)], d)


def random_case(rng):
    """Rows, counts and a lattice. Some rows share a factor, so that symmetries are common."""
    lattice = random_lattice(rng)
    size = int(rng.integers(0, 13 if lattice.rank == lattice.dimension else 6))
    rows = rng.integers(-3, 6, (size, lattice.dimension))
    rows[rng.random(size) < 0.7] *= int(rng.choice([1, 2, 3, 6]))
    return rows, rng.integers(1, rng.choice([2, 2, 5]), size), lattice
