"""Turns windows and moduli into slack rows, by the rule in `densess.problem.certificates`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.problem.problem import Problem
from densess.problem.values import Blob
from densess.runtime.steps import Flow
from densess.standard.block import Block
from densess.standard.summary import measure
from densess.standard.system import Copies, Evaluated, Image, Ones, Part, System

Window = tuple[int, int]

MAX_DENSE_COLUMNS = 257
"""256 totals and a size. The Hermite form of a wider standard form would be too slow."""


def evaluated(problem: Problem) -> System:
    """The problem's columns for each row, without slack rows or a target."""
    system = System.of(problem.table, ())
    if problem.copies is not None:
        system = system.viewed(Copies(problem.copies))
    columns = tuple(column.terms for column in problem.columns)
    plain = [column.plain for column in problem.columns] == list(range(problem.table.columns))
    return system if plain else system.viewed(Evaluated(columns))


def standard_system(problem: Problem) -> Flow[System]:
    system, moduli = evaluated(problem), tuple(column.modulus for column in problem.columns)
    if any(moduli):
        system = system.viewed(Image(None, moduli))
    ends = [(column.low, column.high) for column in problem.columns]
    extent = (yield from measure(system, "hnf")) if any(None in pair for pair in ends) else None
    windows = []
    for j, (low, high) in enumerate(ends):
        least, most = (extent.least[j], extent.greatest[j]) if extent else (0, 0)
        if high is None:
            high = most if low is None else max(most, low)
        windows.append((min(least, high) if low is None else low, high))
    return (yield from with_windows(system, windows, moduli, "hnf"))


def shape_of(problem: Problem) -> Hashable:
    """What determines the rows of the standard form, beside the table. A target does not."""
    return problem.copies, *(
        (c.terms, c.modulus, (c.low, c.high) if c.low is None or c.high is None else c.high - c.low)
        for c in problem.columns
    )


def with_count(system: System, window: Window) -> Flow[System]:
    """The system whose selections take a number of the table's rows within `window`."""
    windows = [*((t, t) for t in system.target), window]
    return with_windows(system.viewed(Ones()), windows, (0,) * len(windows), "hnf")


def with_windows(
    system: System, windows: Sequence[Window], moduli: Vector, stage: str
) -> Flow[System]:
    """Aim at the windows. Columns with a modulus must be reduced already."""
    extent = (yield from measure(system, stage)) if any(moduli) else None
    target, slack = [], []
    for j, ((low, high), modulus) in enumerate(zip(windows, moduli, strict=True)):
        if extent and modulus:
            width, least = min(high - low, modulus - 1), extent.least[j]
            slack += [(j, 1, width), (j, -modulus, (extent.greatest[j] + width - least) // modulus)]
            target.append(least + (low + width - least) % modulus)
        else:
            slack.append((j, 1, high - low))
            target.append(high)
    slack = [entry for entry in slack if entry[2]]
    if not slack:
        return replace(system, target=tuple(target))
    rows = exact([[value * (k == j) for k in range(len(target))] for j, value, _ in slack])
    # Each slack row is given two ids, and takes the one of its kind's parity.
    row_ids = [-system.slacks - 2 * k - 1 - (value < 0) for k, (_, value, _) in enumerate(slack)]
    part = Part(Blob(Block(rows, exact([count for _, _, count in slack]), np.array(row_ids))))
    ranges = [
        (j, row_id) for (j, value, _), row_id in zip(slack, row_ids, strict=True) if value > 0
    ]
    sizes = system.rows + len(slack), system.slacks + 2 * len(slack)
    return System((*system.parts, part), tuple(target), *sizes, (*system.ranges, *ranges))
