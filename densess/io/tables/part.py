"""One file as integers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from densess.errors import InputError
from densess.io.tables.numbers.scaling import interleaved, narrowed, shifted
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit
from densess.problem.table import Chunk
from densess.problem.values import record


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
        columns = self.scaled(start, stop, decimals)
        kind = np.dtype(object if any(column.dtype == object for column in columns) else np.int64)
        return Chunk(interleaved(columns, len(range(self.rows)[start:stop]), kind), counts)

    def scaled(self, start: int, stop: int, decimals: tuple[int, ...]) -> list[np.ndarray]:
        """The table's columns, at scales that fit."""
        columns = [
            _rescaled(column[start:stop], wanted - own)
            for column, wanted, own in zip(self.columns, decimals, self.decimals, strict=True)
        ]
        columns += [mark[start:stop].astype(np.int64) for mark in self.marks]
        return columns + [codes[start:stop] for codes, _ in self.labels]


def _rescaled(column: np.ndarray, places: int) -> np.ndarray:
    return column if column.dtype.kind == "i" and not places else shifted(narrowed(column), places)


@record
@dataclass(frozen=True, eq=False)
class Summary:
    """What reading all files or partitions settled. `Data` explains the fields."""

    decimals: tuple[int, ...]
    units: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    skipped: np.ndarray
    notes: list[str]
    warnings: list[str]
    digest: int


def common_units(first: Sequence[Unit], second: Sequence[Unit]) -> tuple[Unit, ...]:
    """Zeros alone have no unit, and durations of three parts leave open what two mean."""
    vague = {Unit.PLAIN: 2, Unit.CLOCK: 1}
    return tuple(
        min(pair, key=lambda u: vague.get(u, 0)) for pair in zip(first, second, strict=True)
    )


def agree(known: dict[str, tuple[str, str]], meanings: dict[str, str], where: str) -> None:
    """Refuse a file that settled something otherwise than an earlier one. Adds to `known`."""
    for what, meaning in meanings.items():
        earlier, source = known.setdefault(what, (meaning, where))
        if earlier != meaning:
            option = "--sign-column" if "debits" in what else "--decimal" * ("decimal" in what)
            advice = option and f"; settle it with {option}"
            raise InputError(f"{where}: {what} {meaning}, but in {source} {earlier}{advice}")
