"""Adds picks up to a selection."""

from collections.abc import Sequence

import numpy as np

from densess.algebra.integers import magnitude, widened
from densess.runtime.tasks import task
from densess.standard.block import Block, Picks
from densess.standard.system import Part

_WIDE_TAKE_ROWS = 1 << 24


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
