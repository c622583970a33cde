"""Branches on the integer solutions of the equations, for a few rows with large counts.

A unimodular change of variables leaves some coordinates fixed by the equations and the others
free. The free ones are fixed one by one. Any y that the remaining directions do not change bounds
the next one, since y·x must lie between the least and the greatest value that the counts allow.
FLINT proposes the changes of variables, and each is confirmed by its determinant.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from densess.check.replay.instance import Instance
from densess.errors import InternalError

_MAX_ROWS = 15
_MAX_COLUMNS = 64
_MAX_NODES = 500_000


class Branching:
    def __init__(self, instance: Instance) -> None:
        self._rows, self._target = instance.rows.astype(object), instance.target.astype(object)
        self._low, self._high = np.zeros(len(self._rows), object), instance.counts.astype(object)
        n, d = self._rows.shape
        self.seconds = 0.05 + 1e-4 * 2**n if 0 < n <= _MAX_ROWS and d <= _MAX_COLUMNS else math.inf

    def solvable(self, poll: Callable[[], None]) -> bool | None:
        """None if the tree is too large."""
        change = _unimodular(_matrix(self._rows).hnf(transform=True)[1])
        images, point = change @ self._rows, np.zeros(len(change), object)
        moving = (images != 0).any(axis=1)
        pivots = (images[moving] != 0).argmax(axis=1)
        if (np.diff(pivots) <= 0).any():
            return None
        for direction, image, pivot in zip(change[moving], images[moving], pivots, strict=True):
            point += (self._target - point @ self._rows)[pivot] // image[pivot] * direction
        free = change[~moving]
        if (point @ self._rows != self._target).any() or not self._narrow(point, free, poll):
            return False
        if len(free):
            widths = self._high - self._low + 1
            shaped = _matrix(free * (4 * max(widths) // widths))
            free = _unimodular(shaped.lll(transform=True)[1]) @ free
        return self._search(point, free, poll)

    def _span(self, forms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up, down = np.maximum(forms, 0), np.minimum(forms, 0)
        return up @ self._low + down @ self._high, up @ self._high + down @ self._low

    def _narrow(self, point: np.ndarray, free: np.ndarray, poll: Callable[[], None]) -> bool:
        """Use every equation with few terms to bound each of its variables."""
        for form in _unchanged_by(free, poll):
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

    def _search(self, point: np.ndarray, free: np.ndarray, poll: Callable[[], None]) -> bool | None:
        bounds = []
        for k, direction in enumerate(free):
            forms = _unchanged_by(free[:k], poll)
            rates = forms @ direction
            forms = np.vstack([forms[rates > 0], -forms[rates < 0]])
            bounds.append((forms, forms @ direction, *self._span(forms)))
        pending = [(point, len(free), 0)]
        for _ in range(_MAX_NODES):
            poll()
            if not pending:
                return False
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
                return True
        return None


def _unchanged_by(directions: np.ndarray, poll: Callable[[], None]) -> np.ndarray:
    """For each k + 1 coordinates, a vector on them that is orthogonal to the k directions."""
    k, n = directions.shape
    forms = np.zeros((math.comb(n, k + 1), n), object)
    for form, columns in zip(forms, map(list, combinations(range(n), k + 1)), strict=True):
        poll()
        form[columns] = _array(_matrix(directions[:, columns]).nullspace()[0])[:, 0] if k else 1
    return forms[(forms @ directions.T == 0).all(axis=1)]


def _matrix(array: np.ndarray) -> Any:
    from flint import fmpz_mat

    return fmpz_mat(array.tolist())


def _array(matrix: Any) -> np.ndarray:
    return np.array([list(map(int, line)) for line in matrix.tolist()], object)


def _unimodular(matrix: Any) -> np.ndarray:
    if abs(matrix.det()) != 1:
        raise InternalError("FLINT gave a change of variables that loses integer points")
    return _array(matrix)
