"""Runs the Newton steps: in one task for a small system, else as one pass of tasks per step."""

from functools import partial

import numpy as np

from densess.algebra.integers import Vector
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.stages.hnf import Survey
from densess.stages.zonotope.frame import FloatFrame, choose_frame
from densess.stages.zonotope.moments import float_counts, moments_of, part_moments, summed
from densess.stages.zonotope.newton import Tilt, fit_now, fitting
from densess.standard.gather import load_all
from densess.standard.sample import Sample, load_samples
from densess.standard.system import Part, System

_ONE_TASK_CELLS = 3 << 18
_WARM_START_ROWS = 40_000


@task
def fit_parts(
    parts: tuple[Part, ...], frame: FloatFrame, target: Vector, start: np.ndarray, slack: float
) -> Tilt:
    block = load_all(parts)
    moments_at = partial(moments_of, frame.of_rows(block.rows), float_counts(block))
    return fit_now(fitting(frame.of_point(target), start, slack), moments_at)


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
    fit = fitting(target, start, 1.0, least_mass=12 * len(start))
    tilt = fit_now(fit, partial(moments_of, rows, weights))
    return tilt.theta if tilt.entropy > 0 else start


def framed(survey: Survey) -> Flow[FloatFrame]:
    return run_one("zonotope", Task(choose_frame, survey.samples, survey.lattice, survey.extent))


def fit(system: System, survey: Survey, frame: FloatFrame) -> Flow[Tilt]:
    extent, start = survey.extent, np.zeros(len(frame.forms))
    if extent.rows > _WARM_START_ROWS:
        ends = zip(system.target, extent.least, extent.greatest, strict=True)
        offset = tuple(2 * t - low - high for t, low, high in ends)
        start = yield from run_one("zonotope", Task(fit_sample, survey.samples, frame, offset))
    # Rounding errs by less than a copy a row, so many copies need a closer fit.
    slack = (64 if extent.rows > _WARM_START_ROWS else 1e-3) * max(
        extent.rows / extent.copies, 1e-9
    )
    if system.rows * len(system.target) <= _ONE_TASK_CELLS:
        whole = Task(fit_parts, system.parts, frame, system.target, start, slack)
        return (yield from run_one("zonotope", whole))
    steps = fitting(frame.of_point(system.target), start, slack)
    theta = next(steps)
    while True:
        tasks = [Task(part_moments, part, frame, theta) for part in system.parts]
        moments = summed((yield from run_all("zonotope", tasks)))
        try:
            theta = steps.send(moments)
        except StopIteration as end:
            return end.value
