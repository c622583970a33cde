"""Closes what the landing leaves, by swapping a few rows of the sample for others.

A row is offered to leave in proportion to 1 − p, and to enter in proportion to p, so each row
leaves as often as it enters. The searches see only random offers and their differences, never a
row's position. Few swaps are tried first, by meeting in the middle on ever longer random lists, so
that the ones found are about equally likely among all that work.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import exact, magnitude, total, widened
from densess.kernels import kernel
from densess.problem.problem import Column, Problem, Term
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.runtime.tasks import checkpoint
from densess.solver.portfolio import Portfolio
from densess.standard.block import take_array

_LIST_BITS = 13  # two such lists meet in a few milliseconds
_MOST_LISTED = 4  # more swaps reach no more sums, as the lists are no longer
_FIRST_POOL, _MOST_SOLVED = 256, 1 << 14  # swaps for the solver: the most close 100 bits in 50 ms
_MOST_POOL = 4096  # differencing costs the square, and 4,096 take 20 ms
_SEARCHED = 24  # differences that differencing ends with, and searches in full
_MEETING_WORK = 4_000_000  # nanoseconds; in many dimensions a meeting would compare all pairs


@dataclass(frozen=True, eq=False)
class Values:
    """What swaps change, from the values `of` some rows. Floats are in these `units`."""

    of: Callable[[np.ndarray], np.ndarray]
    units: np.ndarray | float = 1.0

    def __call__(self, swaps: np.ndarray) -> np.ndarray:
        return self.exact(swaps).astype(float) / self.units

    def exact(self, swaps: np.ndarray) -> np.ndarray:
        both = self.of(swaps.ravel())
        both = both if both.dtype == float else widened(both, 2 * magnitude(both))
        return both[1::2] - both[::2]


class Swaps:
    """Changes `taken` in place. A swap stays within one of the `cells`, and among the `movable`."""

    def __init__(
        self,
        taken: np.ndarray,
        chances: np.ndarray,
        movable: np.ndarray,
        cells: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.taken, self._rng, self._cells = taken, rng, cells
        ids = np.flatnonzero(movable)
        ids = ids[np.argsort(cells[ids], kind="stable")] if cells.any() else ids
        inside = taken[ids]
        self._entering = ids[~inside]
        self._edges = np.searchsorted(
            cells[self._entering], np.arange(int(cells.max(initial=0)) + 2)
        )
        self._leaving = ids[inside]
        self._leaving = self._leaving[np.diff(self._edges)[cells[self._leaving]] > 0]
        self._leave = np.cumsum(1 - chances[self._leaving])
        self._enter = np.r_[0, np.cumsum(chances[self._entering])]
        self.most = min(len(self._leaving), len(self._entering))

    def offers(self, count: int) -> np.ndarray:
        """Random swaps, each a row that leaves and one that enters."""
        spots = np.sort(self._rng.random(count)) * self._leave[-1]
        leaving = self._leaving[np.searchsorted(self._leave[:-1], spots, "right")]
        cells = self._cells[leaving].astype(np.intp)
        first, end = self._edges[cells], self._edges[cells + 1]
        low, high = self._enter[first], self._enter[end]
        at = np.searchsorted(self._enter, low + self._rng.random(count) * (high - low), "right") - 1
        swaps = np.column_stack([leaving, self._entering[np.clip(at, first, end - 1)]])
        return swaps[self._rng.permutation(count)]

    def disjoint(self, count: int) -> np.ndarray:
        swaps = self.offers(2 * count + 64 if 8 * count < self.most else 4 * count)
        for side in (1, 0):
            swaps = swaps[np.sort(np.unique(swaps[:, side], return_index=True)[1])]
        return swaps[:count]

    def make(self, swaps: np.ndarray) -> None:
        self.taken[swaps[:, 0]], self.taken[swaps[:, 1]] = False, True

    def few(
        self, values: Values, aim: np.ndarray, count: int, bound: float, length: int
    ) -> np.ndarray | None:
        """`count` swaps whose differences add up to within `bound` of `aim` in every column, the
        closest of two lists of this `length`."""
        checkpoint()
        offered = length if count == 1 else 4 * length if count < 4 else 64 + length // 4
        swaps = self.offers(min(offered, 2 * len(self._leaving) * len(self._entering) + 16))
        # The two lists share no row, and neither does a list's entry with itself.
        sides = (swaps * (2 * int(self._rng.integers(1 << 30)) + 1) >> 20 & 1).sum(1) * (count > 1)
        swaps, sides = swaps[sides != 1], sides[sides != 1]
        differences, lists = values(swaps), []
        for side, each in ((0, (count + 1) // 2), (2, count // 2)):
            own = np.flatnonzero(sides == side)
            entries = own[:length, None] if each else np.zeros((1, 0), int)
            if each == 2 and len(own):
                entries = self._rng.choice(own, (length, 2))
                entries = entries[(swaps[entries[:, 0]] != swaps[entries[:, 1]]).all(1)]
            lists.append(entries)
        # The meeting looks at low values first, so the columns get random signs.
        signs = self._rng.choice([-1.0, 1.0], len(aim))
        a = np.ascontiguousarray(((differences[lists[0]].sum(1) - aim) * signs).T)
        b = np.ascontiguousarray((differences[lists[1]].sum(1) * -signs).T)
        meeting = a, a.shape[1], b, b.shape[1], len(aim), bound, bound * 1e-9, _MEETING_WORK
        if (found := kernel("cube", "closest_pair")(*meeting)) < 0:
            return None
        i, j = divmod(found, b.shape[1])
        return swaps[np.r_[lists[0][i], lists[1][j]]]

    def many(self, values: Values, aim: np.ndarray, count: int, enough: float) -> np.ndarray:
        """Some of `count` swaps whose differences come close to `aim`, by differencing."""
        swaps = self.disjoint(min(count, _MOST_POOL))
        flips, chosen = np.ascontiguousarray(values(swaps).T), np.zeros(len(swaps), bool)
        seed = int(self._rng.integers(1 << 62))
        pool = flips, len(swaps), len(aim), -aim, _SEARCHED, enough, seed, chosen
        if not kernel("cube", "cancel_flips")(*pool):
            raise MemoryError
        return swaps[chosen]

    def approach(self, values: Values, aim: np.ndarray, allowed: int) -> None:
        """Come closer to `aim` in the worst column, with at most `allowed` swaps."""
        now, best = abs(aim).max(), None
        if allowed > 2 * _SEARCHED:
            best = self.many(values, aim, allowed, now * 1e-9)
        elif count := min(allowed, _MOST_LISTED, max(2, len(aim) // 2)):
            best = self.few(values, aim, count, now, 1 << _LIST_BITS - 2)
        if best is not None and abs(values(best).sum(0) - aim).max() < now:
            self.make(best)

    def meet(self, values: Values, low: list[int], high: list[int], allowed: int) -> bool:
        """Change each total by an amount from `low` to `high`, with at most `allowed` swaps."""
        widths = np.array([(b - a + 1) / 2 for a, b in zip(low, high, strict=True)])
        aim = np.array([(a + b) / 2 for a, b in zip(low, high, strict=True)]) / widths
        scaled = replace(values, units=widths)

        def made(swaps: np.ndarray | None) -> bool:
            if swaps is None:
                return False
            change = total(values.exact(swaps))
            if done := all(a <= c <= b for a, c, b in zip(low, change, high, strict=True)):
                self.make(swaps)
            return done

        # One in 2**bits of the sums of four swaps hits, if they are about normal.
        some = scaled(self.offers(max(256, 2 * len(aim))))
        bits = np.log2(1 + abs(np.linalg.eigvalsh(6 * some.T @ some / len(some)))).sum() / 2
        for count in range(1, min(allowed, _MOST_LISTED) + 1):
            needed = bits if count == 1 else bits / 2
            last = min(_LIST_BITS - 2 * (count == 1), round(needed) + 3)
            for size in range(last, -1, -2)[2::-1] if needed < last + 3 else ():
                if made(self.few(scaled, aim, count, 1.0, 1 << size)):
                    return True
        pool = max(_FIRST_POOL, 4 * math.ceil(bits))
        while (count := min(pool, allowed)) >= 2 * bits and count > _MOST_LISTED:
            if made(self._solved(values, low, high, count)):
                return True
            if pool >= min(allowed, _MOST_SOLVED):
                break
            pool *= 8
        return False

    def _solved(
        self, values: Values, low: list[int], high: list[int], count: int
    ) -> np.ndarray | None:
        """The solver takes about half of the swaps that it is offered, so it gets few at first."""
        swaps = self.disjoint(count)
        take = solved(values.exact(swaps), None, zip(low, high, strict=True), self._rng)
        return None if take is None else swaps[take > 0]


def solved(
    rows: np.ndarray,
    counts: np.ndarray | None,
    ranges: Iterable[tuple[int | None, int | None]],
    rng: np.random.Generator,
) -> np.ndarray | None:
    """A take whose totals lie in the ranges, if a short solve finds one. The caller checks it."""
    columns = tuple(Column((Term((j,)),), *ends) for j, ends in enumerate(ranges))
    loop = Portfolio(Problem(cut(exact(rows), counts), columns), int(rng.integers(1 << 62)), {})
    picks = run_inline(loop.solution(2))
    return None if picks is None else np.asarray(take_array(picks, len(rows), counts is not None))
