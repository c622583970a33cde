"""The usual path for a large table: one pass rounds it, and the check is the other.

A sample gives a lattice and a tilt. The pass rounds most rows by that tilt, and holds back enough
of the undecided ones to make up for the sample's error. These are a far smaller system, with its
target near the centre, for a `Witness` to finish.

A sample proves nothing, so this finds only a yes. Whatever looks unusual is left to the stages.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from densess.algebra.integers import Vector, exact, from_halves, whitening
from densess.algebra.lattice import Lattice, telling_rows
from densess.kernels import kernel
from densess.methods.method import Method, Outcome, budget
from densess.methods.rounding.tree import best_tree, least_moves, pool_size
from densess.methods.rounding.witness import Witness, column_bits
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Note, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.stages.zonotope import FloatFrame, Tilt, fit_from, frame_of, sample_tilt
from densess.standard.block import Block, Picks
from densess.standard.standard import standard_system
from densess.standard.summary import Sample, generator, load_samples, stratified
from densess.standard.system import Part, System, gather_rows, row_major

_FEWEST_ROWS = 1 << 17  # on fewer, the passes saved cost less than the sample
_MOST_COLUMNS = 12  # wider tables spend their time on the patch, not on passes
_MOST_SAMPLED_PARTS = 64  # a part may have to be parsed before it gives a single row
_MOST_SAMPLE_CELLS = 1 << 21  # one task fits the tilt to them
_GAUGED_ROWS = 1024  # they tell the sample's error to a few percent
_DEVIATIONS = 4.0  # of that error, which the held rows can make up
_WIDEST_BAND = 0.6  # beyond, a third of the undecided rows would be held
_MOST_HELD_CELLS = 1 << 26  # half a gigabyte, in all workers together
_HELD_PART_CELLS = 1 << 18  # a task on so many takes a few milliseconds
_SECONDS_PER_CELL = 2e-8  # that the stages' passes take; a longer patch gains little here
_ROUNDS = 4  # of the witness, after which the stages look for what is in its way
_NOISE_PERIOD = 1 << 12  # 32 kB, which stays in the nearest cache
_BLOCK = 64  # as in coarse.c


@record
@dataclass(frozen=True, eq=False)
class Forecast:
    """What the sample says. `theta` is for the system's own columns, and `band` as in coarse.c."""

    frame: FloatFrame
    theta: np.ndarray
    band: float
    sampled: int
    undecided: int


@task
def sample_part(part: Part, size: int, weight: float, state: int) -> Blob[Sample]:
    """Slack rows all stay. Otherwise only the rows drawn are converted and viewed."""
    chunk = part.source.load()
    if isinstance(chunk, Block):
        block = part.load()
        return Blob(Sample(block, np.ones(len(block))))
    at = stratified(len(chunk), size, generator(state))
    rows = chunk.rows  # `take` is the quicker, but copies an array that is stored by columns
    drawn = rows.take(at, axis=0) if rows.flags.c_contiguous else rows[at]
    block = part.viewed(Block(row_major(drawn), None, at + part.start))
    return Blob(Sample(block, np.full(len(block), weight)))


@task
def forecast(
    samples: list[Blob[Sample]], target: Vector, rows: int, clustered: bool
) -> Forecast | None:
    """None unless the target looks deep inside, in the lattice of most rows, and quick to hit.

    The sample is `clustered` if it comes from only some of the parts.
    """
    sample = load_samples(samples)
    block = sample.block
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
    flips, bits = tilt.moments.expected_flips, column_bits(tilt, frame)
    pool = max(pool_size(bits, flips, rows, 2.0), least_moves(flips, len(bits)) // 4)
    tree = best_tree(bits, pool / 2, pool / 2, 2.0)
    if tree is None or tree.expected > budget(1) + rows * len(target) * _SECONDS_PER_CELL:
        return None
    # A band of 1 holds about 1.4 rows for each expected flip.
    band = max(_band_for_error(sample, frame, tilt, clustered), pool / flips)
    if not band <= _WIDEST_BAND or band * flips * len(target) > _MOST_HELD_CELLS:
        return None
    theta = tilt.theta @ np.array(frame.forms, float)
    return Forecast(frame, theta, band, len(block), tilt.undecided)


def _band_for_error(sample: Sample, frame: FloatFrame, tilt: Tilt, clustered: bool) -> float:
    """The band whose rows reach as far as the sample's estimate of the rounded sum may err."""
    # Slack rows come last.
    own = frame.of_rows(sample.block.rows[: len(sample.block) - sample.block.slack.sum()])

    def chances_of(rows: np.ndarray) -> np.ndarray:
        return (1 + np.tanh(rows @ tilt.theta / 2)) / 2

    rows = own[:: max(1, len(own) // _GAUGED_ROWS)].astype(float)
    chances = chances_of(rows)
    spread = chances * (1 - chances)
    white = whitening(rows * np.sqrt(spread)[:, None])
    rows = rows @ white
    variances = (rows * chances[:, None]).var(axis=0) / len(own)
    if clustered:
        # Differences between neighbouring parts, since a trend along the table does no harm.
        groups = (group.astype(float) for group in np.array_split(own, _MOST_SAMPLED_PARTS))
        means = [chances_of(group) @ group / len(group) @ white for group in groups]
        between = np.square(np.diff(means, axis=0)).mean(axis=0) / (2 * _MOST_SAMPLED_PARTS)
        variances = np.maximum(variances, between)
    reaches = spread @ np.abs(rows) / len(rows)
    return _DEVIATIONS * math.sqrt((variances / reaches**2).max())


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
    picks = Picks(block.origin, bits.view(np.uint8)[: -(-size // 8)], from_halves(*halves))
    return picks, Blob(block.select(held[:found])), found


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
        held = yield from _regrouped(system.less(base), [found[1:] for found in rounded])
        tilt = yield from fit_from(held, seen.frame, np.zeros(rank), 1.0)
        witness = Witness(held, seen.frame, tilt, seed)
        for turn in range(_ROUNDS if tilt.settled else 0):
            if (picks := (yield from witness.advance(budget(turn)))) is not None:
                for stage in ("spread", "kneser", "sumset"):
                    yield Note(stage, "nothing to do: the target needs no outliers")
                return base + picks
        return None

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
        tasks = [Task(sample_part, system.parts[k], m, weight, states[k]) for k, m in sizes.items()]
        samples = yield from run_all("hnf", tasks)
        asking = Task(forecast, samples, system.target, rows, some < chunks)
        return (yield from run_one("zonotope", asking))


def _regrouped(system: System, held: list[tuple[Blob[Block], int]]) -> Flow[System]:
    """The held rows as a system of a few parts, each of which is worth a task."""
    groups, room = list[list[Part]](), 0
    for blob, size in held:
        if room <= 0:
            groups.append([])
            room = _HELD_PART_CELLS
        groups[-1].append(Part(blob))
        room -= size * len(system.target)
    blobs = yield from run_all("witness", [Task(gather_rows, tuple(group)) for group in groups])
    return replace(system, parts=tuple(map(Part, blobs)), rows=sum(size for _, size in held))
