"""Chooses the rows that the lattice method works on, and where their copies probably lie.

Floats only steer here. The analytic centre of the real solutions gives each row a mean and a
variance. If there are more rows than the target's bits call for, the others are fixed near it.
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact, magnitude, minus, total
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

MAX_ROWS = 128  # enumeration in more dimensions finds nothing in any useful time
_MAX_LONG_ROWS = 192  # the kernel's limit. With numbers this long, reduction does nearly all:
_LONG_BITS = 2  # bits of the target for each row
FLOAT_BITS = 300  # the cubes of longer numbers would overflow doubles
_NEWTON_STEPS = 40  # damped steps; a centre that takes more is at the edge, and is used as it is
_LEAST_VARIANCE = 0.03  # a row at its bound still strays now and then, so it needs some room
_MARGIN = 0.05  # widens the box, so that a target on its boundary has a centre too


@record
@dataclass(frozen=True)
class Centre:
    """`rows` are the rows in floats, each column divided by 2 to the power of its `shift`."""

    rows: np.ndarray
    shifts: list[int]
    mean: np.ndarray
    variance: np.ndarray

    def missing_bits(self, which: np.ndarray) -> float:
        """About −log2 of the chance that the rows `which`, near their means, hit the target."""
        spread = self.rows[which] * np.sqrt(self.variance[which])[:, None]
        covariance = 2 * math.pi * spread.T @ spread
        floor = np.maximum(np.exp2(-2.0 * np.array(self.shifts)), 1e-13 * covariance.diagonal())
        floor = np.maximum(floor, 1e-300)
        return float(np.linalg.slogdet(covariance + np.diag(floor))[1] / math.log(4)) + sum(
            self.shifts
        )

    def entropy(self, counts: np.ndarray) -> np.ndarray:
        """The bits of choice in each row."""
        share = np.clip(self.mean, 0.01, 0.99)
        binary = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
        return np.where(counts == 1, binary, np.log2(1 + 12 * self.variance) / 2)


@np.errstate(all="ignore")
def find_centre(rows: np.ndarray, counts: np.ndarray, target: Vector) -> Centre | None:
    """None if the numbers are beyond floats."""
    if magnitude(counts) >> FLOAT_BITS:
        return None
    shifts = [magnitude(column).bit_length() for column in rows.T]
    points = np.stack([_floats(c, s) for c, s in zip(rows.T, shifts, strict=True)], axis=1)
    if any(t.bit_length() - s > 400 for t, s in zip(target, shifts, strict=True)):
        return None
    goal = np.array([t / (1 << s) for t, s in zip(target, shifts, strict=True)])
    top = counts.astype(float)
    x = top / 2
    for _ in range(_NEWTON_STEPS):
        checkpoint()
        below, above = (np.maximum(gap + _MARGIN, _MARGIN / 1000) for gap in (x, top - x))
        ease = 1 / (below**-2 + above**-2)
        drift = ease * (1 / below - 1 / above)
        step = drift + _least_change(points, ease, goal - (x + drift) @ points)
        reach = np.max(np.where(step < 0, -step / below, step / above))
        # Stay a tenth short of the bounds, and stop once steps are a fiftieth of the way to them.
        x = x + step / max(1.0, reach / 0.9)
        if not reach > 0.02:
            break
    if not (np.abs(x - top / 2) < top + 1).all():
        return None
    mean = np.clip(x, 0, top)
    rest = top - mean
    # About a uniform variance in the middle of a range, and a geometric one near its ends.
    wide = 1.3 * (mean * (mean + 1) / (top + 1)) * (rest * (rest + 1) / (top + 1))
    return Centre(
        points, shifts, x, np.maximum(np.where(top == 1, mean * rest, wide), _LEAST_VARIANCE)
    )


def _least_change(points: np.ndarray, ease: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """The real copies that add up to `gap` with the least Σ copies² / ease."""
    matrix = (points * ease[:, None]).T @ points
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    matrix = matrix / scale / scale[:, None] + 1e-13 * np.eye(len(scale))
    return ease * (points @ (np.linalg.solve(matrix, gap / scale) / scale))


def _floats(column: np.ndarray, shift: int) -> np.ndarray:
    drop = max(shift - 60, 0)
    return (column >> drop).astype(float) / 2.0 ** (shift - drop)


def free_rows(
    centre: Centre, counts: np.ndarray, surplus: float, random: np.random.Generator
) -> np.ndarray:
    """Rows with `surplus` more bits of choice than they need, or as many as may be used."""
    entropy = centre.entropy(counts)
    # The noise gives each attempt other rows, among those with nearly as much choice.
    order = np.argsort(-entropy * random.uniform(0.8, 1, len(counts)))
    if len(order) > _MAX_LONG_ROWS or sum(centre.shifts) < _LONG_BITS * len(order):
        order = order[:MAX_ROWS]
    have = np.cumsum(entropy[order])
    size = min(len(order), 2 * len(centre.shifts) + 12)
    while (
        size < len(order)
        and (short := centre.missing_bits(order[:size]) + surplus - have[size - 1]) > 0
    ):
        size += math.ceil(min(short / entropy[order[size]], MAX_ROWS))
    return order[:size]


def fix_others(
    centre: Centre,
    rows: np.ndarray,
    counts: np.ndarray,
    target: Vector,
    free: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Copies of the rows that are not free, which leave the free ones a target near their mean."""
    rounded = np.floor(np.maximum(centre.mean, 0) + random.random(len(counts)))
    whole = rounded.astype(np.int64) if rounded.max() < SAFE else np.frompyfunc(int, 1, 1)(rounded)
    take = np.minimum(whole, counts)
    take[free] = 0
    left = minus(target, total(rows, exact(take)))
    gap = np.array([t / (1 << s) for t, s in zip(left, centre.shifts, strict=True)])
    gap -= centre.mean[free] @ centre.rows[free]
    spread = centre.rows[free] * np.sqrt(centre.variance[free])[:, None]
    values, axes = np.linalg.eigh(spread.T @ spread)
    whiten = axes / np.sqrt(np.maximum(values, 1e-12 * values.max() + 1e-300))
    steps, gap = centre.rows @ whiten, gap @ whiten
    sizes = (steps * steps).sum(axis=1)
    sizes[free] = np.inf
    for _ in range(4 * MAX_ROWS):
        pull = steps @ gap
        gain = np.where(np.where(pull > 0, take < counts, take > 0), 2 * np.abs(pull) - sizes, 0)
        if gain[row := int(gain.argmax())] <= 0.01:
            break
        sign = 1 if pull[row] > 0 else -1
        take[row] += sign
        gap -= sign * steps[row]
    return take
