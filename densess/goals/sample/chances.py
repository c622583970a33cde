"""The chances of a sample: its weights, moved as little as its conditions demand.

Distance is Kullback and Leibler's, as in raking. Each chance is then its weight times exp(λ·row),
cut off at the row's count, and Newton's method finds λ. Tallies may be thousands, so the Newton
step comes from conjugate gradients, and their Hessian is never written out.
"""

from dataclasses import replace

import numpy as np

from densess.check.jobs.sample import Population
from densess.errors import InputError
from densess.goals.sample.design import Design, Tallies, ends
from densess.problem.problem import Problem
from densess.runtime.tasks import checkpoint

_STEPS = 100  # on the boundary, each step gains only a factor of e, and 25 of those are needed
_EXACT = 1e-10  # of a total's size; what is left is far below one row
_LONGEST_STEP = 8.0  # in the logarithm of a chance, beyond which the quadratic model means nothing
_RIDGE = 1e-11  # keeps dependent columns from making the Hessian singular
_ENDLESS = 1e8  # multipliers grow without end if the conditions are impossible
_RESCALINGS = 6  # equal weights have no scale of their own, and this many rounds come near the best


def chances_for(population: Population, problem: Problem, design: Design) -> np.ndarray | None:
    """None if the conditions seem impossible even for fractions of rows."""
    request, weights = population.request, population.scaled(design.weights)
    if not any(column.target for column in problem.columns) or design.balanced:
        _refuse_impossible(population, design, weights, population.is_plain(problem))
    if population.is_plain(problem):
        return np.minimum(weights, design.counts)
    if not len(design) or not weights.any():
        return weights
    tallies = [design.size, *design.quotas]
    if design.strata and request.size is not None:
        shares = (cells := Tallies.free(design.cells)).sums(weights)
        held = _Raking(design, [*tallies, replace(cells, low=shares, high=shares)]).fit(weights)
        if held is not None:
            return held
    raking = _Raking(design, tallies)
    if request.size is not None or request.weights is not None:
        return raking.fit(weights)
    chances = raking.fit(weights * raking.likely_scale())
    for _ in range(_RESCALINGS if (raking.low == raking.high).any() else 0):
        if chances is not None and chances.any():
            chances = raking.fit(weights * chances.mean())
    return chances


def _refuse_impossible(
    population: Population, design: Design, weights: np.ndarray, plain: bool
) -> None:
    request, room = population.request, design.counts.sum(dtype=float)
    if request.size is not None and request.size > room:
        some = " that can be drawn" * (len(design) < len(population.rows))
        copies = "rows" if room == len(design) else "copies of rows"
        raise InputError(f"size: {request.size:,} is more than the {room:,.0f} {copies}{some}")
    if weights.sum() > 2.0**52:
        raise InputError("size: a sample has fewer than 2**52 copies")
    over = np.flatnonzero(weights > design.counts * (1 + 1e-12))
    if len(over) and (plain or (request.size is not None and request.weights is not None)):
        at = over[np.argmax(weights[over] / design.counts[over])]
        row = np.arange(len(population.rows))[design.ids][at]
        more = f" (and {len(over) - 1:,} more rows are over theirs)" * (len(over) > 1)
        cure = "cap the weights" if request.weights else "give the counts as weights"
        raise InputError(
            f"row {row}, counted from 0, would be drawn {weights[at]:.4g} times on "
            f"average, but its count is {design.counts[at]:,}{more}; ask for a smaller size, "
            f"{cure}, or allow more copies"
        )


class _Raking:
    def __init__(self, design: Design, tallies: list[Tallies]) -> None:
        self._tallies = [t for t in tallies if np.isfinite([t.low, t.high]).any()]
        self._x, self._counts = design.floats(design.numbers).T.copy(), design.counts.astype(float)
        units = np.sqrt((self._x**2).mean(1))
        units[units == 0] = 1
        self._x /= units[:, None]
        bounds = [ends(design.numbers) / units, *([t.low, t.high] for t in self._tallies)]
        self.low, self.high = np.hstack(bounds)
        self._cuts = np.cumsum([len(self._x), *(len(t.low) for t in self._tallies)])

    def _totals(self, copies: np.ndarray) -> np.ndarray:
        return np.concatenate([self._x @ copies, *(t.sums(copies) for t in self._tallies)])

    def _along(self, direction: np.ndarray) -> np.ndarray:
        dense, *parts = np.split(direction, self._cuts[:-1])
        found = dense @ self._x
        for tallies, part in zip(self._tallies, parts, strict=True):
            found += np.append(part, 0)[tallies.codes]
        return found

    def likely_scale(self) -> float:
        """The equal chance that comes nearest to most bounds, or half of the rows."""
        ratios = np.array([self.low, self.high]) / self._totals(np.ones(len(self._counts)))
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        return float(np.median(ratios)) if len(ratios) else 0.5

    def fit(self, weights: np.ndarray) -> np.ndarray | None:
        """A positive multiplier holds a total at its low end, and a negative one at its high."""
        low, high, caps = self.low, self.high, np.log(self._counts / weights)
        multipliers = np.zeros(len(low))
        if not len(low):
            return np.minimum(weights, self._counts)

        def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
            tilt = self._along(multipliers)
            chances = weights * np.exp(np.minimum(tilt, caps))
            held = np.where(multipliers > 0, low, np.where(multipliers < 0, high, 0))
            return chances @ (1 + np.maximum(tilt - caps, 0)) - multipliers @ held, chances

        # A column that counts the rows sets their scale, which would take a step for each factor e.
        alike = np.flatnonzero((np.ptp(self._x, axis=1) == 0) & (low == high)[: len(self._x)])
        for j in [j for j in alike if low[j] * self._x[j, 0] > 0][:1]:
            multipliers[j] = np.log(low[j] / self._x[j, 0] / weights.sum()) / self._x[j, 0]
        value, chances = dual(multipliers)
        for _ in range(_STEPS):
            checkpoint()
            totals = self._totals(chances)
            aims = np.where(multipliers > 0, low, np.where(multipliers < 0, high, totals))
            misses = np.clip(aims, low, high) - totals
            if abs(misses).max() <= _EXACT * (1 + chances.sum()):
                return np.minimum(chances, self._counts)
            sides = np.where(multipliers != 0, np.sign(multipliers), np.sign(misses))
            # A row at its count does not move, but a Hessian without any row would be empty.
            moving = np.where(chances < self._counts * (1 - 1e-12), chances, 1e-6 * chances)
            step = self._newton(moving, misses, (sides != 0) | (low == high))
            step /= max(1.0, self._along(step).max() / _LONGEST_STEP)
            turning = (multipliers * step < 0) & (low < high)
            first = (-multipliers / step)[turning].min(initial=0.5)
            for length in 1, *first * 0.5 ** np.arange(20):
                tried = multipliers + length * step
                tried[(tried * sides < 1e-12 * abs(multipliers)) & (low < high)] = 0
                lower, moved = dual(tried)
                if lower <= value + 1e-13 * (abs(multipliers) @ abs(totals) + chances.sum()):
                    break
            else:
                return None
            multipliers, value, chances = tried, lower, moved
            if abs(multipliers).max() > _ENDLESS:
                break
        return None

    def _newton(self, moving: np.ndarray, misses: np.ndarray, active: np.ndarray) -> np.ndarray:
        """The numbers' own block and the tallies' diagonal precondition it."""
        d, ridge = len(self._x), _RIDGE * (moving.sum() + 1e-9)
        gram = (self._x * moving) @ self._x.T * np.outer(active[:d], active[:d])
        sizes, axes = np.linalg.eigh(gram)

        def solved(vector: np.ndarray) -> np.ndarray:
            # Between dependent columns, a rounding error would be blown up by the ridge.
            parts = vector @ axes
            return axes @ (parts * (abs(parts) > ridge / 100) / (abs(sizes) + ridge))

        if not self._tallies:
            return solved(misses) * active
        diagonal = self._totals(moving)[d:] + ridge
        step, direction, rest, before = np.zeros(len(misses)), np.zeros(len(misses)), misses, np.inf
        for _ in range(min(2 * len(misses), 200)):
            eased = np.r_[solved(rest[:d]), rest[d:] / diagonal] * active
            now = rest @ eased
            direction, before = eased + now / before * direction, now
            image = self._totals(moving * self._along(direction)) * active + ridge * direction
            if not (curve := direction @ image) > 0:
                break
            step, rest = step + now / curve * direction, rest - now / curve * image
            if rest @ rest < 1e-8 * (misses @ misses):
                break
        return step
