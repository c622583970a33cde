"""Subset sums and zonotopes by plain enumeration, for up to three columns."""

from fractions import Fraction
from itertools import combinations

import numpy as np


def all_sums(rows):
    """(least corner, grid of the subset sums)."""
    low, high = np.minimum(rows, 0).sum(axis=0), np.maximum(rows, 0).sum(axis=0)
    grid = np.zeros(high - low + 1, bool)
    grid[tuple(-low)] = True
    for row in rows:
        grid |= np.roll(grid, row, range(len(row)))
    return low, grid


def facet_normals(rows):
    """For rows of full rank."""
    if rows.shape[1] == 1:
        return np.array([[1]])
    distinct = np.unique(rows, axis=0)
    if rows.shape[1] == 2:
        normals = distinct[:, ::-1] * [1, -1]
    else:
        normals = np.array([np.cross(a, b) for a, b in combinations(distinct, 2)])
    normals = normals[normals.any(axis=1)]
    return np.unique(normals // np.gcd.reduce(normals, axis=1)[:, None], axis=0)


def within(rows, points, margin=0):
    """Which points are Σ xᵢ·rowᵢ with every xᵢ in [margin, 1 − margin]."""
    inside, offsets = np.ones(len(points), bool), 2 * points - rows.sum(axis=0)
    for normal in facet_normals(rows):
        reach = int((1 - 2 * Fraction(margin)) * int(np.abs(rows @ normal).sum()))
        inside &= np.abs(offsets @ normal) <= reach
    return inside


def holes(rows, margin, lattice):
    """(points of the lattice within the margin, those among them that are no subset sum)."""
    low, grid = all_sums(rows)
    points = np.argwhere(np.ones_like(grid)) + low
    claimed = within(rows, points, margin) & lattice.contains(points)
    return points[claimed], points[claimed & ~grid.ravel()]


def progression_points(progression):
    indices = np.argwhere(np.ones(np.array(progression.lengths) + 1))
    return indices @ np.array(progression.steps) + progression.start
