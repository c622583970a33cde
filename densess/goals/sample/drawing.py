"""One draw from given chances: the cube method, then swaps for the conditions and the balance."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from densess.algebra.integers import total
from densess.goals.sample.cube import fly_and_land, settle_giants
from densess.goals.sample.design import Design, combined
from densess.goals.sample.swaps import Swaps, Values, solved
from densess.problem.problem import Column

_SWAPPED = 8  # for balance alone, at most one in so many of the undecided copies is swapped
_LARGE = 0.25  # a row is too large to swap if its square is this share of the sample's variance
_REACH = 0.2  # likewise for a difference, which swaps could then close only by having favourites
_NEARBY = ((8, 1), (32, 2), (256, 8))  # rows to free in each direction, and by how many copies
_MOST_QUOTAS = 160  # as columns of the swaps; more are left to the solver


class Drawing:
    """`take` is the sample so far, and `landed` what it was before any swap."""

    def __init__(self, design: Design, chances: np.ndarray, rng: np.random.Generator) -> None:
        self._design, self._chances, self._rng = design, chances, rng
        self._sure = (chances + 1e-12).astype(np.int64)
        self._open = np.maximum(chances - self._sure, 0)
        shares = self._open * (1 - self._open)
        self._freedom = float(shares.sum())
        self._numbers = numbers = design.floats([*design.balanced, *design.numbers])
        shares /= self._freedom or 1
        self._equal = len(chances) > 0 and 0 < chances.min() == chances.max()
        factors = np.ones(numbers.shape[1])
        if self._equal:
            factors[: len(design.balanced)] /= chances[0]
        else:
            numbers[:, : len(design.balanced)] /= np.where(chances > 0, chances, np.inf)[:, None]
        # If the size is not whole, the numbers' totals vary with it and must not be centred.
        if abs(self._open.sum() - round(self._open.sum())) < 1e-6:
            numbers -= shares @ numbers
        deviations = np.sqrt(np.einsum("i,ij,ij->j", shares, numbers, numbers))
        numbers /= np.where(deviations > 0, deviations, 1)
        # The median size of a normal error, with Hájek's variance for a draw of this size.
        self.by_chance = (0.6745 * deviations * factors * math.sqrt(self._freedom)).tolist()

    @property
    def take(self) -> np.ndarray:
        return self._sure + self._taken

    def draw(self, again: bool) -> bool:
        """Whether the sample meets its conditions."""
        design = self._design
        cells = combined([t.codes for t in design.quotas], len(design))
        cells = combined([design.cells, cells], len(design)) if design.quotas else design.cells
        chances = self._open
        if design.balanced or again:  # Swaps meet most targets, and are quicker.
            chances = settle_giants(chances, self._numbers, cells, self._rng)
        self._taken = fly_and_land(design, chances, self._numbers, self._rng)
        self.landed = self.take
        if not self._meet_conditions(cells):
            return False
        if design.balanced and self._freedom > 0:
            before = self._taken.copy()
            self._balance(cells)
            if any(self._misses(design.numbers)):
                self._taken = before
        return True

    def nearby(self) -> np.ndarray | None:
        """A sample near the landing that meets the conditions, with any few rows more or fewer.

        Swaps keep the size and move a row by one copy. That is too little where the rows are few.
        """
        design, landed, rng = self._design, self.landed, self._rng
        columns = [*design.numbers, *(c for t in (design.size, *design.quotas) for c in t.columns)]
        for rows, copies in _NEARBY if len(columns) <= _MOST_QUOTAS else ():
            # Each row is freed to fall by its copies, and to rise by its chance.
            waits = rng.exponential(size=(2, len(design))) / np.array([landed, self._chances])
            falling, rising = (
                ids[np.isfinite(wait[ids])]
                for wait, ids in zip(waits, np.argsort(waits)[:, :rows], strict=True)
            )
            least, most = landed.copy(), landed.copy()
            least[falling] -= np.minimum(landed[falling], copies)
            most[rising] += np.minimum(design.counts[rising] - landed[rising], copies)
            if not len(free := np.flatnonzero(most > least)):
                break
            ranges = [
                tuple(None if end is None else end - held for end in (column.low, column.high))
                for column, held in zip(columns, self._totals(columns, least), strict=True)
            ]
            take = solved(design.values(columns, free), (most - least)[free], ranges, rng)  # type: ignore[arg-type]
            if take is not None:
                least[free] += take
                return least
        return None

    def _totals(self, columns: list[Column], take: np.ndarray | None = None) -> tuple[int, ...]:
        ids = np.flatnonzero(take := self.take if take is None else take)
        return total(self._design.values(columns, ids), take[ids]) if columns else ()

    def _misses(self, columns: list[Column]) -> list[int]:
        return list(map(Column.miss, columns, self._totals(columns)))

    def _meet_conditions(self, cells: np.ndarray) -> bool:
        """Swaps keep as many tallies as they can: all of them, then the strata, then the size."""
        design = self._design
        if not design.numbers and not design.quotas:
            return True
        counts = ((t, t.sums(self.take)) for t in design.quotas)
        counted = all(((t.low <= sums) & (sums <= t.high)).all() for t, sums in counts)
        if counted and not any(self._misses(design.numbers)):
            return True
        quotas = [column for tallies in design.quotas for column in tallies.columns]
        ways = [(design.numbers, cells)] * counted
        if len(quotas) <= _MOST_QUOTAS:
            ways += [(design.numbers + quotas, design.cells)] * bool(quotas)
            ways += [(design.numbers + quotas, 0 * cells)] * bool(design.strata)
        for columns, within in ways:
            swaps = Swaps(self._taken, self._open, self._open > 0, within, self._rng)
            if not swaps.most:
                continue
            values = Values(partial(design.values, columns))
            # A range is narrowed to what a few swaps can reach, which gives an open one its ends.
            reach = [4 * int(size) + 1 for size in abs(values.exact(swaps.offers(64))).max(0)]
            low, high = [], []
            for column, now, room in zip(columns, self._totals(columns), reach, strict=True):
                nearest = -column.miss(now)
                low.append(nearest - room - min(column.miss(now + nearest - room), 0))
                high.append(nearest + room - max(column.miss(now + nearest + room), 0))
            if swaps.meet(values, low, high, swaps.most):
                return True
        return False

    def _balance(self, cells: np.ndarray) -> None:
        """Only ordinary rows are swapped, and only to close what ordinary rows could have left."""
        design, width = self._design, len(self._design.balanced)
        numbers = self._numbers[:, :width]
        ordinary, largest = self._open > 0, math.sqrt(_LARGE * self._freedom)
        ordinary[np.flatnonzero((numbers > largest) | (numbers < -largest)) // width] = False
        swaps = Swaps(self._taken, self._open, ordinary, cells, self._rng)
        if not (allowed := min(swaps.most, int(self._freedom * 2 / _SWAPPED))):
            return
        offers, values = swaps.offers(256), Values(numbers.__getitem__)
        sizes = np.sqrt((values(offers) ** 2).mean(0) / 2)
        aim = (self._open - self._taken) @ numbers
        within = aim * aim < _REACH * self._freedom * sizes * sizes
        if self._equal:
            exact = Values(partial(design.values, design.balanced))
            low, high = self._nearest_totals(exact.exact(offers))
            settled = np.array([a == b == 0 for a, b in zip(low, high, strict=True)])
            if settled.all() or (
                (within | settled).all() and swaps.meet(exact, low, high, allowed)
            ):
                return
            within &= ~settled
        if within.any():
            sizes[sizes == 0] = 1
            swaps.approach(Values(values.of, sizes), aim * within / sizes, allowed)

    def _nearest_totals(self, differences: np.ndarray) -> tuple[list[int], list[int]]:
        """With equal chances, the changes to the reachable totals just below and above the
        expected ones. A total that is at one already stays, as the landing chose it fairly."""
        design, low, high = self._design, [], []
        size = self._design.size.low[0]
        fixed = size == self._design.size.high[0]
        chance = Fraction(int(size), len(design)) if fixed else Fraction(str(self._chances[0]))
        whole = total(design.rows)
        for column, now, swaps in zip(
            design.balanced, self._totals(design.balanced), differences.T, strict=True
        ):
            step = int(np.gcd.reduce(swaps))
            steps = (chance * whole[column.plain or 0] - now) / step if step else Fraction(0)
            low.append(0 if abs(steps) < 1 else math.floor(steps) * step)
            high.append(0 if abs(steps) < 1 else math.ceil(steps) * step)
        return low, high
