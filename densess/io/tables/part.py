"""One file as integers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from densess.io.tables.numbers.scaling import narrowed, shifted
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit
from densess.problem.table import Chunk


@dataclass
class Part:
    """The summed columns with their decimals, the counts and the categories of the rows kept.

    `reading` is the one given, with the columns now named. `skipped` lists the rows of the grid
    that are not kept. `matrix` is the summed columns as one array, where that costs no copy.
    `stored` says that the columns are views of the file. Each of `labels` is the rows' codes and
    the codes' texts. `counted` and `meanings` are those of all its columns.
    """

    reading: Reading
    rows: int
    names: list[str]
    columns: list[np.ndarray]
    decimals: list[int]
    counts: np.ndarray | None
    units: list[Unit]
    marks: list[np.ndarray]
    labels: list[tuple[np.ndarray, list[str]]]
    skipped: np.ndarray
    matrix: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    counted: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    meanings: dict[str, str] = field(default_factory=dict)
    target: list[str] | None = None
    stored: bool = False
    decimal_comma: bool = False

    @property
    def width(self) -> int:
        return len(self.columns) + len(self.marks) + len(self.labels)

    def recode(self, known: Sequence[dict[str, int]]) -> None:
        """Use the codes of each category that are `known`, to which new texts are added."""
        for j, ((codes, texts), code_of) in enumerate(zip(self.labels, known, strict=True)):
            shared = np.array([code_of.setdefault(text, len(code_of)) for text in texts], np.int64)
            self.labels[j] = shared[codes], list(code_of)

    def fits(self, decimals: tuple[int, ...]) -> bool:
        """Whether every number is whole at these scales."""
        return len(decimals) == len(self.decimals) and all(map(int.__le__, self.decimals, decimals))

    def whole(self, decimals: tuple[int, ...]) -> np.ndarray | None:
        """All rows at these scales, if they are at hand as one array."""
        alone = self.width == len(self.columns)
        return self.matrix if list(decimals) == self.decimals and alone else None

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
        columns += [codes[start:stop] for codes, _ in self.labels]
        big = any(column.dtype == object for column in columns)
        rows = np.empty(
            (len(range(self.rows)[start:stop]), len(columns)), object if big else np.int64
        )
        # Blocks of 256 KiB stay in the cache while their columns are filled in turn.
        step = max(64, (1 << 15) // max(len(columns), 1))
        for at in range(0, len(rows), step):
            for j, column in enumerate(columns):
                rows[at : at + step, j] = column[at : at + step]
        return Chunk(rows, counts)
