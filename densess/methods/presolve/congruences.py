"""Gaussian elimination modulo small numbers.

Columns with a small modulus and one residue are linear equations. They are split by the modulus's
prime powers, eliminated, and put together by the Chinese remainder theorem. An exact column is such
an equation for every modulus, which finds arguments of parity in problems too wide for a Hermite
form. Equations that contradict each other give the weights of a congruence.

Elimination ignores the counts. Where they are less than the modulus, the other rows are drawn at
random until every pivot row happens to be within its count. If they are few, each choice among them
can be refuted instead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpz

from densess.algebra.integers import exact, remainder
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.sparse.form import Pairs, is_sparse, tree_of
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks
from densess.standard.matrix import LINK, Matrix
from densess.standard.summary import generator

_MOST_MODULUS = 1 << 24
"""The sum of 2**14 products of two residues fits 64 bits."""

_PARITIES = 2 * 3 * 5
"""The modulus tried on exact columns."""

_MOST_CELLS = 1 << 27
"""Of the equations that are written out."""

_SECONDS_PER_CELL = 1e-9
"""For each cell and pivot. A step touches half of the cells at most."""

_SPARE_ROWS = 128
"""Rows beyond one for each equation. They give 2**128 draws."""

_DRAWS, _SECONDS_PER_BATCH = 2048, 0.015
"""For each half of the spare rows, and what it takes to test all pairs of them."""

_MOST_BITS, _MOST_DRAWN_MODULUS = 34, 64
"""A minute of draws tests 2**34 pairs. Each residue adds to the work of a batch."""

_MOST_CHECKED = 8
"""Takes of one batch that are added up exactly."""

_MOST_CASES, _MOST_WEIGHTS, _MOST_PIVOT_COPIES = 1 << 13, 1 << 19, 8
"""These keep a proof case by case to a second of checking and a few megabytes."""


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
            if proof := (
                yield from run_one("search", Task(common_divisor, matrix, context.outline.groups))
            ):
                return proof
        if not self._solves and 3 * self._equations**3 * _SECONDS_PER_CELL > budget(effort):
            return None
        seconds, seeds = budget(effort) * self._solves, (context.seed, max(effort, 0))
        found = yield from run_one("search", Task(eliminate, matrix, self._modulus, seconds, seeds))
        self.spent = found is False
        return [found] if isinstance(found, Picks) else found if isinstance(found, Tree) else None


def _congruence(weights: np.ndarray) -> Pairs:
    return Step.CONGRUENCE, np.flatnonzero(weights), weights[weights != 0].astype(np.int64)


def _refutes(matrix: Matrix, weights: np.ndarray) -> bool:
    """Whether the gcd of the weighted rows and moduli fails to divide the weighted target."""
    moduli = weights.astype(object) * matrix.moduli
    divisor = math.gcd(int(np.gcd.reduce(matrix.heights(weights), initial=0)), *moduli.tolist())
    return math.gcd(divisor, weights.astype(object) @ matrix.lows) != divisor


@task
def common_divisor(blob: Blob[Matrix], groups: np.ndarray) -> Tree | None:
    """Two cases that need no elimination: one equation alone, and the sum of those in a group."""
    matrix = blob.load()
    equal = matrix.lows == matrix.highs
    divisors = np.gcd(matrix.divisors, matrix.moduli)
    if len(odd := np.flatnonzero(equal & (np.gcd(divisors, matrix.lows) != divisors))):
        return tree_of([_congruence(np.arange(matrix.width) == odd[0])])
    equal &= groups != LINK
    heights = matrix.heights(equal.astype(np.int64))
    own = np.flatnonzero(equal[matrix.columns])
    divisors, sums = np.zeros(matrix.width, heights.dtype), np.zeros(matrix.width, object)
    np.gcd.at(divisors, groups[matrix.columns[own]], heights[matrix.rows[own]])
    np.gcd.at(
        divisors := divisors.astype(object), groups[equal], matrix.moduli[equal].astype(object)
    )
    np.add.at(sums, groups[equal], matrix.lows[equal].astype(object))
    odd = np.flatnonzero(np.gcd(divisors, sums) != divisors)
    return tree_of([_congruence(equal & (groups == odd[0]))]) if len(odd) else None


@dataclass(frozen=True, eq=False)
class _Echelon:
    """Equations modulo a prime power, each with its right-hand side last.

    Equation e has the row `pivots[e]` to itself, whose entry `levels[e]` divides all its others.
    It is the sum of the matrix's columns with `weights[e]`.
    """

    modulus: int
    lines: np.ndarray
    pivots: np.ndarray
    levels: np.ndarray
    weights: np.ndarray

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
    """A solution or a refutation, or else whether another try could find one.

    It works on as few rows as give the equations their rank. The others are drawn at random.
    """
    matrix, rng = blob.load(), generator(*seeds)
    order, length = rng.permutation(np.flatnonzero(matrix.counts)), matrix.width + _SPARE_ROWS
    while matrix.width * min(length, len(order)) <= _MOST_CELLS:
        rows, whole, take = order[:length], length >= len(order), 0 * matrix.counts
        if seconds:
            take[order[length:]] = rng.binomial(matrix.counts[order[length:]], matrix.even_share)
        part = matrix.among(rows, take, matrix.counts)
        found = [_echelon(part, int(p), int(k), rng) for p, k in fmpz(modulus).factor()]
        echelons = [echelon for echelon in found if isinstance(echelon, _Echelon)]
        if len(echelons) == len(found):
            for echelon in echelons if whole else ():
                if steps := _case_by_case(part, echelon, rows):
                    return tree_of(steps)
            if not seconds or isinstance(copies := _solution(part, echelons, seconds, rng), bool):
                return bool(seconds and copies)
            take[rows] = copies
            return matrix.picks(take) or False
        for weights in found:
            if isinstance(weights, np.ndarray) and _refutes(matrix, weights):
                return tree_of([_congruence(weights)])
        if whole:
            break
        length *= 4
    return False


def _case_by_case(matrix: Matrix, echelon: _Echelon, row_ids: np.ndarray) -> list[Pairs]:
    """A tree, if each choice among a few spare rows leaves some pivot beyond its count."""
    units = (echelon.levels == 1) & (matrix.counts[echelon.pivots] < _MOST_PIVOT_COPIES)
    lines, pivots = echelon.lines[units].astype(np.int64), echelon.pivots[units]
    spare = np.setdiff1d(np.flatnonzero(lines[:, :-1].any(axis=0)), pivots)
    sizes = (matrix.counts[spare] + 1).tolist()
    if (cases := math.prod(sizes)) > min(_MOST_CASES, _MOST_WEIGHTS // matrix.width):
        return []
    choices = np.indices(sizes).reshape(len(spare), cases)
    needed = (lines[:, -1:] - lines[:, spare] @ choices) % echelon.modulus
    if not (beyond := needed > matrix.counts[pivots, None]).any(axis=0).all():
        return []
    leaves, faults = list(map(_congruence, echelon.weights[units])), iter(beyond.argmax(axis=0))

    def subtree(depth: int) -> Iterator[Pairs]:
        e = next(faults) if depth == len(spare) else 0
        row = spare[depth] if depth < len(spare) else pivots[e]
        for value in range(matrix.counts[row] + 1):
            if value < matrix.counts[row]:
                yield Step.BRANCH, row_ids[[row]], np.array([value])
            yield from subtree(depth + 1) if depth < len(spare) else [leaves[e]]

    return list(subtree(0))


def _holding(modulus: int) -> type[np.integer]:
    """The narrowest type for a product of two residues, and one more."""
    return np.uint8 if modulus < 16 else np.int32 if modulus < 1 << 15 else np.int64


def _echelon(
    matrix: Matrix, prime: int, power: int, rng: np.random.Generator
) -> _Echelon | np.ndarray:
    """Gauss–Jordan elimination. Or else the weights that show a contradiction."""
    modulus, n = prime**power, matrix.height
    own = exact(np.gcd(matrix.moduli, modulus))
    columns = np.flatnonzero((matrix.lows == matrix.highs) & (own > 1))
    part, scales = matrix.keeping(columns), modulus // own[columns]
    # The right-hand sides follow the rows, and then come the weights that made each equation.
    lines = np.zeros((part.width, n + 1 + part.width), _holding(modulus))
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
    weights = np.zeros((part.width, matrix.width), lines.dtype)
    weights[:, columns] = lines[:, n + 1 :]
    for e, _, level in done + [(e, -1, modulus) for e in waiting]:
        if lines[e, n] % level:
            return weights[e].astype(np.int64)
    used, pivots, levels = np.array(done, np.int64).reshape(-1, 3).T
    return _Echelon(modulus, lines[used, : n + 1], pivots, levels, weights[used])


def _solution(
    matrix: Matrix, echelons: list[_Echelon], seconds: float, rng: np.random.Generator
) -> np.ndarray | bool:
    """The copies, or else whether more draws might find some."""
    modulus = math.prod(echelon.modulus for echelon in echelons)
    most = np.minimum(matrix.counts, modulus - 1)
    start, take = rng.integers(0, most + 1), np.zeros(matrix.height, np.int64)
    for echelon in echelons:
        rest = modulus // echelon.modulus
        take += echelon.solution(start) * (rest * pow(rest, -1, echelon.modulus))
    if (take % modulus <= most).all() and not matrix.missed(take % modulus).any():
        return take % modulus
    echelon = max(echelons, key=lambda echelon: echelon.modulus)
    luck = np.log2(echelon.modulus / np.minimum(most[echelon.pivots] + 1, echelon.modulus)).sum()
    choices = np.log2(np.delete(most, echelon.pivots) + 1).sum()
    if min(luck, choices) > _MOST_BITS or echelon.modulus > _MOST_DRAWN_MODULUS:
        return False
    for _ in range(1 + int(seconds / _SECONDS_PER_BATCH)):
        checkpoint()
        if (found := _first_solution(matrix, _draws(matrix, echelon, most, rng))) is not None:
            return found
    return True


def _first_solution(matrix: Matrix, takes: np.ndarray) -> np.ndarray | None:
    """Sifts the takes column by column, those without a modulus first."""
    for j in np.argsort(matrix.moduli, kind="stable") if matrix.fits_kernels else ():
        if len(takes) <= _MOST_CHECKED:
            break
        own, modulus = slice(*matrix.starts[j : j + 2]), int(matrix.moduli[j])
        above = takes[:, matrix.rows[own]] @ matrix.values[own] - float(matrix.lows[j])
        above = above % modulus if modulus else above
        takes = takes[(above >= 0) & (above <= float(matrix.highs[j] - matrix.lows[j]))]
    return next((t for t in takes[:_MOST_CHECKED] if not matrix.missed(t).any()), None)


def _draws(
    matrix: Matrix, echelon: _Echelon, most: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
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
    firsts = np.flatnonzero(alive.any(axis=1))
    # Each first half goes with the surviving second half that follows a random place.
    survivors = np.roll(np.unpackbits(alive[firsts], axis=1), shift := rng.integers(_DRAWS), axis=1)
    seconds = (survivors.argmax(axis=1) - shift) % _DRAWS
    takes = np.zeros((len(firsts), matrix.height), np.int64)
    takes[:, halves[0]], takes[:, halves[1]] = drawn[0][firsts], drawn[1][seconds]
    takes[:, pivots] = (left[:, firsts] - added[:, seconds]).T % modulus
    return takes
