"""The `witness` stage: find the rows, where solutions are plentiful.

One pass rounds every row at random under the tilt, which leaves a residual of about √n rows, and
holds back a pool of moves. A *descent* shrinks the residual by flips, swaps and rungs, and a patch
tree cancels the rest exactly. Each attempt that fails makes the next allow more bits of margin.
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import (
    SAFE,
    Vector,
    exact,
    from_halves,
    magnitude,
    minus,
    scaled,
    total,
    widened,
)
from densess.kernels import kernel
from densess.methods.rounding.joins import patch_in_shares, shares_for
from densess.methods.rounding.moves import (
    BACK,
    EXTRA,
    OUT,
    MovePool,
    Moves,
    distinct,
    joined_pools,
    reframed,
    shrunk,
    shuffled,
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
from densess.standard.system import Part, Ranges, System

_DEEP_ROWS = 64  # with four more a column, they reach in every direction
_NARROWEST_RANGE = 48  # a narrower range has too few grains to absorb the rounding
_QUICK_SECONDS = 0.05  # a longer tree is worth a round of tasks, in which tries race
_FEWEST_SHARES = 8  # dealing out the lists adds a third to the work, which fewer do not repay
_MANY_TRIES = 4  # twice as many race, which keeps as many workers busy as shares would
_FRUITLESS_ROUNDS = 7  # by then every variant of the descent has had its turn
_LONGEST_WAIT = 5.0  # seconds of budget that other methods get before a long tree starts
_SEARCHABLE_ROWS = 2000  # on more, an exact search seldom beats the tree
_WAIT_SHARE = 0.2  # of the tree's cost; several methods then each spend a budget of that size
_MOST_ATTEMPTS = 24  # on one rounding, which may be the cause of their failure
_MOST_MARGIN_BITS = 14.0  # if 2**14 times the zeros needed give none, more would not either


@task
def round_part(
    part: Part,
    frame: FloatFrame,
    theta: np.ndarray,
    rate: float,
    leverage: np.ndarray,
    state: int,
) -> tuple[Picks, Blob[MovePool]]:
    """Round the rows, add them up and offer some as moves, in one pass.

    Rows of zeros are neither taken nor offered. The kernel sees to that for plain integers.
    """
    block = part.load()
    if block.counts is not None or block.rows.dtype == object:
        block = block if (used := (block.rows != 0).any(axis=1)).all() else block.select(used)
    rows, size, width = frame.of_rows(block.rows), len(block), len(theta)
    tilted = rows, rows.dtype == np.float64, size, width, theta, leverage, rate, state
    offers = np.empty(size if block.counts is None else 2 * size, np.int64)
    if block.counts is not None:
        strays = np.empty(size)
        draw = kernel("tilt", "draw_copies")
        found = draw(*tilted, scratch(width), offers, float_counts(block), strays)
        return _with_copies(block, strays, offers[:found], generator(state) if rate else None)
    bits, halves = np.empty(size // 8 + 16, np.uint8), np.zeros((2, width), np.int64)
    found = kernel("tilt", "draw")(*tilted, scratch(width), offers, bits, halves)
    if rows is block.rows and isinstance(block.origin, int):
        picks = Picks.of_bits(block.origin, size, bits, from_halves(*halves))
    else:
        picks = part.pick(block, np.unpackbits(bits, count=size).view(bool))
    return picks, Blob(_single_moves(block, offers[:found]))


def _with_copies(
    block: Block, strays: np.ndarray, offers: np.ndarray, rng: np.random.Generator | None
) -> tuple[Picks, Blob[MovePool]]:
    """A few rows with many copies move in powers of two, which cancels a residual of any size."""
    sizes, copies = np.abs(strays), block.copies
    fits = sizes.max(initial=0) < 2.0**62
    astray = np.minimum(sizes.astype(np.int64) if fits else np.frompyfunc(int, 1, 1)(sizes), copies)
    take = exact(np.where(np.signbit(strays), copies - astray, astray))
    deep = rng.permutation(np.flatnonzero(copies > 1)) if rng else np.arange(0)
    deep = deep[np.argsort(-copies[deep], kind="stable")[: _DEEP_ROWS + 4 * block.rows.shape[1]]]
    # A huge count is inexact as a float, so a row without room may have been offered.
    barred = np.isin(offers >> 3, deep) | (astray == copies)[offers >> 3] & (offers & 3 != BACK)
    pools = [_single_moves(block, offers[~barred])]
    for sign, room in ((1, copies[deep] - take[deep]), (-1, take[deep])):
        pools += doubling_moves(block.select(deep), sign, room)
    return block.pick(take), Blob(joined_pools(pools))


def _single_moves(block: Block, offers: np.ndarray) -> MovePool:
    """`offers` are moves as tilt.c writes them."""
    chosen, signs = block.select(offers >> 3), (offers >> 1 & 2) - 1
    return MovePool(scaled(chosen.rows, signs), chosen.row_ids, signs, offers.astype(np.uint8) & 3)


def doubling_moves(block: Block, sign: int, room: np.ndarray) -> list[MovePool]:
    """Moves of 1, 2, 4, … copies, whose sets change each row by any number up to its `room`."""
    pools, step = [], 1
    while (some := room > 0).any():
        block, room = block.select(some), room[some]
        copies = sign * exact(np.minimum(widened(room, step), step))
        kinds = np.full(len(block), OUT, np.uint8)
        pools.append(MovePool(scaled(block.rows, copies), block.row_ids, copies, kinds))
        room, step = room - sign * copies, 2 * step
    return pools


@record
@dataclass(frozen=True)
class ColumnRange:
    """The slack row at `row_id` can add anything from `low` to `high` to a column.

    A wide range saves bits: the search runs on coarse values, and the slack takes the rest.
    """

    column: int
    row_id: int
    low: int
    high: int


def wide_ranges(pool: MovePool, declared: Ranges) -> tuple[ColumnRange, ...]:
    """Of a system's `ranges`, those whose slack row still has much room in the pool."""
    found: dict[int, ColumnRange] = {}
    for column, row_id in declared:
        copies = pool.copies[pool.row_ids == row_id]
        low, high = (sum(copies[side].tolist()) for side in (copies < 0, copies > 0))
        if high - low >= _NARROWEST_RANGE:
            found[column] = ColumnRange(column, row_id, low, high)
    return tuple(found.values())


def without_slack(moves: Moves, pool: MovePool, ranges: tuple[ColumnRange, ...]) -> Moves:
    """Aim at the middle of each range, without its slack row. `moves` are still the pool's."""
    rows = moves.residual.astype(object)
    for span in ranges:
        rows[span.column] -= (span.low + span.high) // 2
    moves = moves.only(~np.isin(pool.row_ids, [span.row_id for span in ranges]))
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
        """Try the tree."""
        last = patch(self.moves, self.plan, rng) if self.plan else np.arange(0)
        return None if last is None else self.picks_after(last)

    def picks_after(self, last: np.ndarray) -> list[Picks] | None:
        """The moves made, and slack for what they leave, if that is exact."""
        picks = self.pool.pick(self.moves.after(last).made)
        left = minus(self.residual, picks.sum)
        fitting = [span for span in self.ranges if span.low <= left[span.column] <= span.high]
        units = np.eye(len(left), dtype=np.int64)[[span.column for span in fitting]]
        copies = exact([left[span.column] for span in fitting])
        slack = Picks(np.array([s.row_id for s in fitting], np.int64), copies, total(units, copies))
        return [picks, slack] if slack.sum == left else None


def descend(
    pool: MovePool,
    residual: Vector,
    declared: Ranges,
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
    ranges = wide_ranges(pool, declared) if grains else ()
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
    moves: Blob[Moves] | None = None


def _runs_in_shares(plan: Plan) -> bool:
    """Where many tries are needed they race instead, which sends no lists between workers."""
    return shares_for(plan) >= _FEWEST_SHARES and plan.expected < _MANY_TRIES * plan.seconds


def _margin_bits(failures: int) -> float:
    return min(2.0 + 1.2 * failures, _MOST_MARGIN_BITS)


@task
def attempt(
    pools: list[Blob[MovePool]],
    residual: Vector,
    ranges: Ranges,
    first: int,
    budget: float,
    seed: Vector,
) -> Attempts:
    pool, planned = shuffled(pools, generator(*seed, 2, 1)), False
    number = first
    while True:
        rng = generator(*seed, number)
        descent = descend(pool, residual, ranges, number, _margin_bits(number), rng)
        number, plan = number + 1, descent.plan
        planned |= plan is not None
        if plan and plan.seconds > _QUICK_SECONDS:
            moves = Blob(descent.moves) if _runs_in_shares(plan) else None
            return Attempts(number - first, True, None, plan, Blob(descent), moves)
        if picks := descent.finished(rng):
            return Attempts(number - first, planned, picks)
        budget -= 2e-3 + 1e-7 * pool.vectors.size + (plan.seconds if plan else 0)
        if budget <= 0 or number - first >= _MOST_ATTEMPTS:
            return Attempts(number - first, planned)


@task
def try_tree(descent: Blob[Descent], seed: Vector) -> list[Picks] | None:
    return descent.load().finished(generator(*seed))


@task
def picks_after(descent: Blob[Descent], last: np.ndarray) -> list[Picks] | None:
    return descent.load().picks_after(last)


def _run_tree(
    descent: Blob[Descent], moves: Blob[Moves] | None, plan: Plan, seed: Vector
) -> Flow[list[Picks] | None]:
    seeds = [(*seed, k) for k in range(min(64, math.ceil(2 * plan.expected / plan.seconds)))]
    if moves is None:
        return (yield from run_race("witness", [Task(try_tree, descent, s) for s in seeds]))
    for own in seeds:
        if (last := (yield from patch_in_shares(moves, plan, own))) is not None:
            return (yield from run_one("witness", Task(picks_after, descent, last)))
    return None


def rounded(
    system: System, frame: FloatFrame, tilt: Tilt, wanted: int, seed: Vector
) -> Flow[tuple[list[Picks], list[Blob[MovePool]]]]:
    """A random selection near the target, and about `wanted` moves."""
    squares = np.maximum(tilt.moments.squares, 1e-150)
    # Some moves are spread evenly. The others favour rows that alone can fix a column.
    rate = wanted / (3 * max(tilt.moments.expected_flips, 1e-9))
    leverage = wanted / (6 * len(squares) * squares)
    states = generator(*seed, 1, 1).integers(1 << 62, size=len(system.parts)).tolist()
    pairs = zip(system.parts, states, strict=True)
    tasks = [Task(round_part, part, frame, tilt.theta, rate, leverage, s) for part, s in pairs]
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
        self._waiting: tuple[list[Picks], Blob[Descent], Blob[Moves] | None, Plan] | None = None
        self._fruitless = 0
        self._credit = 0.0
        self.attempts = 0
        self.cost: float | None = None

    @property
    def spent(self) -> bool:
        return self._fruitless >= _FRUITLESS_ROUNDS

    def advance(self, budget: float) -> Flow[list[Picks] | None]:
        """A large tree waits until the budgets have added up to its cost, or a share of that."""
        self._credit += budget
        seed = (self._seed, self.attempts)
        if self._waiting is None:
            bits, flips = column_bits(self._tilt, self._frame), self._tilt.moments.expected_flips
            wanted = pool_size(bits, flips, self._system.rows, _margin_bits(self.attempts))
            base, pools = yield from rounded(self._system, self._frame, self._tilt, wanted, seed)
            left = self._system.less(base)
            tries = Task(
                attempt, pools, left.target, left.ranges, self.attempts, min(budget, 0.5), seed
            )
            ended = yield from run_one("witness", tries)
            self.attempts += ended.count
            self._fruitless = 0 if ended.planned else self._fruitless + 1
            if ended.picks is not None:
                return (yield from self._found(base + ended.picks))
            if ended.descent is None or ended.plan is None:
                yield Note("witness", f"no selection found in {self.attempts} attempts")
                return None
            self._waiting = base, ended.descent, ended.moves, ended.plan
            self.cost = ended.plan.expected
            del pools, tries  # the descent has its own copy, and the tree needs the room
        base, descent, moves, plan = self._waiting
        yield Note("witness", f"a patch tree of {plan.levels} levels and {plan.bits}-bit lists")
        share = _WAIT_SHARE if self._system.rows > _SEARCHABLE_ROWS else 1
        if self._credit < min(share * plan.expected, _LONGEST_WAIT):
            return None
        self._credit, self._waiting = 0.0, None
        picks = yield from _run_tree(descent, moves, plan, seed)
        return None if picks is None else (yield from self._found(base + picks))

    def _found(self, picks: list[Picks]) -> Flow[list[Picks]]:
        yield Note("witness", f"found a selection at attempt {self.attempts}")
        return picks
