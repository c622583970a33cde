"""Checks one hyperplane in one pass, by weighting the columns' terms before any row is seen.

A share on each of thousands of labels is a column with an entry in every row. Their weighted sum
has one term for each label, so it needs no more work than one column does.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from densess.check.arithmetic import exact, holding, magnitude, pieces, total
from densess.check.verdict import Poll
from densess.problem.certificates import Step, Tree
from densess.problem.problem import Problem
from densess.problem.table import Chunk


def beyond_plane(problem: Problem, tree: Tree, poll: Poll) -> bool:
    """True if the tree is one hyperplane, and the ranges need more along it than the rows reach."""
    if tree.kinds.tolist() != [Step.HYPERPLANE]:
        return False
    needed, sums = 0, defaultdict[tuple[tuple[int, ...], int | None], Counter[int]](Counter)
    for j, weight in zip(tree.indices.tolist(), tree.values.tolist(), strict=True):
        if not 0 <= j < len(problem.columns) or (column := problem.columns[j]).modulus:
            return False
        if (end := column.low if weight > 0 else column.high) is None:
            return False
        needed += weight * end
        for term in column.terms:
            for code in {0} if term.category is None else set(term.codes):
                sums[term.factors, term.category][code] += weight * term.weight
    single = [key for key in sums if len(key[0]) == 1 and key[1] is None]
    plain = np.zeros(problem.table.columns, object)
    for key in single:
        plain[key[0][0]] = sums.pop(key)[0]
    tables = {
        key: [exact(np.array(part, object)) for part in zip(*sorted(found.items()), strict=True)]
        for key, found in sums.items()
    }
    reached, plain = 0, exact(plain)
    for piece in pieces(problem, poll):
        parts = [_plain(piece, plain)] + [_looked_up(piece, *key, *tables[key]) for key in tables]
        bound = sum(map(magnitude, parts))
        heights = sum((holding(part, bound) for part in parts[1:]), holding(parts[0], bound))
        reached += total(np.maximum(heights, 0)[:, None], piece.counts)[0]
    return needed > reached


def _plain(piece: Chunk, weights: np.ndarray) -> np.ndarray:
    rows, columns, values = piece.entries()
    values = holding(exact(values), magnitude(values) * magnitude(weights) * len(weights))
    shares = values * weights[columns]
    heights = np.zeros(len(piece), shares.dtype)
    np.add.at(heights, rows, shares)
    return heights


def _looked_up(
    piece: Chunk,
    factors: tuple[int, ...],
    category: int | None,
    codes: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The product of the factors, times the weight of the row's code among the ascending codes."""
    own = np.zeros(len(piece), np.int64) if category is None else exact(piece.column(category))
    at = np.minimum(np.searchsorted(codes, own), len(codes) - 1)
    columns = [exact(piece.column(j)) for j in factors]
    bound = magnitude(weights) * math.prod(magnitude(column) + 1 for column in columns)
    return math.prod(columns, start=holding(weights[at] * (codes[at] == own), bound))
