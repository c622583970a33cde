"""From a pool and a residual to a solution, or to the moves that a large tree should work on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.flow.tasks import checkpoint
from densess.model.values import record
from densess.stages.witness import leeway
from densess.stages.witness.greedy import shrunk
from densess.stages.witness.ladder import rung
from densess.stages.witness.moves import Moves, reframed
from densess.stages.witness.plan import Plan, Supply, best_ladder, best_tree, widths_of
from densess.stages.witness.pool import BACK, EXTRA, MovePool
from densess.stages.witness.reserve import Reserve, deal
from densess.stages.witness.tree import follow, grow
from densess.system.block import Picks

_SPARSE_DEVIATION = 0.45
_MOST_RUNGS = 24


@record
@dataclass(frozen=True, eq=False)
class Descent:
    """`moves` is what is left to do of cancelling `residual` with `pool`, by the tree of `plan`."""

    pool: MovePool
    residual: Vector
    leeways: tuple[leeway.Leeway, ...]
    moves: Moves
    plan: Plan | None

    def made(self, last: list[int]) -> np.ndarray:
        return self.moves.after(np.array(last, np.int64)).made

    def finished(self, last: list[int]) -> list[Picks] | None:
        """The picks, if making the `last` moves cancels the residual exactly."""
        return leeway.closing(self.pool, self.made(last), self.residual, self.leeways)


def descend(
    pool: MovePool,
    residual: Vector,
    attempt: int,
    caution: float,
    loose: bool,
    rng: np.random.Generator,
) -> Descent:
    """Attempts differ in what they use, since each device defeats some input.

    If `loose`, a residual that no moves can cancel is replaced by one nearby, with little effort.
    """
    moves = Moves.of(pool, exact(residual))
    ways = leeway.leeways(pool) if attempt % 3 < 2 else ()
    if ways:
        moves = leeway.without_slack(moves, pool, ways)
    if attempt:
        moves = moves.after(
            np.flatnonzero(rng.random(len(moves)) < min(0.2, 20 / (len(moves) + 1)))
        )
    outsize = (12.0, 1e4, 100.0, math.inf)[attempt % 4]
    moves = shrunk(moves, outsize)
    if ways:
        moves = leeway.coarsened(moves, ways)
    plan = None
    framed = None if moves.solved else reframed(moves, loose or bool(ways))
    for _ in range(_MOST_RUNGS):
        if framed is None:
            break
        # Greedy flips go further in reduced coordinates, where floats see every direction.
        moves = shrunk(framed, math.inf)
        if moves.solved:
            return Descent(pool, residual, ways, moves, None)
        plan, higher = _next_step(moves, caution, ladder=not loose, labels=attempt % 4 != 3)
        if higher is None:
            break
        higher = shrunk(higher, outsize)
        if higher.solved:
            return Descent(pool, residual, ways, higher, None)
        framed = reframed(higher, False)
    return Descent(pool, residual, ways, moves, plan)


def _next_step(
    moves: Moves, caution: float, ladder: bool, labels: bool
) -> tuple[Plan | None, Moves | None]:
    """The best tree for these moves, and the moves one rung up if that promises more."""
    checkpoint()
    deviations = moves.deviations()
    widths = widths_of(deviations.tolist())
    symmetric, back = int((moves.kinds != EXTRA).sum()), int((moves.kinds == BACK).sum())
    plan = best_tree(widths, Supply(symmetric, back, len(moves)), caution)
    bound = plan.expected if plan else math.inf
    if ladder and best_ladder(widths, symmetric, caution, bound) < bound:
        return plan, rung(moves.only(moves.kinds != EXTRA))
    sparse = int((np.square(moves.vectors, dtype=float).mean(axis=0) < _SPARSE_DEVIATION**2).sum())
    if labels and sparse and symmetric >= (4 * plan.slots << plan.levels if plan else 256):
        return plan, rung(moves, sparse)
    return plan, None


def patch(descent: Descent, plan: Plan, rng: np.random.Generator) -> list[int] | None:
    """One try of the whole tree. The moves that cancel what is left, or None."""
    reserve = deal(descent.moves, plan, rng)
    zeros, trail = grow(reserve.leaf_sums, range(1 << plan.levels), plan.bits, root=True)
    return moves_of(reserve, follow(trail, 0)) if zeros.size else None


def moves_of(reserve: Reserve, entries: Iterable[tuple[int, int]]) -> list[int]:
    return [move for leaf, entry in entries for move in reserve.leaf_moves(leaf, entry)]
