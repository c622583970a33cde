"""One file as integers."""

from dataclasses import dataclass, field

import numpy as np

from densess.io.tables.reading import Reading
from densess.io.tables.scaling import narrowed, shifted
from densess.problem.table import Chunk


@dataclass
class Part:
    """The summed columns with their decimals, the counts and the quota marks of the rows kept.

    `reading` is the one given, with the columns now named. `skipped` lists the rows of the grid
    that are not kept. `matrix` is the summed columns as one array, where that costs no copy.
    `stored` says that the columns are views of the file.
    """

    reading: Reading
    names: list[str]
    columns: list[np.ndarray]
    decimals: list[int]
    counts: np.ndarray | None
    marks: list[np.ndarray]
    skipped: np.ndarray
    matrix: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    target: list[str] | None = None
    stored: bool = False
    decimal_comma: bool = False

    @property
    def rows(self) -> int:
        return len(self.columns[0])

    def fits(self, decimals: tuple[int, ...]) -> bool:
        """Whether every number is whole at these scales."""
        return len(decimals) == len(self.decimals) and all(map(int.__le__, self.decimals, decimals))

    def whole(self, decimals: tuple[int, ...]) -> np.ndarray | None:
        """All rows at these scales, if they are at hand as one array."""
        return self.matrix if list(decimals) == self.decimals and not self.marks else None

    def chunk(self, start: int, stop: int, decimals: tuple[int, ...]) -> Chunk:
        """Rows at scales that fit."""
        counts = None if self.counts is None else self.counts[start:stop].astype(np.int64)
        if (whole := self.whole(decimals)) is not None:
            return Chunk(whole[start:stop], counts)
        columns = [
            shifted(narrowed(column[start:stop]), wanted - own)
            for column, wanted, own in zip(self.columns, decimals, self.decimals, strict=True)
        ]
        columns += [mark[start:stop].astype(np.int64) for mark in self.marks]
        big = any(column.dtype == object for column in columns)
        rows = np.empty((len(columns[0]), len(columns)), object if big else np.int64)
        step = max(64, (1 << 15) // len(columns))
        for at in range(0, len(rows), step):
            for j, column in enumerate(columns):
                rows[at : at + step, j] = column[at : at + step]
        return Chunk(rows, counts)
