"""From a pool and a residual to a solution, or to the moves that a tree should work on."""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact, magnitude
from densess.methods.rounding import leeway, swaps
from densess.methods.rounding.greedy import shrunk
from densess.methods.rounding.ladder import rung
from densess.methods.rounding.moves import Moves, distinct, reframed
from densess.methods.rounding.plan import Plan, best_ladder, best_tree, widths_of
from densess.methods.rounding.pool import BACK, EXTRA, MovePool
from densess.problem.values import record
from densess.runtime.tasks import checkpoint
from densess.standard.block import Picks

NO_MOVES = np.arange(0)


@record
@dataclass(frozen=True, eq=False)
class Descent:
    """`moves` is what is left to do of cancelling `residual` with `pool`, by the tree of `plan`."""

    pool: MovePool
    residual: Vector
    leeways: tuple[leeway.Leeway, ...]
    moves: Moves
    plan: Plan | None

    def finished(self, last: np.ndarray) -> list[Picks] | None:
        """The picks, if making the `last` moves cancels the residual exactly."""
        return leeway.closing(self.pool, self.moves.after(last).made, self.residual, self.leeways)


def descend(
    pool: MovePool,
    residual: Vector,
    attempt: int,
    caution: float,
    rng: np.random.Generator,
    loose: bool = False,
) -> Descent:
    """Attempts differ in what they use, since each device defeats some input.

    If `loose`, a residual that no moves can cancel is replaced by one nearby, with little effort.
    """
    moves = Moves.of(pool, exact(residual))
    grains = (24, 48, 0, 96)[attempt % 4]
    ways = leeway.leeways(pool) if grains else ()
    if ways:
        moves = leeway.without_slack(moves, pool, ways)
    if attempt:
        shaken = rng.random(len(moves)) < min(0.2, 20 / (len(moves) + 1))
        moves = moves.after(np.flatnonzero(shaken))
    outsize = (12.0, 1e4, 100.0, 4.0, math.inf)[attempt % 5]
    moves = shrunk(moves, outsize)
    if not moves.solved and len(moves) and magnitude(moves.vectors) < SAFE:
        moves = swaps.within_labels(moves, rng)
        if attempt % 2:
            moves = swaps.within_clusters(moves, rng)
    if ways:
        moves = leeway.coarsened(moves, ways, grains)
    plan, framed = None, None if moves.solved else reframed(moves, loose or bool(ways))
    while framed is not None:
        # Greedy flips go further in reduced coordinates, where floats see every direction.
        moves, plan = distinct(shrunk(framed, math.inf), rng), None
        if moves.solved:
            break
        plan, higher = _next_step(moves, caution, ladder=not loose and attempt % 3 < 2)
        framed = None if higher is None else reframed(higher, False)
    return Descent(pool, residual, ways, moves, plan)


def _next_step(moves: Moves, caution: float, ladder: bool) -> tuple[Plan | None, Moves | None]:
    """The best tree for these moves, and the moves one rung up if that promises more."""
    checkpoint()
    widths, back = widths_of(moves.deviations().tolist()), int((moves.kinds == BACK).sum())
    plan = best_tree(widths, back, len(moves) - back, caution)
    bound, symmetric = plan.expected if plan else math.inf, moves.kinds != EXTRA
    if ladder and best_ladder(widths, int(symmetric.sum()), caution, bound) < bound:
        higher = rung(moves.only(symmetric))
        return plan, higher if higher is not None and len(higher) < len(moves) else None
    return plan, None
