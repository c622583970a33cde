"""Reads market split instances: `m n`, then m lines of n coefficients and a target each.

A line is one of our columns, so the table is the transpose of the file.
"""

import re

from densess.errors import InputError
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import Cells, Grid

_INTEGER = re.compile(r"-?[0-9]+")


def market_lines(source: Source) -> list[tuple[int, list[str]]] | None:
    """The m lines with their numbers, or None if the file does not have this form."""
    text = source.content[:].decode()
    split = enumerate((line.partition("#")[0].split() for line in text.split("\n")), 1)
    lines = [(at, cells) for at, cells in split if cells]
    if len(lines) < 2 or lines[0][1] != [str(len(lines) - 1), str(len(lines[1][1]) - 1)]:
        return None
    regular = all(len(c) == len(lines[1][1]) and _INTEGER.fullmatch(c[-1]) for _, c in lines[1:])
    return lines[1:] if regular else None


def read_market(source: Source) -> Grid:
    if (lines := market_lines(source)) is None:
        raise InputError(f"{source.name}: expected `m n`, then m lines of n numbers and a target")
    columns: list[Cells] = [cells[:-1] for _, cells in lines]
    notes = ["a market split instance", *source.notes]
    grid = Grid(source.name, None, columns, [True] * len(lines), lambda r: f"item {r + 1}", notes)
    grid.target = [cells[-1] for _, cells in lines]
    return grid
