"""The `zonotope` stage: is the target inside, and with what chance should each row be taken?

Under the *tilt* θ, a row is taken with the chance sigmoid(θ·row). Damped Newton steps minimise
Σ log(1 + exp(θ·row)) − θ·target, which makes the expected sum the target. Inside the zonotope the
minimum is the entropy of that random choice. On a face the steps turn into the face's normal.
Beyond it the value falls below zero, and θ separates the target. All this is in floats and only
steers: `faces` tests the normals exactly.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

import numpy as np

from densess.algebra.integers import Vector, correlations, dot, exact, flatness, product
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import reducing_matrix
from densess.kernels import kernel
from densess.problem.certificates import Hyperplane
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_inline, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.hnf import Survey
from densess.standard.block import Block
from densess.standard.summary import Extent, Sample, load_samples
from densess.standard.system import Part, System, load_all

_FLOAT_BITS = 200  # coordinates are scaled to this, so that their fourth powers fit a float
_FLAT = 1e-7  # below this flatness, a Hessian in floats loses the thin direction
_MOST_COPIES = 1 << 300  # larger counts would overflow the Hessian
_MOST_PASSES = 120  # inside, a dozen do; a θ that runs away along a face needs the rest
_ONE_TASK_CELLS = 3 << 18  # smaller passes are quicker than a round of tasks
_FEWEST_FLIPS = 100  # a column, in a sample: with fewer, it errs by more than a tenth
_FIRST_STEP_ROWS = 2048  # a step on them costs no more than calling it
_WARM_START_ROWS = 40_000  # from here on, steps on the sample cost less than the passes they save


@record
@dataclass(frozen=True)
class FloatFrame:
    """Coordinate j of v is forms[j]·v / 2**shifts[j]. There are as many as the rows have rank.

    `plain` says that these are just the columns.
    """

    forms: tuple[Vector, ...]
    shifts: Vector
    plain: bool

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        """Contiguous coordinates, as int64 or float64."""
        if not self.plain:
            columns = [f.index(1) for f in self.forms if 1 in f and f.count(0) == len(f) - 1]
            picking = len(columns) == len(self.forms)
            rows = rows.take(columns, axis=1) if picking else product(rows, exact(self.forms).T)
        if any(self.shifts):
            rows = rows / np.array([1 << shift for shift in self.shifts], dtype=object)
        return np.ascontiguousarray(rows, np.float64 if rows.dtype == object else None)

    def of_point(self, point: Vector) -> np.ndarray:
        pairs = zip(self.forms, self.shifts, strict=True)
        return np.array([dot(form, point) / (1 << shift) for form, shift in pairs])

    def normal(self, weights: Sequence[Fraction]) -> Vector:
        """The primitive integer normal, on the columns, that points along these weights."""
        scaled = [w / (1 << shift) for w, shift in zip(weights, self.shifts, strict=True)]
        common = math.lcm(*(w.denominator for w in scaled))
        whole = [int(w * common) for w in scaled]
        normal = [dot(whole, entries) for entries in zip(*self.forms, strict=True)]
        divisor = math.gcd(*normal) or 1
        return tuple(w // divisor for w in normal)

    def cell_bits(self, lattice: Lattice) -> float:
        """log₂ of the volume that each point of the lattice has to itself in this frame."""
        # The forms are a unimodular change of the pivot columns, which keeps volumes.
        return math.log2(lattice.determinant) - sum(self.shifts)


@task
def choose_frame(samples: tuple[Blob[Sample], ...], lattice: Lattice, extent: Extent) -> FloatFrame:
    widths = [b - a for a, b in zip(extent.least, extent.greatest, strict=True)]
    return frame_of(load_samples(samples).block.rows, lattice, widths)


def frame_of(rows: np.ndarray, lattice: Lattice, widths: Sequence[int]) -> FloatFrame:
    """Independent columns, combined by LLL if the rows are nearly flat in them.

    `widths` bound how far sums can differ in each column.
    """
    forms = np.eye(lattice.dimension, dtype=np.int64)[list(lattice.pivots)]
    rows = rows.take(lattice.pivots, axis=1)
    flat = lattice.rank > 1 and flatness(rows) < _FLAT
    if flat:
        forms = product(reducing_matrix(rows).T, forms)
    bounds = [dot(list(map(abs, form)), widths) for form in forms.tolist()]
    shifts = tuple(max(0, bound.bit_length() - _FLOAT_BITS) for bound in bounds)
    plain = not flat and lattice.rank == lattice.dimension
    return FloatFrame(tuple(map(tuple, forms.tolist())), shifts, plain)


@record
@dataclass(frozen=True, eq=False)
class Moments:
    """With z = θ·row and m = min(p, 1 − p), summed over copies:

    `vertex` adds the rows with z > 0, and `vertex + soft` is the expected sum, kept apart so that
    little cancels near the boundary. `softness` is Σ log(1 + exp(−|z|)), and `hessian` is the
    covariance. `expected_flips` is Σ m and `squares` is Σ m·row², with each row's m capped at 1
    in all. `span` is the largest absolute entry of each coordinate.
    """

    softness: float
    expected_flips: float
    vertex: np.ndarray
    soft: np.ndarray
    squares: np.ndarray
    span: np.ndarray
    hessian: np.ndarray

    def __mul__(self, times: float) -> "Moments":
        return Moments(**{k: v * (1 if k == "span" else times) for k, v in vars(self).items()})

    def __add__(self, other: "Moments") -> "Moments":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return Moments(**sums | {"span": np.maximum(self.span, other.span)})


def float_counts(block: Block) -> np.ndarray | None:
    counts = block.counts
    if counts is None:
        return None
    return (np.minimum(counts, _MOST_COPIES) if counts.dtype == object else counts).astype(float)


def scratch(width: int) -> np.ndarray:
    """Room for one block of the kernels in tilt.c."""
    return np.empty((width, 128))


def moments_of(rows: np.ndarray, counts: np.ndarray | None, theta: np.ndarray) -> Moments:
    """`rows` come from `FloatFrame.of_rows`, and `counts` are floats."""
    checkpoint()
    width = len(theta)
    out = np.zeros(2 + width * (4 + width))
    is_float = rows.dtype == np.float64
    kernel("tilt", "moments")(rows, is_float, counts, len(rows), width, theta, scratch(width), out)
    vertex, soft, squares, span = out[2 : 2 + 4 * width].reshape(4, width)
    upper = out[2 + 4 * width :].reshape(width, width)
    hessian = upper + upper.T - np.diag(upper.diagonal())
    return Moments(float(out[0]), float(out[1]), vertex, soft, squares, span, hessian)


@task
def part_moments(part: Part, frame: FloatFrame, theta: np.ndarray) -> Moments:
    block = part.load()
    return moments_of(frame.of_rows(block.rows), float_counts(block), theta)


@record
@dataclass(frozen=True, eq=False)
class Tilt:
    """`step` is the last Newton direction, and `moments` were taken just before it.

    `settled` says that the steps converged, so the target is inside.
    """

    theta: np.ndarray
    step: np.ndarray
    moments: Moments
    entropy: float
    settled: bool

    @property
    def undecided(self) -> int:
        """About how many rows could go either way."""
        return round(2 * self.moments.expected_flips)

    def log2_density(self) -> float:
        """log₂ of the number of selections per unit volume at the target, by a Gaussian."""
        values, _, scale = correlations(self.moments.hessian)
        log_det = np.log(2 * np.pi * values).sum() - 2 * np.log(scale).sum()
        return float(self.entropy - log_det / 2) / math.log(2)


def inverse_times(hessian: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """hessian⁻¹ @ vector, very long rather than infinite where the Hessian is singular."""
    values, vectors, scale = correlations(hessian)
    return scale * (vectors @ ((scale * vector) @ vectors / values))


def newton(
    moments_at: Callable[[np.ndarray], Flow[Moments]],
    target: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    least_flips: float = 0,
) -> Flow[Tilt]:
    """Step until the squared error, in standard deviations, should be below `tolerance`, or until
    fewer than `least_flips` rows would be undecided."""
    theta, stride = start, 0.0
    step = heading = np.zeros_like(start)
    best, value = None, math.inf
    for _ in range(_MOST_PASSES):
        trial = theta + stride * heading
        moments = yield from moments_at(trial)
        shortfall = moments.vertex - target
        gradient = shortfall + moments.soft
        reached = moments.softness + float(trial @ shortfall)
        if best is not None:
            if moments.expected_flips < least_flips:
                break
            # By convexity a slope that still falls proves progress, even where values are noise.
            if reached > value and gradient @ heading > 0:
                if (stride := stride / 3) * _reach(heading, best) < 1e-9:
                    break
                continue
        theta, best, value = trial, moments, reached
        if value < -1e-9 * (1 + _reach(theta, moments)):
            break
        step = -inverse_times(moments.hessian, gradient)
        error, reach = -float(gradient @ step), _reach(step, moments)
        if reach < 0.5 and error * reach**2 < tolerance:
            return Tilt(theta + step, step, moments, value - error / 2, True)
        if error < 1e-4:
            break
        heading = _leap(theta, step, moments.hessian) * (theta + step) - theta
        stride = min(1.0, (8 + 3 * _reach(theta, moments)) / (_reach(heading, moments) or 1))
    return Tilt(theta, step, best or moments, value, False)


def _leap(theta: np.ndarray, step: np.ndarray, hessian: np.ndarray) -> float:
    """Near the boundary the slope falls as 1/θ², so a Newton step lengthens θ by half at most.

    This is the further factor that would end that regime, within reason.
    """
    weighted = hessian @ theta
    growth = float(step @ weighted) / (float(theta @ weighted) or math.inf)
    return min(2.5, max(1 - 2 * growth, 0.01) ** -0.5 / (1 + growth)) if 0.35 < growth < 0.6 else 1


def _reach(direction: np.ndarray, moments: Moments) -> float:
    """At least the largest |direction·row|."""
    return float(np.abs(direction) @ moments.span)


def _in_memory(rows: np.ndarray, counts: np.ndarray | None, theta: np.ndarray) -> Flow[Moments]:
    yield from ()
    return moments_of(rows, counts, theta)


@task
def fit_parts(
    parts: tuple[Part, ...], frame: FloatFrame, aim: np.ndarray, start: np.ndarray, tolerance: float
) -> Tilt:
    block = load_all(parts)
    moments_at = partial(_in_memory, frame.of_rows(block.rows), float_counts(block))
    return run_inline(newton(moments_at, aim, start, tolerance))


@task
def fit_sample(samples: tuple[Blob[Sample], ...], frame: FloatFrame, offset: Vector) -> np.ndarray:
    """A first θ. `offset` is twice the way from the zonotope's centre to the target."""
    sample = load_samples(samples)
    rows, counts = frame.of_rows(sample.block.rows), float_counts(sample.block)
    unit = float(sample.weights.max())
    weights = sample.weights / unit * (1 if counts is None else counts)
    start = np.zeros(rows.shape[1])
    if np.count_nonzero(rows, axis=0).min() < 200:
        return start
    target = ((weights[:, None] * rows).sum(axis=0) + frame.of_point(offset) / unit) / 2
    steps = newton(partial(_in_memory, rows, weights), target, start, 1.0, 12 * len(start))
    tilt = run_inline(steps)
    return tilt.theta if tilt.entropy > 0 else start


def sample_tilt(sample: Sample, frame: FloatFrame, aim: np.ndarray) -> Tilt | None:
    """The tilt that meets `aim` if the table is as its sample, whose rows weigh the same.

    None if too few of the sample's rows are undecided. The first steps use a part of it.
    """
    block = sample.block
    slack = block.select(block.slack)
    extra = frame.of_rows(slack.rows), float_counts(slack)
    rows = frame.of_rows(block.select(~block.slack).rows if len(slack) else block.rows)
    stands_for, width = float(sample.weights.sum()) - len(slack), len(aim)

    def moments_at(some: np.ndarray, theta: np.ndarray) -> Flow[Moments]:
        yield from ()
        moments = moments_of(some, None, theta) * (stands_for / len(some))
        return moments + moments_of(*extra, theta) if len(slack) else moments

    theta, least = np.zeros(width), _FEWEST_FLIPS * width * stands_for / len(rows)
    for some in (np.ascontiguousarray(rows[:: 1 + len(rows) // _FIRST_STEP_ROWS]), rows):
        # The sample's own error is that of so many roundings, and a closer fit would not show.
        tolerance = stands_for / len(some) / 4
        tilt = run_inline(newton(partial(moments_at, some), aim, theta, tolerance, least))
        theta = tilt.theta if tilt.entropy > 0 else theta
    return tilt if tilt.moments.expected_flips >= least else None


def framed(survey: Survey) -> Flow[FloatFrame]:
    return run_one("zonotope", Task(choose_frame, survey.samples, survey.lattice, survey.extent))


def _by_parts(system: System, frame: FloatFrame, theta: np.ndarray) -> Flow[Moments]:
    tasks = [Task(part_moments, part, frame, theta) for part in system.parts]
    return reduce(Moments.__add__, (yield from run_all("zonotope", tasks)))


def fit(system: System, survey: Survey, frame: FloatFrame) -> Flow[Tilt]:
    """The tilt of the whole system. A large one starts from that of its sample."""
    extent, start, tolerance = survey.extent, np.zeros(len(frame.forms)), 1e-3
    if extent.rows > _WARM_START_ROWS:
        ends = zip(system.target, extent.least, extent.greatest, strict=True)
        offset = tuple(2 * t - low - high for t, low, high in ends)
        start = yield from run_one("zonotope", Task(fit_sample, survey.samples, frame, offset))
        tolerance = 64  # the pool of moves is sized for eight standard deviations
    # Rounding errs by less than a copy a row, so many copies need a closer fit.
    tolerance *= max(extent.rows / extent.copies, 1e-9)
    return (yield from fit_from(system, frame, start, tolerance))


def fit_from(system: System, frame: FloatFrame, start: np.ndarray, tolerance: float) -> Flow[Tilt]:
    """The Newton steps: in one task for a small system, else as one pass of tasks a step."""
    aim = frame.of_point(system.target)
    if system.rows * len(system.target) > _ONE_TASK_CELLS:
        return (yield from newton(partial(_by_parts, system, frame), aim, start, tolerance))
    whole = Task(fit_parts, system.parts, frame, aim, start, tolerance)
    return (yield from run_one("zonotope", whole))


def along_axes(extent: Extent, target: Vector) -> Hyperplane | list[Vector]:
    """A column whose own bounds exclude the target, else the normals worth examining."""

    def axis(j: int, sign: int) -> Vector:
        return tuple(sign * (k == j) for k in range(len(target)))

    tight, close = [0] * len(target), []
    for j, t in enumerate(target):
        for sign, gap in ((1, extent.greatest[j] - t), (-1, t - extent.least[j])):
            if gap < 0:
                return Hyperplane(axis(j, sign))
            if gap == 0 and extent.largest[j]:
                tight[j] = sign
            elif gap < extent.largest[j]:
                close.append((gap / extent.largest[j], j, sign))
    # Columns at their bounds are tried at once, as the sum of their normals.
    return [tuple(tight)] if any(tight) else [axis(j, sign) for _, j, sign in sorted(close)[:1]]


def near_boundary(tilt: Tilt, frame: FloatFrame, target: Vector, extent: Extent) -> bool:
    """Whether a normal along θ might force some row.

    The gap from the target to the face has two lower bounds. The vertex dates from before the last
    step, and says nothing if that step turned θ. But a settled step moves no θ·row by ½, so in the
    target every row is on the wrong side with a chance of at least p(1 − p) / 2.
    """
    theta, moments = tilt.theta, tilt.moments
    reach = _reach(theta, moments)
    by_vertex = theta @ (moments.vertex - frame.of_point(target))
    by_variance = theta @ moments.hessian @ theta / (2 * reach or 1)
    gap = max(by_vertex, by_variance)
    return not tilt.settled or bool(gap < reach * min(extent.most_copies, 1 << 200))
