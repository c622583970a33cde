"""How far a system's rows reach in each column."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, plus, total
from densess.flow.steps import Flow, run_all
from densess.flow.tasks import Task, task
from densess.model.values import record
from densess.system.block import Block
from densess.system.system import Part, System

_FOLD = 64


@record
@dataclass(frozen=True)
class Extent:
    """Per column, the least and greatest sum of a selection and the largest absolute entry.

    `choices` is log₂ of the number of selections.
    """

    rows: int
    copies: int
    most_copies: int
    choices: float
    least: Vector
    greatest: Vector
    largest: Vector


def extent_of(block: Block) -> Extent:
    rows, counts = block.rows, block.counts
    low, high = _extremes(rows)
    sums = total(rows, counts)
    greatest = sums if min(low) >= 0 else total(np.maximum(rows, 0), counts)
    least = tuple(s - g for s, g in zip(sums, greatest, strict=True))
    largest = tuple(max(-a, b) for a, b in zip(low, high, strict=True))
    if counts is None or not len(rows):
        return Extent(len(rows), len(rows), 1, float(len(rows)), least, greatest, largest)
    choices = np.log2(np.minimum(counts, 1 << 62).astype(float) + 1).sum()
    (copies,) = total(counts[:, None])
    return Extent(len(rows), copies, int(counts.max()), float(choices), least, greatest, largest)


def _extremes(rows: np.ndarray) -> tuple[list[int], list[int]]:
    """NumPy reduces narrow arrays slowly, so fold many rows into one first."""
    width, whole = rows.shape[1], len(rows) // _FOLD * _FOLD
    if whole:
        wide = rows[:whole].reshape(-1, _FOLD * width)
        ends = [end.reshape(_FOLD, width) for end in (wide.min(axis=0), wide.max(axis=0))]
        rows = np.concatenate([*ends, rows[whole:]])
    return rows.min(axis=0, initial=0).tolist(), rows.max(axis=0, initial=0).tolist()


def merged(extents: Sequence[Extent]) -> Extent:
    return Extent(
        sum(e.rows for e in extents),
        sum(e.copies for e in extents),
        max(e.most_copies for e in extents),
        sum(e.choices for e in extents),
        plus(e.least for e in extents),
        plus(e.greatest for e in extents),
        tuple(map(max, zip(*(e.largest for e in extents), strict=True))),
    )


@task
def measure_part(part: Part) -> Extent:
    return extent_of(part.load())


def measure(system: System, stage: str) -> Flow[Extent]:
    return merged((yield from run_all(stage, [Task(measure_part, p) for p in system.parts])))
