"""Gaussian elimination modulo small numbers.

Columns with a small modulus and one residue are linear equations. They are split by the modulus's
prime powers, eliminated, and put together by the Chinese remainder theorem. An exact column is such
an equation for every modulus, which finds arguments of parity in problems too wide for a Hermite
form. Equations that contradict each other give the weights of a congruence.

Elimination ignores the counts. Where they are less than the modulus, the other rows are drawn at
random until every pivot row happens to be within its count.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpz

from densess.algebra.integers import exact, remainder
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.sparse.form import is_sparse, tree_of
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks
from densess.standard.matrix import Matrix
from densess.standard.summary import generator

_MOST_MODULUS = 1 << 15
"""A product of two residues fits 32 bits."""

_PARITIES = 2 * 3 * 5
"""The modulus tried on exact columns."""

_MOST_CELLS = 1 << 27
"""Of the equations that are written out."""

_SECONDS_PER_CELL = 1e-9
"""For each cell and pivot. A step touches half of the cells at most."""

_SPARE_ROWS = 128
"""Rows beyond one for each equation. They give 2**128 draws."""

_DRAWS = 2048
"""For each half of the spare rows. All pairs of them are tested in about 2 ms."""

_MOST_CHECKED = 64
"""Pairs of one batch that are held against the remaining columns."""


class Elimination(Method):
    after = "matrix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        columns = context.stated.columns
        small = [c.modulus for c in columns if c.low == c.high and 1 < c.modulus <= _MOST_MODULUS]
        self._modulus, self._solves = math.lcm(*small) if small else _PARITIES, bool(small)
        self._equations = sum(c.low == c.high for c in columns)

    def applies(self) -> bool:
        suits = self._solves or is_sparse(self.context)
        return suits and self._equations > 0 and self._modulus <= _MOST_MODULUS

    def advance(self, effort: int) -> Flow[Outcome]:
        context, matrix = self.context, self.context.outline.matrix
        if not self.tried:
            self.tried = ["elimination"]
            if proof := (yield from run_one("search", Task(common_divisor, matrix))):
                return proof
        if not self._solves and 3 * self._equations**3 * _SECONDS_PER_CELL > budget(effort):
            return None
        seconds, seeds = budget(effort) * self._solves, (context.seed, max(effort, 0))
        found = yield from run_one("search", Task(eliminate, matrix, self._modulus, seconds, seeds))
        self.spent = found is False
        return [found] if isinstance(found, Picks) else found if isinstance(found, Tree) else None


def _congruence(weights: np.ndarray) -> Tree:
    return tree_of([(Step.CONGRUENCE, np.flatnonzero(weights), weights[weights != 0])])


def _refutes(matrix: Matrix, weights: np.ndarray) -> bool:
    """Whether the gcd of the weighted rows and moduli fails to divide the weighted target."""
    moduli = weights.astype(object) * matrix.moduli
    divisor = math.gcd(int(np.gcd.reduce(matrix.heights(weights), initial=0)), *moduli.tolist())
    return math.gcd(divisor, weights.astype(object) @ matrix.lows) != divisor


@task
def common_divisor(blob: Blob[Matrix]) -> Tree | None:
    """Two cases that need no elimination: one equation alone, and the sum of them all."""
    matrix = blob.load()
    equal = matrix.lows == matrix.highs
    divisors = np.gcd(matrix.divisors, matrix.moduli)
    if len(odd := np.flatnonzero(equal & (np.gcd(divisors, matrix.lows) != divisors))):
        return _congruence((np.arange(matrix.width) == odd[0]).astype(np.int64))
    weights = equal.astype(np.int64)
    return _congruence(weights) if _refutes(matrix, weights) else None


@dataclass(frozen=True, eq=False)
class _Echelon:
    """Equations modulo a prime power, each with its right-hand side last.

    Equation e has the row `pivots[e]` to itself, whose entry `levels[e]` divides all its others.
    """

    modulus: int
    lines: np.ndarray
    pivots: np.ndarray
    levels: np.ndarray

    def solution(self, values: np.ndarray) -> np.ndarray:
        """Keep `values` in the rows that are not pivots, and work out the others."""
        values = values % self.modulus
        for e in reversed(range(len(self.pivots))):
            rest = (self.lines[e, -1] - self.lines[e, :-1] @ values) % self.modulus
            values[self.pivots[e]] += rest // self.levels[e]
            values[self.pivots[e]] %= self.modulus // self.levels[e]
        return values


@task
def eliminate(
    blob: Blob[Matrix], modulus: int, seconds: float, seeds: tuple[int, ...]
) -> Picks | Tree | bool:
    """A solution or a refutation, or else whether another try could find one."""
    matrix, rng = blob.load(), generator(*seeds)
    order = rng.permutation(np.flatnonzero(matrix.counts))
    length = matrix.width + _SPARE_ROWS
    while matrix.width * min(length, len(order)) <= _MOST_CELLS:
        chosen = np.zeros(matrix.height, bool)
        chosen[order[:length]] = True
        part = matrix.among(
            np.flatnonzero(chosen), np.zeros(matrix.height, np.int64), matrix.counts
        )
        found = [_echelon(part, int(p), int(k), rng) for p, k in fmpz(modulus).factor()]
        echelons = [echelon for echelon in found if isinstance(echelon, _Echelon)]
        if len(echelons) == len(found):
            if not seconds or (take := _solution(part, echelons, seconds, rng)) is None:
                return bool(seconds)
            whole = np.zeros(matrix.height, np.int64)
            whole[chosen] = take
            return matrix.picks(whole) or False
        for weights in found:
            if isinstance(weights, np.ndarray) and _refutes(matrix, weights):
                return _congruence(weights)
        if length >= len(order):
            break
        length *= 4
    return False


def _echelon(
    matrix: Matrix, prime: int, power: int, rng: np.random.Generator
) -> _Echelon | np.ndarray:
    """Gauss–Jordan elimination. Or else the weights that show a contradiction."""
    modulus, n = prime**power, matrix.height
    own = exact(np.gcd(matrix.moduli, modulus))
    columns = np.flatnonzero((matrix.lows == matrix.highs) & (own > 1))
    part, scales = matrix.keeping(columns), modulus // own[columns]
    # The right-hand sides follow the rows, and then come the weights that made each equation.
    lines = np.zeros((part.width, n + 1 + part.width), np.uint8 if modulus < 16 else np.uint32)
    lines[part.columns, part.rows] = (
        remainder(part.values, modulus) * scales[part.columns] % modulus
    )
    lines[:, n] = remainder(part.lows, modulus) * scales % modulus
    lines[:, n + 1 :][np.diag_indices(part.width)] = scales
    # A pivot with many copies is likelier to be within its count.
    merit = np.minimum(matrix.counts, modulus - 1) + rng.random(n)
    waiting, done = list(range(part.width)), []
    for level in (prime**k for k in range(power)):
        for e in waiting.copy():
            checkpoint()
            if not len(units := np.flatnonzero(lines[e, :n] % (level * prime))):
                continue
            pivot = units[np.argmax(merit[units])]
            line = lines[e] * pow(int(lines[e, pivot]) // level, -1, modulus) % modulus
            others = np.flatnonzero(lines[:, pivot] >= level)
            if modulus == 2:
                lines[others] ^= line
            else:
                changed = lines[others] + (modulus - lines[others, pivot, None] // level) * line
                lines[others] = changed - changed // modulus * modulus
            lines[e] = line
            waiting.remove(e)
            done.append((e, pivot, level))
    for e, _, level in done + [(e, -1, modulus) for e in waiting]:
        if lines[e, n] % level:
            weights = np.zeros(matrix.width, np.int64)
            weights[columns] = lines[e, n + 1 :]
            return weights
    used, pivots, levels = np.array(done, np.int64).reshape(-1, 3).T
    return _Echelon(modulus, lines[used, : n + 1], pivots, levels)


def _solution(
    matrix: Matrix, echelons: list[_Echelon], seconds: float, rng: np.random.Generator
) -> np.ndarray | None:
    modulus = math.prod(echelon.modulus for echelon in echelons)
    most = np.minimum(matrix.counts, modulus - 1)
    start, take = rng.integers(0, most + 1), np.zeros(matrix.height, np.int64)
    for echelon in echelons:
        rest = modulus // echelon.modulus
        take += echelon.solution(start) * (rest * pow(rest, -1, echelon.modulus))
    if (take % modulus <= most).all() and not matrix.missed(take % modulus).any():
        return take % modulus
    echelon = max(echelons, key=lambda echelon: echelon.modulus)
    for _ in range(1 + int(seconds / 5e-3)):
        checkpoint()
        for take in _draws(matrix, echelon, most, rng):
            if not matrix.missed(take).any():
                return take
    return None


def _draws(
    matrix: Matrix, echelon: _Echelon, most: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Selections that meet the equations with a unit pivot, from pairs of random half selections.

    For each equation and each value that a first half can leave, a bitmap marks the second halves
    that would put the pivot within its count. The pairs that survive every equation are wanted.
    """
    modulus, units = echelon.modulus, echelon.levels == 1
    lines, pivots = echelon.lines[units].astype(float), echelon.pivots[units]
    spare = rng.permutation(np.setdiff1d(np.arange(matrix.height), pivots))
    halves = np.array_split(spare[:_SPARE_ROWS], 2)
    # Shares of all sizes, since other columns may ask for few rows or for many.
    drawn = [rng.binomial(most[half], rng.random(), (_DRAWS, len(half))) for half in halves]
    left = (lines[:, -1:] - lines[:, halves[0]] @ drawn[0].T).astype(np.int64) % modulus
    added = (lines[:, halves[1]] @ drawn[1].T).astype(np.int64) % modulus
    alive = np.full((_DRAWS, _DRAWS // 8), 255, np.uint8)
    for e in np.flatnonzero(most[pivots] < modulus - 1):
        values, at = np.unique(left[e], return_inverse=True)
        alive &= np.packbits((values[:, None] - added[e]) % modulus <= most[pivots[e]], axis=1)[at]
    takes = []
    for first in np.flatnonzero(alive.any(axis=1))[:_MOST_CHECKED]:
        second = rng.choice(np.flatnonzero(np.unpackbits(alive[first])))
        take = np.zeros(matrix.height, np.int64)
        take[halves[0]], take[halves[1]] = drawn[0][first], drawn[1][second]
        take[pivots] = (left[:, first] - added[:, second]) % modulus
        takes.append(take)
    return takes
