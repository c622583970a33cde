"""Adds picks up to a selection."""

from collections.abc import Sequence

import numpy as np

from densess.algebra.integers import exact, magnitude, total, widened
from densess.problem.problem import Problem
from densess.runtime.tasks import task
from densess.standard.block import Block, Picks
from densess.standard.system import Part
from densess.standard.views import column_values

_WIDE_TAKE_ROWS = 1 << 24
"""Beyond this a take of int64 would cost over 128 MB, so zeros and ones are held in bytes."""

_TIDIED_CELLS = 1 << 13
"""Larger selections come from rounding, which takes no row of zeros."""

_READABLE_ROWS = 200
"""Nobody looks for an entry and its reversal in a longer list."""


def take_array(picks: Sequence[Picks], rows: int, counted: bool) -> np.ndarray:
    """The copies of each of the table's rows. Slack rows are left out."""
    take: np.ndarray = np.zeros(rows, np.int64 if counted or rows <= _WIDE_TAKE_ROWS else np.int8)
    for pick in picks:
        if isinstance(pick.origin, int):
            bits = np.unpackbits(pick.copies)[: rows - pick.origin].view(np.int8)
            take[pick.origin : pick.origin + len(bits)] += bits
        else:
            own = pick.origin >= 0
            np.add.at(take, pick.origin[own], pick.copies[own].astype(take.dtype))
    return take


def drop_idle_rows(problem: Problem, take: np.ndarray) -> None:
    """Leave out rows that add nothing to the targets, alone or in pairs, unless they are needed."""
    columns, targets = problem.columns, [j for j, c in enumerate(problem.columns) if c.target]
    if not targets or not 0 < np.count_nonzero(take) * len(columns) <= _TIDIED_CELLS:
        return
    used, stored, start = np.flatnonzero(take), [], 0
    for blob, length in zip(problem.table.chunks, problem.table.lengths, strict=True):
        if len(here := used[(used >= start) & (used < start + length)]):
            stored.append(exact(blob.load().rows[here - start]))
        start += length
    rows = np.concatenate(stored)
    values = np.column_stack([column_values(rows, column.terms) for column in columns])
    take[used[~(values != 0).any(axis=1)]] = 0
    keys = values[:, targets]
    if (keys != 0).any(axis=1).all() and (len(used) > _READABLE_ROWS or keys.min() >= 0):
        return
    sums, seen = np.array(total(values, take[used]), object), dict[tuple[int, ...], list[int]]()
    for i, key in enumerate(map(tuple, keys.tolist())):
        reversals = [[i, k] for k in seen.get(tuple(-v for v in key), [])[:_READABLE_ROWS]]
        for idle in reversals if any(key) else [[i]]:
            copies = int(take[used[idle]].min())
            rest = sums - copies * values[idle].astype(object).sum(axis=0)
            if copies and not any(c.miss(s) for c, s in zip(columns, rest, strict=True)):
                take[used[idle]] -= copies
                sums = rest
        seen.setdefault(key, []).append(i)


@task
def restate(part: Part, picks: list[Picks]) -> Picks:
    """Picks made in another system, as they apply to this part and with its sum."""
    block = part.load()
    return block.pick(copies_in(block, picks))


def copies_in(block: Block, picks: Sequence[Picks]) -> np.ndarray:
    """How many copies the picks take of each of the block's rows."""
    order = np.argsort(block.places, kind="stable")
    known = np.append(block.places[order], np.iinfo(np.int64).max)
    take = widened(np.zeros(len(block), np.int64), 4 * magnitude(block.copies))
    for pick in picks:
        places, copies = pick.origin, pick.copies
        if isinstance(places, int):
            places = places + np.flatnonzero(np.unpackbits(copies))
            copies = np.ones(len(places), np.int64)
        at = np.searchsorted(known, places)
        own = known[at] == places
        np.add.at(take, order[at[own]], copies[own].astype(take.dtype))
    return take
