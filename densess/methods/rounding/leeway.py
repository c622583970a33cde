"""Saves bits by a wide tolerance: search on coarse values, and let the slack take the rest."""

from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, exact, minus, total, widened
from densess.methods.rounding.moves import Moves
from densess.methods.rounding.pool import MovePool
from densess.problem.values import record
from densess.standard.block import Picks

_NARROWEST = 48


@record
@dataclass(frozen=True)
class Leeway:
    """The slack row at `place` can add anything from `low` to `high` to a column."""

    column: int
    place: int
    low: int
    high: int


def leeways(pool: MovePool) -> tuple[Leeway, ...]:
    found: dict[int, Leeway] = {}
    for place in np.unique(pool.places[pool.places < 0]).tolist():
        own = pool.places == place
        vectors, copies = pool.vectors[own], pool.copies[own]
        columns = np.flatnonzero(vectors[0])
        if len(columns) == 1 and vectors[0, columns[0]] == copies[0]:
            low, high = (sum(copies[side].tolist()) for side in (copies < 0, copies > 0))
            if high - low >= _NARROWEST:
                found[int(columns[0])] = Leeway(int(columns[0]), place, low, high)
    return tuple(found.values())


def without_slack(moves: Moves, pool: MovePool, ways: tuple[Leeway, ...]) -> Moves:
    """Aim at the middle of each leeway, without its slack row. `moves` are still the pool's."""
    rows = moves.residual.astype(object)
    for way in ways:
        rows[way.column] -= (way.low + way.high) // 2
    moves = moves.only(~np.isin(pool.places, [way.place for way in ways]))
    return Moves(moves.vectors, exact(rows), moves.kinds, moves.owners, moves.made)


def coarsened(moves: Moves, ways: tuple[Leeway, ...], grains: int) -> Moves:
    """Round to so many `grains` a leeway. A few hundred moves then err by about five in all."""
    rows = moves.stacked()
    for way in ways:
        half = max(1, (way.high - way.low) // (2 * grains))
        rows[:, way.column] = (widened(rows[:, way.column], half) // half + 1) // 2
    return moves.unstacked(rows)


def closing(
    pool: MovePool, made: np.ndarray, residual: Vector, ways: tuple[Leeway, ...]
) -> list[Picks] | None:
    """The moves made, and slack for what they leave, if that cancels the residual exactly."""
    picks = pool.pick(made)
    left = minus(residual, picks.sum)
    fitting = [way for way in ways if way.low <= left[way.column] <= way.high]
    units = np.eye(len(left), dtype=np.int64)[[way.column for way in fitting]]
    copies = exact([left[way.column] for way in fitting])
    slack = Picks(np.array([way.place for way in fitting], np.int64), copies, total(units, copies))
    return [picks, slack] if slack.sum == left else None
