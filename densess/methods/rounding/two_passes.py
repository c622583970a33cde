"""The usual path for a large table: one pass rounds it, and the check is the other.

A sample gives a lattice and a tilt. The pass rounds most rows by that tilt, and holds back enough
of the undecided ones to make up for the sample's error. These are a far smaller system, with its
target near the centre, for one call of a kernel or else a `Witness` to finish.

A sample proves nothing, so this finds only a yes. Whatever looks unusual is left to the stages.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact, from_halves, magnitude, total, whitening
from densess.algebra.lattice import Lattice, telling_rows
from densess.kernels import kernel
from densess.methods.method import Method, Outcome, budget
from densess.methods.rounding.tree import best_tree, pool_size
from densess.methods.rounding.witness import Witness, column_bits
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Note, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.stages.zonotope import FloatFrame, Tilt, fit_from, frame_of, sample_tilt
from densess.standard.block import Block, Picks
from densess.standard.standard import standard_system
from densess.standard.summary import Sample, generator, stratified
from densess.standard.system import Blocks, Part, System, row_major

_FEWEST_ROWS = 1 << 17  # on fewer, the passes saved cost less than the sample
_MOST_COLUMNS = 12  # wider tables spend their time on the patch, not on passes
_MOST_SAMPLED_PARTS = 64  # a part may have to be parsed before it gives a single row
_MOST_SAMPLE_CELLS = 1 << 21  # one task fits the tilt to them
_GAUGED_ROWS = 1024  # they tell the sample's error well enough, in a tenth of a millisecond
_DEVIATIONS = 4.5  # of that error, which the held rows can make up; the gauge errs by a tenth
_WIDEST_BAND = 0.6  # beyond, a third of the undecided rows would be held
_MOST_HELD_CELLS = 1 << 26  # half a gigabyte, in all workers together
_WHOLE_HELD_CELLS = 1 << 19  # one task finishes so many in a few milliseconds
_HELD_PART_CELLS = 1 << 17  # more are cut into parts of this size, each a task
_SECONDS_PER_CELL = 2e-8  # that the stages' passes take; a longer patch gains little here
_ROUNDS = 4  # of the witness, after which the stages look for what is in its way
_MOST_LEVELS = 5  # coarse.c has room for 128 lists
_HASH_BITS = 62  # beyond, sums with the right hash are often wrong
_MARGIN_BITS = 0.5  # the kernel's six tries then fail on a few tables in a hundred
_SMALLEST_LEAF = 128  # smaller lists often die out
_NOISE_PERIOD = 1 << 12  # 32 kB, which stays in the nearest cache
_BLOCK = 64  # as in coarse.c


@record
@dataclass(frozen=True, eq=False)
class Forecast:
    """What the sample says. `theta`, `band` and `white` are as in coarse.c.

    `tree` has the levels and the leaves' size for `finish_quickly`, if the rows have few bits.
    """

    frame: FloatFrame
    theta: np.ndarray
    band: float
    white: np.ndarray
    tree: tuple[int, int] | None
    sampled: int
    undecided: int


@task
def sample_part(part: Part, size: int, state: int) -> Blob[Block]:
    """Slack rows all stay. Otherwise only the rows drawn are converted and viewed."""
    chunk = part.source.load()
    if isinstance(chunk, Block):
        return Blob(part.load())
    at = stratified(len(chunk), size, generator(state))
    rows = chunk.rows  # `take` is the quicker, but copies an array that is stored by columns
    drawn = rows.take(at, axis=0) if rows.flags.c_contiguous else rows[at]
    return Blob(part.viewed(Block(row_major(drawn), None, 0)))  # no row is picked from a sample


@task
def forecast(
    samples: Blocks, weight: float, target: Vector, rows: int, clustered: bool
) -> Forecast | None:
    """None unless the target looks deep inside, in the lattice of most rows, and quick to hit.

    Each row drawn stands for `weight` rows. If only some parts gave any, they are `clustered`.
    """
    block = samples.load()
    sample = Sample(block, np.where(block.slack, 1.0, weight))
    if block.rows.dtype == object:
        return None
    few = block.rows[:: max(1, len(block) // _GAUGED_ROWS)]
    lattice = Lattice(np.concatenate([telling_rows(few), block.rows[block.slack]]))
    if not lattice.rank or not lattice.holds(exact([target]))[0]:
        return None
    frame = frame_of(few, lattice, [1 << 128] * len(target))
    tilt = sample_tilt(sample, frame, frame.of_point(target))
    if tilt is None or not tilt.settled or any(frame.shifts):
        return None
    if (gauged := _gauged(sample, frame, tilt, clustered)) is None:
        return None
    band, white, share = gauged
    bits = len(white) * math.log2(2.5) - np.linalg.slogdet(white)[1] / math.log(2)
    quick = None if block.slack.any() else _quick_tree(bits - frame.cell_bits(lattice), len(white))
    if quick and (quick[1] << quick[0]) <= _WIDEST_BAND * share * rows:
        wanted = 1.1 * (quick[1] << quick[0])
    else:
        quick, flips, widths = None, tilt.moments.expected_flips, column_bits(tilt, frame)
        wanted = pool_size(widths, flips, rows, 2.0)
        tree = best_tree(widths, wanted / 2, wanted / 2, 2.0)
        if tree is None or tree.expected > budget(1) + rows * len(target) * _SECONDS_PER_CELL:
            return None
    band = max(band, wanted / (share * rows))
    if not band <= _WIDEST_BAND or band * share * rows * len(target) > _MOST_HELD_CELLS:
        return None
    forms = np.array(frame.forms, float).T
    theta, white = forms @ tilt.theta, forms @ white
    return Forecast(frame, theta, band, white, quick, len(block), tilt.undecided)


def _gauged(
    sample: Sample, frame: FloatFrame, tilt: Tilt, clustered: bool
) -> tuple[float, np.ndarray, float] | None:
    """The band whose rows reach as far as the sample's estimate of the rounded sum may err, the
    matrix that whitens those rows, and the share of all rows that a band of 1 holds.

    None if too few rows are undecided to tell.
    """
    # Slack rows come last.
    own = frame.of_rows(sample.block.rows[: len(sample.block) - sample.block.slack.sum()])

    def chances_of(rows: np.ndarray) -> np.ndarray:
        return (1 + np.tanh(rows @ tilt.theta / 2)) / 2

    rows = own[:: max(1, len(own) // _GAUGED_ROWS)].astype(float)
    chances = chances_of(rows)
    held = 2 * chances * (1 - chances)
    if held.sum() < own.shape[1]:
        return None
    white = whitening(rows * np.sqrt(held / held.mean())[:, None])
    # A column that few rows fill falls short along its own axis.
    directions = np.hstack([white, np.eye(len(white))])
    along = directions.T @ rows.T
    variances = (along * chances).var(axis=1) / len(own)
    if clustered:
        # Differences between neighbouring parts, since a trend along the table does no harm.
        groups = (group.astype(float) for group in np.array_split(own, _MOST_SAMPLED_PARTS))
        means = [chances_of(group) @ group / len(group) @ directions for group in groups]
        between = np.square(np.diff(means, axis=0)).mean(axis=0) / (2 * _MOST_SAMPLED_PARTS)
        variances = np.maximum(variances, between)
    reaches = np.abs(along) @ held / (2 * len(rows))
    return _DEVIATIONS * math.sqrt((variances / reaches**2).max()), white, float(held.mean())


def _quick_tree(bits: float, rank: int) -> tuple[int, int] | None:
    """The levels and the leaves' size with which the fewest rows clear the bits of one."""
    trees = []
    for levels in range(1, _MOST_LEVELS + 1):
        # Each level widens every column by half a bit, and loses 0.6 bits to uneven buckets.
        needed = bits + levels * (rank / 2 + 0.6) + _MARGIN_BITS
        if needed < _HASH_BITS:
            trees.append((levels, max(_SMALLEST_LEAF, math.ceil(2 ** (needed / (levels + 1))))))
    return min(trees, key=lambda tree: tree[1] << tree[0], default=None)


@cache
def _noise() -> np.ndarray:
    """The logistic distribution's quantiles in a fixed, random order, and the first ones again."""
    chances = (generator(0).permutation(_NOISE_PERIOD) + 0.5) / _NOISE_PERIOD
    return np.resize(np.log(chances / (1 - chances)).round(9), _NOISE_PERIOD + _BLOCK)


@task
def round_and_hold(
    part: Part, theta: np.ndarray, band: float, state: int
) -> tuple[Picks | None, Blob[Block], int]:
    """The rows taken, those held back, and their number. Slack and long numbers are all held."""
    block = part.load()
    rows, size = np.ascontiguousarray(block.rows), len(block)
    if block.counts is not None or rows.dtype == object or not isinstance(block.origin, int):
        return None, Blob(block), size
    bits, halves = np.empty(-(-size // _BLOCK), np.uint64), np.zeros((2, len(theta)), np.int64)
    held, noise = np.empty(size, np.int64), (_noise(), _NOISE_PERIOD, state)
    draw = kernel("coarse", "round_coarsely")
    found = draw(rows, size, len(theta), theta, band, *noise, bits, halves, held)
    picks = Picks.of_bits(block.origin, size, bits.view(np.uint8), from_halves(*halves))
    return picks, Blob(block.select(held[:found])), found


@task
def finish_quickly(held: Part, target: Vector, seen: Forecast, state: int) -> Picks | None:
    block, rng = held.load(), generator(state)
    rows, size, (levels, leaf) = block.rows, len(block), seen.tree or (0, 0)
    reach = max(magnitude(rows) * size, *map(abs, target))
    if not 0 < leaf << levels <= size or reach >= SAFE or rows.dtype == object:
        return None
    # Rows are visited in a random progression, so that none is favoured.
    start, stride = (int(draw) for draw in rng.integers(1, size, 2))
    while math.gcd(stride, size) > 1:
        stride += 1
    scratch, taken = np.empty((6 << levels) * leaf + 4 * leaf, np.int64), np.empty(size, bool)
    given = rows, size, len(target), np.array(target), seen.white, seen.white.shape[1]
    visits = start, stride, levels, leaf, state
    if not kernel("coarse", "finish_quickly")(*given, *visits, scratch, taken):
        return None
    at = np.flatnonzero(taken)
    picks = Picks(block.row_ids[at], np.ones(len(at), np.int64), total(rows, taken))
    return picks if picks.sum == target else None


class TwoPasses(Method):
    """It has one turn, before every other method."""

    def applies(self) -> bool:
        problem = self.context.problem
        if problem is None or problem.counted or len(problem.columns) > _MOST_COLUMNS:
            return False
        self._problem = problem
        return len(problem.table) >= _FEWEST_ROWS

    def advance(self, effort: int) -> Flow[Outcome]:
        self.spent, seed = True, self.context.seed
        system = yield from standard_system(self._problem)
        states = generator(seed, 3, 1).integers(1 << 62, size=(2, len(system.parts))).tolist()
        if not any(system.target) or not (seen := (yield from self._sample(system, states[0]))):
            return None
        rank = len(seen.frame.forms)
        yield Note("hnf", f"a sample of {seen.sampled:,} rows spans a lattice of rank {rank}")
        yield Note("zonotope", f"the target is inside; about {seen.undecided:,} rows are undecided")
        pairs = zip(system.parts, states[1], strict=True)
        tasks = [Task(round_and_hold, part, seen.theta, seen.band, state) for part, state in pairs]
        rounded = yield from run_all("witness", tasks)
        base = [picks for picks, _, _ in rounded if picks]
        held = _regrouped(system.less(base), [found[1:] for found in rounded])
        if (picks := (yield from _finished(held, seen, seed))) is None:
            return None
        for stage in ("spread", "kneser", "sumset"):
            yield Note(stage, "nothing to do: the target needs no outliers")
        return base + picks

    def _sample(self, system: System, states: list[int]) -> Flow[Forecast | None]:
        """Sampling m rows leaves n/√m to hold back, so the two balance at about n^(2/3)."""
        lengths, width = self._problem.table.lengths, len(system.target)
        rows, chunks = sum(lengths), len(lengths)
        some = min(chunks, _MOST_SAMPLED_PARTS)
        chosen = [(2 * k + 1) * chunks // (2 * some) for k in range(some)]
        wanted = min(rows ** (2 / 3), _MOST_SAMPLE_CELLS / width)
        covered = sum(lengths[k] for k in chosen)
        sizes = {k: min(lengths[k], math.ceil(wanted * lengths[k] / covered)) for k in chosen}
        sizes = {k: size for k, size in sizes.items() if size}
        weight = rows / max(sum(sizes.values()), 1)
        sizes |= dict.fromkeys(range(chunks, len(system.parts)), 0)
        tasks = [Task(sample_part, system.parts[k], m, states[k]) for k, m in sizes.items()]
        samples = Blocks(tuple((yield from run_all("hnf", tasks))))
        asking = Task(forecast, samples, weight, system.target, rows, some < chunks)
        return (yield from run_one("zonotope", asking))


def _finished(held: System, seen: Forecast, seed: int) -> Flow[list[Picks] | None]:
    if seen.tree and len(held.parts) == 1:
        quickly = Task(finish_quickly, held.parts[0], held.target, seen, seed % (1 << 62))
        if found := (yield from run_one("witness", quickly)):
            yield Note("witness", f"found a selection among {held.rows:,} rows held back")
            return [found]
    tilt = yield from fit_from(held, seen.frame, np.zeros(len(seen.frame.forms)), 1.0)
    witness = Witness(held, seen.frame, tilt, seed)
    for turn in range(_ROUNDS if tilt.settled else 0):
        if (picks := (yield from witness.advance(budget(turn)))) is not None:
            return picks
    return None


def _regrouped(system: System, held: list[tuple[Blob[Block], int]]) -> System:
    """The held rows as a system of a few parts, each of which is worth a task."""
    rows, groups, room = sum(size for _, size in held), list[list[Blob[Block]]](), 0.0
    for blob, size in held:
        if room <= 0:
            groups.append([])
            room = math.inf if rows * len(system.target) <= _WHOLE_HELD_CELLS else _HELD_PART_CELLS
        groups[-1].append(blob)
        room -= size * len(system.target)
    return replace(system, parts=tuple(Part(Blocks(tuple(group))) for group in groups), rows=rows)
