"""Chunks of shared files as jobs of format 1 name them, so that those can still be finished."""

from dataclasses import dataclass, replace

from densess.errors import InputError
from densess.io.tables.converting import part_from
from densess.io.tables.digest import chunk_digest
from densess.io.tables.formats import read_grid
from densess.io.tables.reading import Reading
from densess.problem.table import Chunk
from densess.problem.values import stored


@stored("Piece")
@dataclass(frozen=True)
class Piece:
    """`rows` rows of a file from `start` on, at the scales `decimals`, with their digest.

    `labels` has the text of each code of each category.
    """

    path: str
    reading: Reading
    decimals: tuple[int, ...]
    start: int
    rows: int
    digest: int
    labels: tuple[tuple[str, ...], ...] = ()


def load_piece(piece: Piece) -> Chunk:
    grid, start = read_grid(piece.path, piece.reading), piece.start
    if grid.matrix is not None and not piece.reading.skip_bad_rows:
        rows, start = grid.matrix[start : start + piece.rows], 0
        grid = replace(grid, columns=list(rows.T), matrix=rows)
    part = part_from(grid, piece.reading)
    part.recode([{text: code for code, text in enumerate(texts)} for texts in piece.labels])
    if part.fits(piece.decimals):
        chunk = part.chunk(start, start + piece.rows, piece.decimals)
        if (len(chunk.rows), chunk_digest(chunk)) == (piece.rows, piece.digest):
            return chunk
    raise InputError(f"{piece.path}: the file has changed since it was submitted")
