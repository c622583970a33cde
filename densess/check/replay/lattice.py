"""Branches on the values of integer forms, and drops nodes that no point of the box lies below.

A form f with integer entries gives every selection x an integer f·x, so the tree misses nothing,
whatever forms the certificate names. Good ones only make it small.

Scale the box to the cube, z = 2x/count − 1. The equations and the forms fixed so far fix z's
coordinates y along orthonormal axes, and so its projection w on them. Since |z_i| ≤ 1, both
|y|² ≤ n and |y|² = w·z ≤ |w|₁.

Every decision compares integers. y and w are affine in the forms' values, with coefficients that
are held in units of 2^-30 and are off by less than 2 units. So a node's y and w are known to within
twice the sum of its |values|. It is dropped only if a lower bound on |y|² exceeds n, or an upper
bound on |w|₁. Matrices are multiplied as doubles for speed, but they hold integers, and the terms
of a product add up to less than 2^53 in size, so nothing is rounded there.
"""

import math
import sys
from collections import defaultdict
from operator import mul

import numpy as np

from densess.check.replay.core import Core
from densess.check.verdict import Poll, Share
from densess.problem.certificates import LatticeEnumeration

_BITS = 30  # of fraction: errors then keep hardly any node that exact numbers would drop
_COARSE = 5  # a y loses these bits before it is squared, so that |y|² fits int64
_FINE = 64  # bits of fraction in the set-up, where errors add up to less than one unit of 2^-30
_MAX_ROWS = 128  # the bounds on errors and sizes assume it; a larger tree would not end anyway
_MAX_COUNT, _MAX_VALUES = 1 << 12, 1 << 16  # so that a leaf's w, rounded, is its selection
_MAX_COEFFICIENT = 1 << 20  # of a y; the bound on the set-up's errors assumes it
_MAX_BITS = 4096  # of an entry; the exact set-up takes long beyond that
_BATCH = 1024  # nodes expanded together: their projections stay in the processor's cache
_MAX_CHILDREN = 1 << 20  # of a batch, which bounds the memory that useless forms can take

SetUp = tuple[np.ndarray, list[np.ndarray], int]
"""The coordinates, the maps (none if the coordinates are too large), and the equations' axes."""

_latest: dict[object, SetUp] = {}


class Tree:
    """Values count from those of a point near the centre, so that they stay small."""

    def __init__(self, core: Core, guide: LatticeEnumeration) -> None:
        self._core, self._guide = core, guide
        fits = 0 < len(core.rows) <= _MAX_ROWS and int(core.counts.max()) <= _MAX_COUNT
        fits = fits and all(len(form) == len(guide.rows) for form in guide.forms)
        self.seconds = 0.0 if fits and len(guide.forms) <= _MAX_ROWS else math.inf
        self.shares = sys.maxsize

    def count(self, poll: Poll, share: Share) -> int | None:
        if (made := _set_up(self._core, self._guide, poll)) is None:
            return None
        coordinates, maps, known = made
        n, found = len(coordinates), set[bytes]()
        whole = n << 2 * (_BITS - _COARSE)
        start = sum(
            (max(abs(y) - 2, 0) >> _FINE - _BITS + _COARSE) ** 2 for y in coordinates[:known, 0]
        )
        if start > whole:
            return 0
        if not maps:
            return None
        # lines[d] takes 1 and the first d + 1 values to the next y; maps[d] takes 1 and d to w.
        lines = (coordinates[known:] >> _FINE - _BITS).astype(np.int64)
        cut = min(max(self._guide.cut, 0), n - known)
        largest = np.abs(coordinates).sum(axis=0) >> _FINE - _BITS
        # By depth: the nodes' values and bounds on |y|². Then bounds on the sum of a node's
        # |values|, and on that of the terms of its y or w.
        waiting = [(np.ones((int(not d), d + 1)), np.full(int(not d), start)) for d in range(n + 1)]
        bounds = [(1, int(largest[0]) + 3)] * (n + 1)
        while len(found) <= self._core.most and (depth := _next_depth(waiting)) is not None:
            poll()
            (values, lengths), (size, terms) = waiting[depth], bounds[depth]
            waiting[depth] = values[_BATCH:], lengths[_BATCH:]
            values, lengths = values[:_BATCH], lengths[:_BATCH]
            if depth == cut and share.among > 1:
                ours = _dealt(values) % np.uint64(share.among) == share.number
                values, lengths = values[ours], lengths[ours]
            if known + depth == n:
                found.update(map(bytes, self._solutions(values @ maps[depth])))
                continue
            if (step := int(lines[depth, depth + 1])) <= 4 * _MAX_VALUES:
                return None
            base = (values @ lines[depth, : depth + 1].astype(float)).astype(np.int64)
            room = (_above_root(whole - lengths) << _COARSE) + 2 * size
            # No value beyond ±most can pass: one more step outweighs the errors of all the steps.
            first, last = -((room + base) // step), (room - base) // step
            most = int(max(-first.min(initial=0), last.max(initial=0))) + 1
            first, last = -((room + 2 * most + base) // step), (room + 2 * most - base) // step
            size, terms = size + most, terms + most * (int(largest[depth + 1]) + 3)
            choices = last - first + 1
            if size > _MAX_VALUES or terms >> 53 or choices.sum() > _MAX_CHILDREN:
                return None
            parents = np.repeat(np.arange(len(values)), choices)
            times = np.arange(len(parents)) + (first - np.cumsum(choices) + choices)[parents]
            sure = np.maximum(np.abs(base[parents] + times * step) - 2 * size, 0) >> _COARSE
            lengths = lengths[parents] + sure * sure
            values = np.column_stack([values.take(parents, axis=0), times])
            projections = values @ maps[depth + 1]
            sizes = (np.abs(projections, projections) @ np.ones(n)).astype(np.int64) + 2 * size * n
            kept = np.flatnonzero(lengths <= np.minimum(sizes << _BITS - 2 * _COARSE, whole))
            pairs = zip(waiting[depth + 1], (values.take(kept, axis=0), lengths[kept]), strict=True)
            values, lengths = map(np.concatenate, pairs)
            waiting[depth + 1] = values, lengths
            bounds[depth + 1] = max(bounds[depth + 1][0], size), max(bounds[depth + 1][1], terms)
        return len(found)

    def _solutions(self, points: np.ndarray) -> np.ndarray:
        rows, counts = self._core.rows, self._core.counts.astype(np.int64)
        takes = (points.astype(np.int64) + (1 << _BITS)) * counts + (1 << _BITS) >> _BITS + 1
        takes = takes[((takes >= 0) & (takes <= counts)).all(axis=1)]
        return takes[(takes.astype(rows.dtype) @ rows == self._core.target).all(axis=1)]


def _next_depth(waiting: list[tuple[np.ndarray, np.ndarray]]) -> int | None:
    """The deepest with a full batch, or else the highest: NumPy is slow on small batches."""
    counts = [len(lengths) for _, lengths in waiting]
    full = [depth for depth, count in enumerate(counts) if count >= _BATCH]
    return full[-1] if full else next((depth for depth, count in enumerate(counts) if count), None)


def _above_root(squares: np.ndarray) -> np.ndarray:
    """Integers whose squares are at least these. Floats only propose them."""
    roots = np.sqrt(squares).astype(np.int64) + 1
    while (short := roots * roots < squares).any():
        roots += short
    return roots


def _set_up(core: Core, guide: LatticeEnumeration, poll: Poll) -> SetUp | None:
    """It takes as long as a small share does, so the shares in one process make it once."""
    key = guide, *(tuple(a.ravel().tolist()) for a in (core.rows, core.counts, core.target))
    if (made := _latest.get(key)) is None and (found := _axes(core, guide, poll)) is not None:
        small = np.abs(found[1]).max() < _MAX_COEFFICIENT << _FINE
        _latest.clear()
        _latest[key] = made = found[1], _maps(*found, poll) if small else [], found[2]
    return made


def _maps(axes: np.ndarray, coordinates: np.ndarray, known: int, poll: Poll) -> list[np.ndarray]:
    total, maps = np.zeros((len(axes) - known + 1, len(axes)), object), []
    total[0] = coordinates[:known, 0] @ axes[:known]
    for depth in range(len(total)):
        poll()
        if depth:
            k = known + depth - 1
            total[: depth + 1] += np.outer(coordinates[k, : depth + 1], axes[k])
        maps.append((total[: depth + 1] >> 2 * _FINE - _BITS).astype(float))
    return maps


def _dealt(values: np.ndarray) -> np.ndarray:
    """A hash of the values. It is exact, so that shares on different machines agree."""
    factors = [pow(0x9E3779B97F4A7C15, 7 + k, 2**64) for k in range(values.shape[1])]
    mixed = values.astype(np.int64).astype(np.uint64) @ np.array(factors, np.uint64)
    return (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(32)


def _forms(core: Core, guide: LatticeEnumeration) -> np.ndarray:
    """The certificate's forms on our rows, which are found by value. Other rows get zeros."""
    where = defaultdict(list)
    for i, row in enumerate(guide.rows):
        where[row].append(i)
    forms = np.zeros((len(guide.forms), len(core.rows)), object)
    for j, row in enumerate(map(tuple, core.rows.tolist())):
        if where[row]:
            i = where[row].pop(0)
            forms[:, j] = [form[i] for form in guide.forms]
    return forms


def _axes(
    core: Core, guide: LatticeEnumeration, poll: Poll
) -> tuple[np.ndarray, np.ndarray, int] | None:
    """Gram-Schmidt without fractions. None unless the equations and forms fix a whole point.

    `coordinates[k] @ (1, values…)` is the y along `axes[k]`, both in units of 2^-64. The first
    `known` axes belong to the equations, and each later one to a form.
    """
    (n, d), forms, counts = core.rows.shape, _forms(core, guide), core.counts.astype(object)
    # A line (v, a, b…) says that v·z = a + b·values, for every solution.
    lines = np.zeros((d + len(forms), n + 1 + len(forms)), object)
    lines[:, :n] = np.vstack([core.rows.T.astype(object), forms]) * counts
    lines[:, n] = -lines[:, :n].sum(axis=1)
    lines[:d, n] += 2 * core.target.astype(object)
    if np.abs(lines).max() >> _MAX_BITS:
        return None
    axes, coordinates, used, shifts, gram = [], [], [n], [1], 1
    for k, line in enumerate(lines):
        poll()
        if not (square := line[:n] @ line[:n]):
            continue  # it depends on earlier lines, and leaving a condition out loses nothing
        if k >= d:
            own = n + 1 + k - d
            line[own] = 2 * gram  # 2 at first, and each step so far has scaled the line
            shifts.append(-((2 * sum(map(mul, line[used], shifts)) + line[own]) // (2 * line[own])))
            used.append(own)
        terms = [sum(map(mul, line[used], shifts)), *line[used[1:]]]
        # Each quotient is off by less than 2, since the length has far more bits than it.
        length = math.isqrt(square << 4 * _FINE)
        axes.append([(entry << 3 * _FINE) // length for entry in line[:n]])
        coordinates.append([(t << 3 * _FINE) // length for t in terms] + [0] * (n - len(terms) + 1))
        later, inner = lines[k + 1 :, : used[-1] + 1], lines[k + 1 :, :n] @ line[:n] // gram
        later[:] = (square // gram * later - np.outer(inner, line[: used[-1] + 1])) // gram
        gram = square // gram
    if len(axes) < n:
        return None
    return np.array(axes, object), np.array(coordinates, object), n + 1 - len(used)
