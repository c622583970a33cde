"""Checks what a sample says beside its totals: its chances, its estimates and its strata.

The totals, and a no, are checked like those of any result. One draw cannot show that it was random.
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from densess.check.arithmetic import exact, magnitude, total
from densess.check.verdict import require
from densess.errors import InputError
from densess.problem.draws import SampleRequest
from densess.problem.problem import ONES, Column, Problem
from densess.problem.table import Table

_CLOSE = 1e-9
"""Of a float's size: far above rounding errors, and far below anything that matters."""


def is_balanced(column: Column) -> bool:
    return column.target and column.low is None and column.high is None


class Population:
    """A table in one piece, with each row's weight and the codes of its strata."""

    def __init__(self, table: Table, request: SampleRequest) -> None:
        chunks = [blob.load() for blob in table.chunks]
        self.rows = np.concatenate([exact(chunk.rows) for chunk in chunks])
        self._counts = None
        if table.counted:
            self._counts = np.concatenate([np.asarray(chunk.counts) for chunk in chunks])
        self.request, self.weights = request, np.ones(len(self.rows))
        self.strata = [self.rows[:, stratum.at].astype(np.int32) for stratum in request.strata]
        if (column := request.weights) is not None:
            values = self.rows[:, column.plain or 0]
            for row in np.flatnonzero(values < 0)[:1]:
                raise InputError(f"weights: that of row {row}, counted from 0, is negative")
            if magnitude(values) > sys.float_info.max / 2**64:
                raise InputError("weights: they are too large")
            self.weights = values.astype(float) / 10.0**column.decimals

    def counts(self, problem: Problem) -> np.ndarray:
        if self._counts is not None:
            return self._counts
        return np.broadcast_to(1 if problem.copies is None else problem.copies, len(self.rows))

    def bars(self, column: Column) -> bool:
        """Whether a condition only says that rows with a value in it are not taken."""
        if column.high != 0 or (column.low or 0) > 0 or len(column.terms) != 1:
            return False
        (term,) = column.terms
        return term.weight > 0 and all((self.rows[:, j] >= 0).all() for j in term.factors)

    def drawable(self, problem: Problem) -> np.ndarray:
        found = (self.counts(problem) > 0) & (self.weights > 0)
        for (term,) in (column.terms for column in problem.columns if self.bars(column)):
            barred = (self.rows[:, term.factors] != 0).all(1)
            if term.category is not None:
                barred &= np.isin(self.rows[:, term.category], term.codes)
            found &= ~barred
        return found

    def is_plain(self, problem: Problem) -> bool:
        """Whether the chances are the weights, with no condition that could change them."""
        sized = self.request.size is not None
        return all(
            is_balanced(c) or self.bars(c) or (sized and c.terms == ONES) for c in problem.columns
        )

    def scaled(self, weights: np.ndarray) -> np.ndarray:
        size = self.request.size
        return weights if size is None else weights * size / (weights.sum() or 1)


def estimates(rows: np.ndarray, copies: np.ndarray, chances: np.ndarray) -> tuple[float, ...]:
    """Horvitz and Thompson's: each copy stands for as many rows as one over its chance."""
    factors = copies / chances
    return tuple(float((column.astype(float) * factors).sum()) for column in rows.T)


def check_estimates(
    population: Population,
    problem: Problem,
    take: np.ndarray,
    chances: np.ndarray,
    stated: Mapping[str, Any],
) -> str:
    """`take` has passed the checker, and `chances` are those of its rows. Says what was checked."""
    ids, drawable, checked = np.flatnonzero(take), population.drawable(problem), []
    require(chances.shape == ids.shape and (chances > 0).all(), "a row was drawn without a chance")
    if population.is_plain(problem):
        proper = population.scaled(population.weights * drawable)
        require(np.allclose(chances, proper[ids], _CLOSE, 0), "the chances are not the weights")
        checked.append("chances")
        if population.strata:
            cells = np.unique(np.column_stack(population.strata), axis=0, return_inverse=True)[1]
            off = abs(np.bincount(cells.ravel(), take - proper))
            require(off.max(initial=0) < 1 + _CLOSE, "a stratum does not have its share")
            checked.append("strata")
    if columns := [column.plain or 0 for column in problem.columns if is_balanced(column)]:
        rows, units = population.rows[:, columns], [10.0**c.decimals for c in problem.targets]
        found, whole = estimates(rows[ids], take[ids], chances), total(rows, drawable.astype(int))
        sizes = estimates(abs(rows[ids]), take[ids], chances)
        for key, origin in (("estimate", [0] * len(whole)), ("difference", whole)):
            given: Any = stated.get(key)
            fits = isinstance(given, list | tuple) and list(map(type, given)) == [float] * len(
                found
            )
            wrong: Any = fits and np.multiply(given, units) - found + np.array(origin, float)
            close = abs(wrong) <= _CLOSE * (np.array(sizes) + abs(np.array(origin, float)))
            require(fits and close.all(), f"the stated {key} is wrong")
        checked.append("estimates")
    return " and ".join(filter(None, [", ".join(checked[:-1]), *checked[-1:]]))
