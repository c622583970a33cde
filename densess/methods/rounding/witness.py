"""The `witness` stage: find the rows, where solutions are plentiful.

One pass rounds every row at random under the tilt, which leaves a residual of about √n rows, and
holds back a pool of moves. A *descent* shrinks the residual by flips, swaps and rungs, and a patch
tree cancels the rest exactly. Each attempt that fails makes the next allow more bits of margin.
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact, magnitude, minus, scaled, total, widened
from densess.kernels import kernel
from densess.methods.rounding.moves import (
    ABOVE,
    BACK,
    EXTRA,
    OUT,
    MovePool,
    Moves,
    distinct,
    joined_pools,
    reframed,
    shrunk,
    within_clusters,
    within_labels,
)
from densess.methods.rounding.tree import (
    Plan,
    best_ladder,
    best_tree,
    patch,
    pool_size,
    rung,
    widths_of,
)
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Note, run_all, run_one, run_race
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.zonotope import FloatFrame, Tilt, float_counts, scratch
from densess.standard.block import Block, Picks
from densess.standard.summary import generator
from densess.standard.system import Part, System

_NARROWEST_RANGE = 48  # a narrower range has too few grains to absorb the rounding
_QUICK_SECONDS = 0.05  # a longer tree is worth a round of tasks, in which tries race
_FRUITLESS_ROUNDS = 7  # by then every variant of the descent has had its turn
_LONGEST_WAIT = 5.0  # seconds of budget that other methods get before a long tree starts
_MOST_ATTEMPTS = 24  # on one rounding, which may be the cause of their failure
_MOST_MARGIN_BITS = 14.0  # if 2**14 times the zeros needed give none, more would not either


@task
def round_part(
    part: Part,
    frame: FloatFrame,
    theta: np.ndarray,
    rate: float,
    leverage: np.ndarray,
    seed: Vector,
) -> tuple[Picks, Blob[MovePool]]:
    """Rows of zeros are neither taken nor offered. The kernel sees to that for plain integers."""
    block = part.load()
    if block.counts is not None or block.rows.dtype == object:
        block = block if (used := (block.rows != 0).any(axis=1)).all() else block.select(used)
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
    deep, most = np.flatnonzero(block.copies > 1), 64 + 4 * block.rows.shape[1] if rate else 0
    deep = deep[np.argsort(-block.copies[deep], kind="stable")[:most]]
    flags[deep] = 0
    pools = [_single_moves(block, flags)]
    for sign, room in ((1, block.copies[deep] - take[deep]), (-1, take[deep])):
        pools += doubling_moves(block.select(deep), sign, room)
    return block.pick(take), Blob(joined_pools(pools))


def _whole(values: np.ndarray) -> np.ndarray:
    fits = values.max(initial=0) < 2.0**62
    return values.astype(np.int64) if fits else np.frompyfunc(int, 1, 1)(values)


def _single_moves(block: Block, flags: np.ndarray) -> MovePool:
    offered = np.flatnonzero(flags >= BACK)
    back, out = offered[flags[offered] & BACK > 0], offered[flags[offered] >= OUT]
    at = np.concatenate([back, out])
    kinds = np.concatenate([np.full(len(back), BACK, np.uint8), flags[out] & (OUT | EXTRA)])
    signs = np.where((flags[at] & ABOVE > 0) == (kinds == BACK), 1, -1)
    chosen = block.select(at)
    return MovePool(scaled(chosen.rows, signs), chosen.places, signs, kinds)


def doubling_moves(block: Block, sign: int, room: np.ndarray) -> list[MovePool]:
    """Moves of 1, 2, 4, … copies, whose sets change each row by any number up to its `room`."""
    pools, step = [], 1
    while (some := room > 0).any():
        block, room = block.select(some), room[some]
        copies = sign * exact(np.minimum(widened(room, step), step))
        kinds = np.full(len(block), OUT, np.uint8)
        pools.append(MovePool(scaled(block.rows, copies), block.places, copies, kinds))
        room, step = room - sign * copies, 2 * step
    return pools


@record
@dataclass(frozen=True)
class ColumnRange:
    """The slack row at `place` can add anything from `low` to `high` to a column.

    A wide range saves bits: the search runs on coarse values, and the slack takes the rest.
    """

    column: int
    place: int
    low: int
    high: int


def wide_ranges(pool: MovePool) -> tuple[ColumnRange, ...]:
    found: dict[int, ColumnRange] = {}
    for place in np.unique(pool.places[pool.places < 0]).tolist():
        own = pool.places == place
        vectors, copies = pool.vectors[own], pool.copies[own]
        columns = np.flatnonzero(vectors[0])
        if len(columns) == 1 and vectors[0, columns[0]] == copies[0]:
            low, high = (sum(copies[side].tolist()) for side in (copies < 0, copies > 0))
            if high - low >= _NARROWEST_RANGE:
                found[int(columns[0])] = ColumnRange(int(columns[0]), place, low, high)
    return tuple(found.values())


def without_slack(moves: Moves, pool: MovePool, ranges: tuple[ColumnRange, ...]) -> Moves:
    """Aim at the middle of each range, without its slack row. `moves` are still the pool's."""
    rows = moves.residual.astype(object)
    for span in ranges:
        rows[span.column] -= (span.low + span.high) // 2
    moves = moves.only(~np.isin(pool.places, [span.place for span in ranges]))
    return Moves(moves.vectors, exact(rows), moves.kinds, moves.owners, moves.made)


def coarsened(moves: Moves, ranges: tuple[ColumnRange, ...], grains: int) -> Moves:
    """Round to so many `grains` a range. A few hundred moves then err by about five in all."""
    rows = moves.stacked()
    for span in ranges:
        half = max(1, (span.high - span.low) // (2 * grains))
        rows[:, span.column] = (widened(rows[:, span.column], half) // half + 1) // 2
    return moves.unstacked(rows)


@record
@dataclass(frozen=True, eq=False)
class Descent:
    """`moves` is what is left to do of cancelling `residual` with `pool`, by the tree of `plan`."""

    pool: MovePool
    residual: Vector
    ranges: tuple[ColumnRange, ...]
    moves: Moves
    plan: Plan | None

    def finished(self, rng: np.random.Generator) -> list[Picks] | None:
        """Try the tree. The moves made, and slack for what they leave, if that is exact."""
        last = patch(self.moves, self.plan, rng) if self.plan else np.arange(0)
        if last is None:
            return None
        picks = self.pool.pick(self.moves.after(last).made)
        left = minus(self.residual, picks.sum)
        fitting = [span for span in self.ranges if span.low <= left[span.column] <= span.high]
        units = np.eye(len(left), dtype=np.int64)[[span.column for span in fitting]]
        copies = exact([left[span.column] for span in fitting])
        slack = Picks(np.array([s.place for s in fitting], np.int64), copies, total(units, copies))
        return [picks, slack] if slack.sum == left else None


def descend(
    pool: MovePool,
    residual: Vector,
    attempt: int,
    margin_bits: float,
    rng: np.random.Generator,
    loose: bool = False,
) -> Descent:
    """Attempts differ in what they use, since each device defeats some input.

    If `loose`, a residual that no moves can cancel is replaced by one nearby, with little effort.
    """
    moves = Moves.of(pool, exact(residual))
    grains = (24, 48, 0, 96)[attempt % 4]
    ranges = wide_ranges(pool) if grains else ()
    if ranges:
        moves = without_slack(moves, pool, ranges)
    if attempt:
        shaken = rng.random(len(moves)) < min(0.2, 20 / (len(moves) + 1))
        moves = moves.after(np.flatnonzero(shaken))
    outsize = (12.0, 1e4, 100.0, 4.0, math.inf)[attempt % 5]
    moves = shrunk(moves, outsize)
    if not moves.solved and len(moves) and magnitude(moves.vectors) < SAFE:
        moves = within_labels(moves, rng)
        if attempt % 2:
            moves = within_clusters(moves, rng)
    if ranges:
        moves = coarsened(moves, ranges, grains)
    plan, framed = None, None if moves.solved else reframed(moves, loose or bool(ranges))
    while framed is not None:
        # Greedy flips go further in reduced coordinates, where floats see every direction.
        moves, plan = distinct(shrunk(framed, math.inf), rng), None
        if moves.solved:
            break
        plan, higher = _next_step(moves, margin_bits, ladder=not loose and attempt % 3 < 2)
        framed = None if higher is None else reframed(higher, False)
    return Descent(pool, residual, ranges, moves, plan)


def _next_step(moves: Moves, margin_bits: float, ladder: bool) -> tuple[Plan | None, Moves | None]:
    """The best tree for these moves, and the moves one rung up if that promises more."""
    checkpoint()
    widths, back = widths_of(moves.deviations().tolist()), int((moves.kinds == BACK).sum())
    plan = best_tree(widths, back, len(moves) - back, margin_bits)
    bound, symmetric = plan.expected if plan else math.inf, moves.kinds != EXTRA
    if ladder and best_ladder(widths, int(symmetric.sum()), margin_bits, bound) < bound:
        higher = rung(moves.only(symmetric))
        return plan, higher if higher is not None and len(higher) < len(moves) else None
    return plan, None


@record
@dataclass(frozen=True, eq=False)
class Attempts:
    """How a task's attempts ended: with `picks`, or with a `plan` too large to run at once."""

    count: int
    planned: bool
    picks: list[Picks] | None = None
    plan: Plan | None = None
    descent: Blob[Descent] | None = None


def _margin_bits(failures: int) -> float:
    return min(2.0 + 1.2 * failures, _MOST_MARGIN_BITS)


@task
def attempt(
    pools: list[Blob[MovePool]], residual: Vector, first: int, budget: float, seed: Vector
) -> Attempts:
    pool, planned = joined_pools([blob.load() for blob in pools]), False
    number = first
    while True:
        rng = generator(*seed, number)
        descent = descend(pool, residual, number, _margin_bits(number), rng)
        number, plan = number + 1, descent.plan
        planned |= plan is not None
        if plan and plan.seconds > _QUICK_SECONDS:
            return Attempts(number - first, True, None, plan, Blob(descent))
        if picks := descent.finished(rng):
            return Attempts(number - first, planned, picks)
        budget -= 2e-3 + 1e-7 * pool.vectors.size + (plan.seconds if plan else 0)
        if budget <= 0 or number - first >= _MOST_ATTEMPTS:
            return Attempts(number - first, planned)


@task
def try_tree(descent: Blob[Descent], seed: Vector) -> list[Picks] | None:
    return descent.load().finished(generator(*seed))


def rounded(
    system: System, frame: FloatFrame, tilt: Tilt, wanted: int, seed: Vector
) -> Flow[tuple[list[Picks], list[Blob[MovePool]]]]:
    """A random selection near the target, and about `wanted` moves."""
    squares = np.maximum(tilt.moments.squares, 1e-150)
    # Some moves are spread evenly. The others favour rows that alone can fix a column.
    rate = wanted / (3 * max(tilt.moments.expected_flips, 1e-9))
    leverage = wanted / (6 * len(squares) * squares)
    tasks = [
        Task(round_part, part, frame, tilt.theta, rate, leverage, (*seed, k))
        for k, part in enumerate(system.parts)
    ]
    found = yield from run_all("witness", tasks)
    return [picks for picks, _ in found], [pool for _, pool in found]


def column_bits(tilt: Tilt, frame: FloatFrame) -> list[float]:
    """The bits in each coordinate of an undecided row."""
    deviations = np.sqrt(tilt.moments.squares / max(tilt.moments.expected_flips, 1e-9)).tolist()
    return sorted(w + shift for w, shift in zip(widths_of(deviations), frame.shifts, strict=True))


class Witness:
    """`spent` once many rounds have found no tree that could clear the bits."""

    def __init__(self, system: System, frame: FloatFrame, tilt: Tilt, seed: int) -> None:
        self._system, self._frame, self._tilt, self._seed = system, frame, tilt, seed
        self._waiting: tuple[list[Picks], Blob[Descent], Plan] | None = None
        self._fruitless = 0
        self._credit = 0.0
        self.attempts = 0
        self.cost: float | None = None

    @property
    def spent(self) -> bool:
        return self._fruitless >= _FRUITLESS_ROUNDS

    def advance(self, budget: float) -> Flow[list[Picks] | None]:
        """A large tree waits until the budgets have added up to its cost."""
        self._credit += budget
        seed = (self._seed, self.attempts)
        if self._waiting is None:
            bits, flips = column_bits(self._tilt, self._frame), self._tilt.moments.expected_flips
            wanted = pool_size(bits, flips, self._system.rows, _margin_bits(self.attempts))
            base, pools = yield from rounded(self._system, self._frame, self._tilt, wanted, seed)
            residual = self._system.less(base).target
            tries = Task(attempt, pools, residual, self.attempts, min(budget, 0.5), seed)
            ended = yield from run_one("witness", tries)
            self.attempts += ended.count
            self._fruitless = 0 if ended.planned else self._fruitless + 1
            if ended.picks is not None:
                return (yield from self._found(base + ended.picks))
            if ended.descent is None or ended.plan is None:
                yield Note("witness", f"no selection found in {self.attempts} attempts")
                return None
            self._waiting, self.cost = (base, ended.descent, ended.plan), ended.plan.expected
        base, descent, plan = self._waiting
        yield Note("witness", f"a patch tree of {plan.levels} levels and {plan.bits}-bit lists")
        if self._credit < min(plan.expected, _LONGEST_WAIT):
            return None
        self._credit, self._waiting = 0.0, None
        racers = min(64, math.ceil(2 * plan.expected / plan.seconds))
        racing = [Task(try_tree, descent, (*seed, k)) for k in range(racers)]
        picks = yield from run_race("witness", racing)
        return None if picks is None else (yield from self._found(base + picks))

    def _found(self, picks: list[Picks]) -> Flow[list[Picks]]:
        yield Note("witness", f"found a selection at attempt {self.attempts}")
        return picks
