"""Hands a large text file to Polars, after making sure that Polars will read it faithfully.

Polars takes a stray quote for the start of a quoted cell, and rounds decimals to the scale that it
is given. Passes over the bytes rule out both.
"""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from densess.io.tables.detection.dialect import split_rows
from densess.io.tables.detection.header import Layout, Row, empty_rows_note, used_width
from densess.io.tables.formats.scans import decimals_fit, long_rows, quotes_are_regular
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import Grid, folded
from densess.io.tables.numbers.grammar import COMMA, TWO_WAYS
from densess.io.tables.numbers.parsed import SHORT_PLACES
from densess.io.tables.reading import Reading

_PLAIN = re.compile(r"(?:-?[0-9]{1,18}(?:\.([0-9]+))?)?")

_PRECISION = 18
"""Polars refuses a decimal of more digits, so int64 holds them without a second check."""


def read_large(
    source: Source,
    delimiter: str,
    layout: Layout,
    sample: Sequence[Row],
    reading: Reading,
    verbatim: bool,
) -> Grid | None:
    """None if the file is too irregular. `sample` is its first rows of data."""
    separator = delimiter or "\x1f"
    quote = '"' if source.content.find(b'"') >= 0 else None
    if not sample or (quote and not quotes_are_regular(source.content, separator)):
        return None
    if delimiter == " " and any(source.content.find(gap) >= 0 for gap in (b"  ", b"\n ", b"\t")):
        return None
    first_line, width = sample[0][0], len(sample[0][1])
    if width < layout.width:
        return None

    def scan(types: Sequence[pl.DataType], cut: bool = False) -> pl.LazyFrame:
        return pl.scan_csv(
            source.path or bytes(source.content),
            has_header=False,
            separator=separator,
            quote_char=quote,
            skip_lines=first_line - 1,
            schema={str(j): kind for j, kind in enumerate(types)},
            truncate_ragged_lines=cut,
            glob=False,
        )

    texts: list[pl.DataType] = [pl.String()] * width
    types = texts if verbatim else _plain_types(sample, width, layout, reading)
    places = {j: kind.scale for j, kind in enumerate(types) if isinstance(kind, pl.Decimal)}
    digits = pl.col([*map(str, places)]).to_physical().cast(pl.Int64, wrap_numerical=True)
    with ThreadPoolExecutor(1) as pool:
        fits = pool.submit(lambda: not places or decimals_fit(source.content, *{*places.values()}))
        frame = _collected(scan(types).with_columns(digits))
    if types != texts and (frame is None or not (fits.result() or _cells_fit(scan(texts), places))):
        frame, places = _collected(scan(texts)), {}
    ragged = {}
    if frame is None or not all(_blank(cells).all() for cells in frame[:, layout.width :]):
        if (frame := _collected(scan(texts, cut=True))) is None:
            return None
        places = {}
        for row, text in long_rows(source.content, first_line, separator, layout.width):
            cells = next(split_rows(source.name, text.decode(), delimiter))[1]
            if used_width(cells) > layout.width:
                ragged[row] = used_width(cells)
    grid = _grid(source.name, frame[:, : layout.width], layout, first_line, ragged)
    return replace(grid, places=places)


def _collected(query: pl.LazyFrame) -> pl.DataFrame | None:
    try:
        return query.collect(engine="streaming")
    except (pl.exceptions.PolarsError, OSError):
        return None


def _cells_fit(texts: pl.LazyFrame, places: dict[int, int]) -> bool:
    """`decimals_fit` for the decimal columns alone: slower, but not misled by the id 3e41."""
    unfit = (
        pl.col(str(j)).str.contains(rf"[eE]|\.[0-9]{{{scale + 1}}}").any()
        for j, scale in places.items()
    )
    found = _collected(texts.select(unfit))
    return found is not None and not any(found.row(0))


def _grid(
    name: str, frame: pl.DataFrame, layout: Layout, first_line: int, ragged: dict[int, int]
) -> Grid:
    kept, empty = None, layout.gap
    # The columns of numbers usually show at no cost that no row is empty.
    if all(_blank(cells).any() for cells in sorted(frame, key=lambda c: c.dtype == pl.String)):
        filled = pl.select(~pl.all_horizontal(map(_blank, frame))).to_series().to_numpy()
        kept = np.union1d(np.flatnonzero(filled), list(ragged)) if ragged else filled.nonzero()[0]
        ragged = dict(zip(kept.searchsorted([*ragged]).tolist(), ragged.values(), strict=True))
        empty += int(kept.max(initial=-1)) + 1 - len(kept)

    def place(row: int) -> str:
        row = row if kept is None else int(kept[row])
        texts = [cells for cells in frame[:row] if cells.dtype == pl.String]
        breaks = sum(int(cells.str.count_matches("\n", literal=True).sum()) for cells in texts)
        return f"line {first_line + row + breaks}"

    columns = (frame if kept is None else frame[kept]).get_columns()
    notes = layout.notes + empty_rows_note(empty)
    grid = Grid(name, layout.header, list(columns), layout.numeric, place, notes, ragged=ragged)
    return replace(grid, above=layout.above)


def _blank(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_null()
    return (cells.str.strip_chars_start() == "").fill_null(True)


def _plain_types(
    sample: Sequence[Row], width: int, layout: Layout, reading: Reading
) -> list[pl.DataType]:
    """Integer or decimal for the columns whose first cells are plain numbers; text otherwise."""
    labels = {folded(name) for name in reading.as_text}
    header = [*(layout.header or ()), *[""] * width]
    places: list[int | None] = []
    for j in range(width):
        cells = [row[j] for _, row in sample if j < len(row)]
        plain = [match for cell in cells if (match := _PLAIN.fullmatch(cell))]
        most = max((len(match[1] or "") for match in plain), default=0)
        told = any("." in cell and not re.match(TWO_WAYS, cell) for cell in cells)
        usable = not most or (told and most <= SHORT_PLACES and reading.decimal != COMMA)
        # A label such as 007 must keep its text, and so must a count, for the messages.
        label = labels & {folded(header[j]), str(j + 1), f"column{j + 1}"}
        places.append(most if usable and len(plain) == len(cells) and not label else None)
    scale = max((most for most in places if most), default=0)
    return [
        pl.String() if n is None else pl.Decimal(_PRECISION, scale) if n else pl.Int64()
        for n in places
    ]
