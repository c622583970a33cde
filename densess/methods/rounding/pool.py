"""Rounds the rows under the tilt, and offers some of them as moves. This is the one full pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, exact, scaled, total, widened
from densess.kernels import kernel
from densess.problem.values import Blob, record
from densess.runtime.tasks import task
from densess.stages.zonotope.frame import FloatFrame
from densess.stages.zonotope.moments import float_counts, scratch
from densess.stages.zonotope.newton import Tilt
from densess.standard.block import Block, Picks
from densess.standard.sample import generator
from densess.standard.system import Part

ABOVE, BACK, OUT, EXTRA = 1, 4, 8, 16
"""Flags of `draw` in tilt.c, which sets 2 for a stray. The last three are also kinds of move."""


@record
@dataclass(frozen=True, eq=False)
class MovePool:
    """Move i adds `copies[i]` copies of the row at `places[i]`, which changes the sum by
    `vectors[i]`. Any set of moves may be made together."""

    vectors: np.ndarray
    places: np.ndarray
    copies: np.ndarray
    kinds: np.ndarray

    def pick(self, made: np.ndarray) -> Picks:
        return Picks(self.places[made], self.copies[made], total(self.vectors[made]))


def joined_pools(pools: Sequence[MovePool]) -> MovePool:
    fields = zip(*((p.vectors, p.places, p.copies, p.kinds) for p in pools), strict=True)
    return MovePool(*map(np.concatenate, fields))


def chances(tilt: Tilt, wanted: int) -> tuple[float, np.ndarray]:
    """(rate, leverage) for about `wanted` moves. Rows that alone can fix a column come first."""
    spread, mass = tilt.moments.spread, max(tilt.moments.mass, 1e-9)
    return wanted / (3 * mass), wanted / (6 * len(spread) * np.maximum(spread, 1e-150))


@task
def round_part(
    part: Part,
    frame: FloatFrame,
    theta: np.ndarray,
    rate: float,
    leverage: np.ndarray,
    seed: Vector,
) -> tuple[Picks, Blob[MovePool]]:
    block = part.load()
    rows, counts, width = frame.of_rows(block.rows), float_counts(block), len(theta)
    flags = np.empty(len(block), np.uint8)
    strays = None if counts is None else np.empty(len(block))
    state = int(generator(*seed).integers(1 << 62))
    kernel("tilt", "draw")(
        *(rows, rows.dtype == np.float64, counts, len(block), width, theta, leverage, rate),
        *(state, scratch(width), flags, strays),
    )
    if strays is None:
        take = ((flags ^ (flags >> 1)) & 1).view(bool)
        return block.pick(take), Blob(_single_moves(block, flags))
    astray = np.minimum(_whole(strays), block.copies)
    take = exact(np.where(flags & ABOVE, block.copies - astray, astray))
    flags[astray == block.copies] &= ABOVE | BACK
    # A few rows with many copies move in powers of two, which cancels a residual of any size.
    deep = _most_copies(block.copies, 64 + 4 * block.rows.shape[1]) if rate else np.arange(0)
    flags[deep] = 0
    pools = [_single_moves(block, flags)]
    for sign, room in ((1, block.copies[deep] - take[deep]), (-1, take[deep])):
        pools += _doubling_moves(block.select(deep), sign, room)
    return block.pick(take), Blob(joined_pools(pools))


def every_move(block: Block) -> MovePool:
    """From the empty selection, moves that lead to every other. The block has some rows."""
    return joined_pools(_doubling_moves(block, 1, block.copies))


def _whole(values: np.ndarray) -> np.ndarray:
    fits = values.max(initial=0) < 2.0**62
    return values.astype(np.int64) if fits else np.frompyfunc(int, 1, 1)(values)


def _most_copies(counts: np.ndarray, number: int) -> np.ndarray:
    several = np.flatnonzero(counts > 1)
    if len(several) <= number:
        return several
    return several[np.argsort(-counts[several], kind="stable")[:number]]


def _single_moves(block: Block, flags: np.ndarray) -> MovePool:
    offered = np.flatnonzero(flags >= BACK)
    back, out = offered[flags[offered] & BACK > 0], offered[flags[offered] >= OUT]
    at = np.concatenate([back, out])
    kinds = np.concatenate([np.full(len(back), BACK, np.uint8), flags[out] & (OUT | EXTRA)])
    signs = np.where((flags[at] & ABOVE > 0) == (kinds == BACK), 1, -1)
    chosen = block.select(at)
    return MovePool(scaled(chosen.rows, signs), chosen.places, signs, kinds)


def _doubling_moves(block: Block, sign: int, room: np.ndarray) -> list[MovePool]:
    pools, step = [], 1
    while (some := room > 0).any():
        block, room = block.select(some), room[some]
        copies = exact(np.minimum(widened(room, step), step))
        kinds = np.full(len(block), OUT, np.uint8)
        pools.append(
            MovePool(scaled(block.rows, sign * copies), block.places, sign * copies, kinds)
        )
        room, step = room - copies, 2 * step
    return pools
