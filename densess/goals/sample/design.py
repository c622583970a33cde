"""A sample's problem as the draw sees it: columns of numbers, and categories that stay codes."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import exact, magnitude
from densess.check.jobs.sample import Population, is_balanced
from densess.errors import InputError
from densess.problem.problem import ONES, Column, Problem, Term
from densess.standard.system import column_values

_MOST_BITS = 300  # squares of such numbers, divided by small chances, still fit a float


@dataclass(frozen=True, eq=False)
class Tallies:
    """Each row counts towards the tally of its code, if that is not −1. Their totals lie between
    `low` and `high`, which may be infinite. `columns` are the problem's that they stand for."""

    codes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    columns: tuple[Column, ...] = ()

    @staticmethod
    def free(codes: np.ndarray) -> "Tallies":
        ends = np.full(int(codes.max(initial=0)) + 1, np.inf)
        return Tallies(codes, -ends, ends)

    def sums(self, copies: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes + 1, copies, len(self.low) + 1)[1:]


class Design:
    """The problem over the rows `ids`, which are those that can be drawn.

    `numbers` are the conditions that are no tallies, and `balanced` the columns whose estimates
    are to be right. `cells` combines the `strata`.
    """

    def __init__(self, population: Population, problem: Problem) -> None:
        drawable = population.drawable(problem)
        self.ids = slice(None) if drawable.all() else np.flatnonzero(drawable)
        self.rows = population.rows[self.ids]
        self.weights = population.weights[self.ids]
        self.counts = population.counts(problem)[self.ids]
        self.strata = [Tallies.free(codes[self.ids]) for codes in population.strata]
        self.cells = combined([stratum.codes for stratum in self.strata], len(self.rows))
        self.balanced = [column for column in problem.columns if is_balanced(column)]
        self.numbers: list[Column] = []
        by_category: dict[int | None, list[Column]] = defaultdict(list)
        for column in problem.columns:
            term = column.terms[0] if len(column.terms) == 1 else Term((0,))
            if is_balanced(column) or population.bars(column):
                continue
            plain = not term.factors and term.weight == 1
            if plain and (term.category is None or len(term.codes) == 1):
                by_category[term.category].append(column)
            else:
                self.numbers.append(column)
        self.size = self._tallies(None, by_category.pop(None, [Column(ONES)]))
        self.quotas = [self._tallies(*pair) for pair in by_category.items()]

    def __len__(self) -> int:
        return len(self.rows)

    def _tallies(self, category: int | None, columns: list[Column]) -> Tallies:
        wanted = [c.terms[0].codes[0] if c.terms[0].codes else 0 for c in columns]
        values, places = np.unique(wanted, return_inverse=True)
        low, high = np.full((2, len(values)), [[-np.inf], [np.inf]])
        for extreme, into, end in zip(
            (np.maximum, np.minimum), (low, high), ends(columns), strict=True
        ):
            extreme.at(into, places, end)
        codes: np.ndarray = np.zeros(len(self), np.int32)
        if category is not None:
            stored = self.rows[:, category].astype(np.int64)
            codes = np.searchsorted(values[:-1], stored)
            codes = np.where(values[codes] == stored, codes, -1).astype(np.int32)
        return Tallies(codes, low, high, tuple(columns))

    def values(self, columns: list[Column], ids: np.ndarray | slice) -> np.ndarray:
        """Exact, with a line for each of these rows."""
        rows = self.rows[ids] if isinstance(ids, slice) else self.rows.take(ids, 0)
        plain = [column.plain for column in columns]
        if plain == list(range(len(plain))):
            return rows[:, : len(plain)]
        return exact(np.column_stack([column_values(rows, column.terms) for column in columns]))

    def floats(self, columns: list[Column]) -> np.ndarray:
        values = self.values(columns, slice(None))
        if values.dtype == object and magnitude(values).bit_length() > _MOST_BITS:
            raise InputError(f"a sample takes numbers of up to {_MOST_BITS * 3 // 10} digits")
        return values.astype(float, order="C")


def ends(columns: list[Column]) -> np.ndarray:
    """The lows and the highs as floats."""
    most = 1 << 2 * _MOST_BITS
    pairs = [
        [side if end is None else float(max(min(end, most), -most)) for end, side in pair]
        for pair in (((c.low, -np.inf), (c.high, np.inf)) for c in columns)
    ]
    return np.array(pairs).reshape(-1, 2).T


def combined(codes: list[np.ndarray], length: int) -> np.ndarray:
    """One code from 0 for each combination that occurs."""
    cells = np.zeros(length, np.int64)
    for own in codes:
        cells = cells * (int(own.max(initial=0)) + 2) + own + 1
        if cells.max(initial=0) <= 4 * length:
            cells = (np.cumsum(np.bincount(cells) > 0) - 1)[cells]
        else:
            cells = np.unique(cells, return_inverse=True)[1]
    return cells.astype(np.min_scalar_type(-int(cells.max(initial=0)) - 2))
