"""Branches on the integer solutions of the equations, for a few rows with large counts.

A unimodular change of variables leaves some coordinates fixed by the equations and the others
free. The free ones are fixed one by one. Any y that the remaining directions do not change bounds
the next one, since y·x must lie between the least and the greatest value that the counts allow.
The changes of variables only ever add a multiple of one vector to another, so they lose no point.
"""

import math
from itertools import combinations

import numpy as np

from densess.check.replay.core import Core
from densess.check.verdict import Poll, Share

# No fewer than the solver takes. Each subset of the rows gives a bound.
_MAX_ROWS, _MAX_COLUMNS = 15, 64
_MAX_NODES = 500_000  # for each solution: ten times the solver's, since the basis here is another


class Slices:
    shares = 1

    def __init__(self, core: Core) -> None:
        self._rows, self._target = core.rows.astype(object), core.target.astype(object)
        self._low, self._high = np.zeros(len(self._rows), object), core.counts.astype(object)
        (n, d), self._most = self._rows.shape, core.most
        self.seconds = 0.05 + 1e-4 * 2**n if 0 < n <= _MAX_ROWS and d <= _MAX_COLUMNS else math.inf

    def count(self, poll: Poll, share: Share) -> int | None:
        n = len(self._rows)
        point, free = np.zeros(n, object), np.eye(n, dtype=int).astype(object)
        for column, goal in zip(self._rows.T, self._target, strict=True):
            # Euclid's algorithm leaves one direction that changes this column's sum.
            while np.count_nonzero(rates := free @ column) > 1:
                poll()
                least = min(np.flatnonzero(rates), key=lambda i: abs(rates[i]))
                times = (2 * rates + rates[least]) // (2 * rates[least]) * (np.arange(n) != least)
                free -= np.outer(times, free[least])
            for i in np.flatnonzero(rates):
                point += (goal - point @ column) // rates[i] * free[i]
                free[i] = 0
        free = free[(free != 0).any(axis=1)]
        if (point @ self._rows != self._target).any() or not self._narrow(point, free, poll):
            return 0
        widths = self._high - self._low + 1
        weights = 4 * max(widths) // widths
        return self._search(point, _reduced(free * weights, poll) // weights, poll)

    def _span(self, forms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up, down = np.maximum(forms, 0), np.minimum(forms, 0)
        return up @ self._low + down @ self._high, up @ self._high + down @ self._low

    def _narrow(self, point: np.ndarray, free: np.ndarray, poll: Poll) -> bool:
        """Use every equation with few terms to bound each of its variables."""
        for form in _unchanged_by(free, poll)[-1]:
            least, most = self._span(form)
            if not least <= (value := form @ point) <= most:
                return False
            for i in np.flatnonzero(form):
                gaps = (value - least, most - value)
                rise, fall = (gap // abs(form[i]) for gap in (gaps if form[i] > 0 else gaps[::-1]))
                low, high = self._low[i], self._high[i]
                self._low[i], self._high[i] = max(low, high - fall), min(high, low + rise)
            if (self._low > self._high).any():
                return False
        return True

    def _search(self, point: np.ndarray, free: np.ndarray, poll: Poll) -> int | None:
        bounds = []
        for forms, direction in zip(_unchanged_by(free, poll), free, strict=False):
            rates = forms @ direction
            forms = np.vstack([forms[rates > 0], -forms[rates < 0]])
            bounds.append((forms, forms @ direction, *self._span(forms)))
        pending, found = [(point, len(free), 0)], 0
        for _ in range(_MAX_NODES * (self._most + 1)):
            poll()
            if not pending or found > self._most:
                return found
            point, left, siblings = pending.pop()
            if siblings:
                pending.append((point + free[left], left, siblings - 1))
            if left:
                forms, rates, least, most = bounds[left - 1]
                values = forms @ point
                first, last = max(-((values - least) // rates)), min((most - values) // rates)
                if first <= last:
                    pending.append((point + first * free[left - 1], left - 1, last - first))
            elif (self._low <= point).all() and (point <= self._high).all():
                found += 1
        return None


def _unchanged_by(directions: np.ndarray, poll: Poll) -> list[np.ndarray]:
    """For each k, and each k + 1 coordinates, a vector on them orthogonal to k directions."""
    n = directions.shape[1]
    found, determinants = [], {frozenset[int](): 1}
    for k in range(len(directions) + 1):
        poll()
        subsets = list(map(frozenset, combinations(range(n), k + 1)))
        forms = np.zeros((len(subsets), n), object)
        for form, subset in zip(forms, subsets, strict=True):
            form[sorted(subset)] = [determinants[subset - {i}] for i in sorted(subset)]
            form[sorted(subset)[1::2]] *= -1
        found.append(forms)
        if k < len(directions):
            determinants = dict(zip(subsets, forms @ directions[k], strict=True))
    return found


def _reduced(basis: np.ndarray, poll: Poll) -> np.ndarray:
    """LLL in integers. SymPy's would hand the work to FLINT, which the solver uses."""
    # Row k of `apart` is vector k's part orthogonal to those before, times their Gram determinant.
    apart, gram, k = basis.copy(), [1] * (len(basis) + 1), 0
    while k < len(basis):
        poll()
        for j in reversed(range(k)):
            basis[k] -= (2 * (basis[k] @ apart[j]) + gram[j + 1]) // (2 * gram[j + 1]) * basis[j]
        apart[k], inner = basis[k], 0
        for j in range(k):
            inner = basis[k] @ apart[j]
            apart[k] = (gram[j + 1] * apart[k] - inner * apart[j]) // gram[j]
        gram[k + 1] = basis[k] @ apart[k]
        if k and 10 * (gram[k + 1] * gram[k - 1] + inner**2) < 9 * gram[k] ** 2:
            basis[[k - 1, k]], k = basis[[k, k - 1]], k - 1
        else:
            k += 1
    return basis
