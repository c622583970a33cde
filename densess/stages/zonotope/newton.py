"""Finds the tilt θ under which the expected sum is the target.

It minimises Σ log(1 + exp(θ·row)) − θ·target by damped Newton steps. Inside the zonotope the
minimum is the entropy of the tilted choice. On a face the steps turn into the face's normal. Beyond
it the value falls below zero, and θ itself separates the target.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from densess.problem.values import record
from densess.stages.zonotope.moments import Moments

_MOST_PASSES = 120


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
        return round(2 * self.moments.mass)

    def log2_density(self) -> float:
        """log₂ of the number of selections per unit volume at the target, by a Gaussian."""
        values, scale, _ = _spectrum(self.moments.hessian)
        log_det = np.log(2 * np.pi * values).sum() - 2 * np.log(scale).sum()
        return float(self.entropy - log_det / 2) / math.log(2)


Fitting: TypeAlias = Generator[np.ndarray, Moments, Tilt]


def _spectrum(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    scale = np.maximum(hessian.diagonal(), 1e-140) ** -0.5
    values, vectors = np.linalg.eigh(hessian * scale * scale[:, None])
    return np.maximum(values, 1e-14), scale, vectors


def inverse_times(hessian: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """hessian⁻¹ @ vector, very long rather than infinite where the Hessian is singular."""
    values, scale, vectors = _spectrum(hessian)
    return scale * (vectors @ ((scale * vector) @ vectors / values))


def fitting(target: np.ndarray, start: np.ndarray, slack: float, least_mass: float = 0) -> Fitting:
    """Yields each θ at which it needs the moments.

    It stops once the squared error, in standard deviations, should be below `slack`, or before
    fewer than `least_mass` rows are undecided.
    """
    theta, stride = start, 0.0
    step = heading = np.zeros_like(start)
    best, value = None, math.inf
    for _ in range(_MOST_PASSES):
        trial = theta + stride * heading
        moments = yield trial
        shortfall = moments.vertex - target
        gradient = shortfall + moments.soft
        reached = moments.softness + float(trial @ shortfall)
        if best is not None:
            if moments.mass < least_mass:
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
        if reach < 0.5 and error * reach**2 < slack:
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


def fit_now(fit: Fitting, moments_at: Callable[[np.ndarray], Moments]) -> Tilt:
    try:
        theta = next(fit)
        while True:
            theta = fit.send(moments_at(theta))
    except StopIteration as end:
        return end.value
