"""Reads a column of cells as exact numbers, after settling its decimal mark."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from densess.io.tables.grid import Cells, texts_at
from densess.io.tables.numbers import (
    COMMA,
    CURRENCY,
    MARKS,
    POINT,
    TWO_WAYS,
    Typed,
    parse_number,
    without_noise,
)
from densess.io.tables.numbers.scaling import Scaled, aligned, integer_array

_FEW = 20_000
_VOTERS = 1000
_MARKS = re.compile(MARKS)
_TWO_WAYS = re.compile(TWO_WAYS)


def find_mark(cells: Cells) -> tuple[str | None, tuple[int, str] | None]:
    """The decimal mark that the cells show; or else a row and cell that read two ways, if any."""
    if isinstance(cells, Sequence):
        marked = [
            (row, cell)
            for row, cell in enumerate(cells)
            if not isinstance(cell, Typed) and _MARKS.search(cell)
        ]
        telling = list(islice((c for _, c in marked if not _TWO_WAYS.match(c)), _VOTERS))
        doubtful = list(islice((item for item in marked if _TWO_WAYS.match(item[1])), _VOTERS))
    elif isinstance(cells, np.ndarray) and cells.dtype.kind != "U":
        return None, None
    else:
        from densess.io.tables.numbers.series import marked_cells

        telling, doubtful = marked_cells(cells, _VOTERS)
    votes = [(parse_number(c, COMMA) is None) - (parse_number(c, POINT) is None) for c in telling]
    if any(votes):
        return (POINT if sum(votes) >= 0 else COMMA), None
    doubtful = [(row, c) for row, c in doubtful if parse_number(c) != parse_number(c, COMMA)]
    return None, max(doubtful, key=lambda item: "." not in item[1], default=None)


def currencies(cells: Cells) -> list[str]:
    """The currency signs in a column whose first cells have one."""
    first = texts_at(cells, np.arange(min(len(cells), _VOTERS)))
    if isinstance(cells, np.ndarray) or not CURRENCY.search(" ".join(first)):
        return []
    if isinstance(cells, Sequence):
        return sorted(set(CURRENCY.findall(" ".join(cells))))
    return sorted(cells.cast(str).str.extract(CURRENCY.pattern, 0).drop_nulls().unique())


def read_numbers(cells: Cells, mark: str, exact_digits: bool = False) -> Scaled:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iub":
        return Scaled(cells)
    if isinstance(cells, Sequence) and (
        len(cells) <= _FEW or (mark != POINT and Typed in set(map(type, cells)))
    ):
        digits, places, bad, denoised = parse_each(cells, mark, exact_digits)
    else:
        from densess.io.tables.numbers.series import parse_series, stored_numbers

        if (stored := stored_numbers(cells)) is not None:
            return stored
        digits, places, bad, rest, texts = parse_series(cells, mark)
        more, places[rest], bad[rest], denoised = parse_each(texts, mark, exact_digits)
        digits = digits.astype(more.dtype, copy=False)
        digits[rest] = more
    return Scaled(*aligned(digits, places), np.flatnonzero(bad), denoised)


def parse_each(
    cells: Sequence[str], mark: str, exact_digits: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Digits, places and badness of each cell, and how many lost a float's noise."""
    written = [parse_number(cell, POINT if isinstance(cell, Typed) else mark) for cell in cells]
    numbers = written if exact_digits else [n and without_noise(n) for n in written]
    return (
        integer_array([number.digits if number else 0 for number in numbers]),
        np.array([number.places if number else 0 for number in numbers], np.int64),
        np.array([number is None for number in numbers], bool),
        sum(a is not b and a.trimmed() != b for a, b in zip(written, numbers, strict=True) if a),
    )
