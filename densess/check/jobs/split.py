"""Checks a split, and proves how good it is.

Splits that keep the rules are ranked by how uneven their strata are, and then by their worst
spread. A split is optimal if its strata are even and it meets a bound that divisibility or one
large row gives, or if a search through all splits finds none better. Spreads are kept as integers:
with shares, they are multiplied by the sum of the shares.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from densess.check.arithmetic import exact, holding, magnitude, total
from densess.check.verdict import OutOfReach, Poll, require
from densess.problem.draws import MOST_LISTED, Category, Split, SplitRequest
from densess.problem.table import Table
from densess.problem.values import stored

CELL, STRATUM, SIZE, APART = range(4)
"""Tiers of tallies. A cell is a combination of strata. The last two tiers are rules."""

MOST_SEARCHED = 64
"""Beyond this many units, a search through all splits ends only where a bound ends it too."""

MOST_WORK = 1 << 29
"""Numbers that the search may look at: some seconds."""

_BATCH = 1 << 17  # numbers in one step of the search, which then stays in the cache
_RAREST = 1 << 10  # a stratum's weight stops growing here, so that penalties fit 64 bits

Rank = tuple[tuple[int, ...], Fraction]
"""(groups that a stratum misses, strata's excess, cells' excess), and the worst spread squared."""


@stored("SplitTallies")
@dataclass(frozen=True, eq=False)
class Tallies:
    """Counts, in each group, of the rows with each code from 0. `totals` are the table's."""

    tier: int
    codes: np.ndarray
    totals: np.ndarray

    def weights(self) -> np.ndarray:
        """As in χ², a row of a rare stratum counts for more."""
        if self.tier != STRATUM:
            return np.ones(len(self.totals), np.int64)
        return np.minimum(self.totals.max() // self.totals, _RAREST)


@stored("SplitRules")
@dataclass(frozen=True, eq=False)
class Rules:
    """A request in full. `unit` numbers the sets of rows that move as one, and `values` has their
    totals. `fixed` is each row's group or −1. A spread counts as spread / √`measures`[j].
    `present` has, for each column of strata, the table's code of each of its tallies."""

    request: SplitRequest
    rows: np.ndarray
    unit: np.ndarray
    values: np.ndarray
    fixed: np.ndarray
    tallies: tuple[Tallies, ...]
    measures: tuple[tuple[int, int], ...]
    present: tuple[np.ndarray, ...]

    @property
    def shares(self) -> tuple[int, ...]:
        return self.request.shares

    @property
    def by_share(self) -> bool:
        return self.request.by_share

    @property
    def sized(self) -> bool:
        return not self.request.any_size and self.request.together is None

    @property
    def scale(self) -> int:
        return sum(self.shares) if self.by_share else 1

    def windows(self, tier: int, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each group should hold, of tallies with these totals."""
        ones = np.ones((len(totals), len(self.shares)), np.int64)
        if tier == APART:
            return 0 * ones, ones
        if tier == SIZE and not self.sized:
            return ones, totals[:, None] * ones
        whole = sum(self.shares)
        parts = holding(totals, magnitude(totals) * whole)[:, None] * exact(np.array(self.shares))
        low, high = exact(parts // whole), exact(-(-parts // whole))
        everywhere = np.maximum(low, 1)
        enough = (everywhere.sum(1) <= totals) & (tier != CELL) | (tier == SIZE)
        return np.where(enough[:, None], everywhere, low), high

    def spreads(self, totals: np.ndarray) -> list[int]:
        if not self.by_share:
            return [int(column.max()) - int(column.min()) for column in totals.T]
        totals = totals.astype(object)
        aims = np.array(self.shares, object)[:, None] * totals.sum(0)
        return (2 * abs(totals * self.scale - aims).max(0)).tolist()

    def shown(self, spreads: list[int]) -> np.ndarray:
        """Integers, unless a share leaves a fraction."""
        if any(spread % self.scale for spread in spreads):
            return np.array([float(Decimal(spread) / self.scale) for spread in spreads])
        return exact(np.array(spreads, object) // self.scale)

    def worst(self, spreads: list[int]) -> Fraction:
        pairs = zip(spreads, self.measures, strict=True)
        return max(Fraction(s, self.scale) ** 2 / Fraction(*measure) for s, measure in pairs)


def rules_of(source: Table, request: SplitRequest) -> Rules:
    table, n = np.concatenate([exact(chunk.load().rows) for chunk in source.chunks]), len(source)
    picked = (np.ones(n, int) if c.plain is None else table[:, c.plain] for c in request.columns)
    rows = exact(np.column_stack(list(picked)))
    rows = np.ascontiguousarray(holding(rows, magnitude(rows) * n))

    def codes(category: Category | None, names: Sequence[str] | None = None) -> np.ndarray:
        """−1 for a blank, and otherwise the label's position among `names`, or its own."""
        if category is None:
            return np.full(n, -1)
        places = {name: k for k, name in enumerate(names or category.labels)} | {"": -1}
        found = np.array([places[label] for label in category.labels], int)
        return found[table[:, category.at].astype(int)]

    unit, values = np.arange(n), rows
    if request.together is not None:
        together = codes(request.together)
        unit = _renumbered(np.where(together < 0, -1 - unit, together))
        values = sums_by(unit, rows, int(unit.max(initial=-1)) + 1)
    found = [np.unique(table[:, c.at].astype(int), return_inverse=True) for c in request.strata]
    present, strata = tuple(own for own, _ in found), [codes for _, codes in found]
    kinds = [(SIZE, np.zeros(n, int)), *((STRATUM, stratum) for stratum in strata)]
    if len(strata) > 1 and request.together is None:
        cells = strata[0]
        for stratum in strata[1:]:
            cells = _renumbered(cells * n + stratum)
        kinds.append((CELL, cells))
    if request.apart is not None:
        apart = codes(request.apart)
        shared = (apart >= 0) & (np.bincount(apart + 1)[apart + 1] > 1)
        apart[~shared], apart[shared] = -1, _renumbered(apart[shared])
        kinds.append((APART, apart))
    tallies = tuple(Tallies(tier, c, np.bincount(c[c >= 0])) for tier, c in kinds)
    measures = tuple(
        (100**column.decimals, 1) if request.absolute else _variance(cells)
        for cells, column in zip(rows.T, request.columns, strict=True)
    )
    fixed = codes(request.fixed, request.names)
    return Rules(request, rows, unit, values, fixed, tallies, measures, present)


def _renumbered(codes: np.ndarray) -> np.ndarray:
    return np.unique(codes, return_inverse=True)[1]


def _variance(column: np.ndarray) -> tuple[int, int]:
    """A column that never varies is measured in its one value."""
    n, (first,), (second,) = (
        len(column),
        total(column[:, None], None),
        total(column[:, None], column),
    )
    return (n * second - first**2 or first**2 or 1), max(n * n, 1)


def sums_by(group: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """The rows' type must hold any sum of them."""
    sums = np.zeros((rows.shape[1], count), rows.dtype)
    for into, column in zip(sums, rows.T, strict=True):
        np.add.at(into, group, column)
    return np.ascontiguousarray(sums.T)


def recheck(
    table: Table, request: SplitRequest, groups: np.ndarray, optimal: bool, poll: Poll
) -> Split:
    """What is true of a split. Raises `Rejected` if it breaks a rule, or is wrongly `optimal`."""
    rules = rules_of(table, request)
    split, rank = assess(rules, groups, least_spreads(rules))
    if optimal and not split.optimal:
        require(better_split(rules, rank, MOST_WORK, poll) is None, "a better split exists")
        return searched(split)
    return split


def searched(split: Split) -> Split:
    """The split, once `better_split` has found none."""
    return replace(split, optimal=True, bound=split.worst)


def assess(rules: Rules, groups: np.ndarray, least: list[int]) -> tuple[Split, Rank]:
    """`least` comes from `least_spreads`. Raises `Rejected` if the split breaks a rule."""
    k = len(rules.shares)
    require(groups.shape == rules.unit.shape, "it does not give one group for each row")
    require(0 <= groups.min() <= groups.max() < k, "it names a group that does not exist")
    groups = groups.astype(np.int64)
    of_unit = np.zeros(len(rules.values), np.int64)
    of_unit[rules.unit] = groups
    require((of_unit[rules.unit] == groups).all(), "it parts rows that belong together")
    require(((rules.fixed < 0) | (rules.fixed == groups)).all(), "it moves a fixed row")
    uneven, strata = np.zeros(3, object), list[np.ndarray]()
    for tallies in rules.tallies:
        places = (tallies.codes * k + groups)[tallies.codes >= 0]
        counts = np.bincount(places, minlength=len(tallies.totals) * k).reshape(1, -1, k)
        faults = _faults(tallies, rules.windows(tallies.tier, tallies.totals), counts, counts)[0]
        broken = "has the wrong size" if tallies.tier == SIZE else "joins rows to be kept apart"
        require(not faults[0], f"a group {broken}")
        uneven += faults[1:]
        if tallies.tier == STRATUM:
            labels = rules.request.strata[len(strata)].labels
            listed = np.zeros((len(labels) * (len(labels) <= MOST_LISTED), k), np.int64)
            if len(listed):
                listed[rules.present[len(strata)]] = counts[0]
            strata.append(listed)
    totals = sums_by(groups, rules.rows, k)
    spreads, sizes = rules.spreads(totals), np.bincount(groups, minlength=k)
    worst, bound, even = rules.worst(spreads), rules.worst(least), not uneven.any()
    claims = _root(worst), _root(bound), even, even and worst == bound
    split = Split(groups, sizes, totals, rules.shown(spreads), *claims)
    split.strata, split.columns = tuple(strata), rules.request.columns
    return split, (tuple(map(int, uneven)), worst)


def _root(square: Fraction) -> float:
    return min(float((Decimal(square.numerator) / square.denominator).sqrt()), sys.float_info.max)


def _faults(
    tallies: Tallies, windows: tuple[np.ndarray, np.ndarray], least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """For each split whose counts will end between `least` and `most`, at least how many rules it
    breaks, and at least how uneven it is."""
    off = np.maximum(np.maximum(least - windows[1], windows[0] - most), 0).astype(np.int64)
    off = holding(off, _RAREST * (2 * len(tallies.codes)) ** 2)
    faults = np.zeros((len(off), 4), off.dtype)
    excess = (off * off).sum(2) @ tallies.weights()
    faults[:, 0 if tallies.tier >= SIZE else 3 - tallies.tier] = excess
    if tallies.tier == STRATUM:
        lacking, hoarded = (most == 0) & (windows[0] > 0), (windows[1] == 1) * (least - 1)
        faults[:, 1] = np.maximum(lacking, hoarded).sum((1, 2))
    return faults


def evenest_totals(rules: Rules) -> tuple[np.ndarray, list[int]]:
    """Group totals with the least spread that divisibility allows, and each column's step.

    Totals are multiples of the values' greatest common divisor. If all groups have one size, the
    same holds after one value is subtracted from every row. Rounding the shares by their largest
    remainders then makes the worst miss least.
    """
    k, n, whole = len(rules.shares), len(rules.values), sum(rules.shares)
    alike = rules.sized and len(set(rules.shares)) == 1 and n % k == 0
    columns, steps = [], []
    for column in rules.values.T:
        origin = int(column[0]) if alike else 0
        step = abs(int(np.gcd.reduce(column - origin))) or 1
        amount = (int(column.sum()) - n * origin) // step
        parts = [divmod(amount * share, whole) for share in rules.shares]
        counts = [count for count, _ in parts]
        for g in sorted(range(k), key=lambda g: -parts[g][1])[: amount - sum(counts)]:
            counts[g] += 1
        columns.append([count * step + n // k * origin for count in counts])
        steps.append(step)
    return np.array(columns, object).T, steps


def least_spreads(rules: Rules) -> list[int]:
    """For each column, a spread that no split falls below."""
    by_steps = rules.spreads(evenest_totals(rules)[0])
    return [
        max(least, _by_largest(rules, column), _by_largest(rules, -column))
        for least, column in zip(by_steps, rules.values.T, strict=True)
    ]


def _by_largest(rules: Rules, column: np.ndarray) -> int:
    """One group holds the largest unit, and at best the smallest others with it."""
    k, n, whole, everything = len(rules.shares), len(column), sum(rules.shares), int(column.sum())
    if k == 1:
        return 0
    low, high = rules.windows(SIZE, np.array([n])) if rules.sized else (np.ones(1), np.array(n))
    others = min(max(int((column < 0).sum()), int(low.min()) - 1), int(high.max()) - 1, n - 1)
    held = int(column.max()) + int(np.partition(column, others)[:others].sum())
    if rules.by_share:
        return 2 * (held * whole - max(share * everything for share in rules.shares))
    return held - (everything - held) // (k - 1)


def better_split(rules: Rules, than: Rank | None, work: int, poll: Poll) -> np.ndarray | None:
    """A split that keeps the rules and ranks before `than`, or None if there is none.

    Units get their groups one by one, in many partial splits at once. One is dropped only if it
    cannot win whatever the other units do. Raises `OutOfReach` once `work` is spent.
    """
    (n, d), k = rules.values.shape, len(rules.shares)
    if n > MOST_SEARCHED:
        raise OutOfReach("the table is too large for a search through all splits")
    fixed = np.full(n, -1)
    np.maximum.at(fixed, rules.unit, rules.fixed)
    tallies = [(t, rules.windows(t.tier, t.totals)) for t in rules.tallies]
    amounts = [np.zeros((n, len(t.totals) + 1), np.int64) for t in rules.tallies]
    for into, t in zip(amounts, rules.tallies, strict=True):
        np.add.at(into, (rules.unit, t.codes), 1)
    ends = np.cumsum([d, *(len(t.totals) for t in rules.tallies)])
    units = np.hstack([rules.values, *(a[:, :-1] for a in amounts)])
    units = holding(units, 8 * magnitude(units) * n * k * sum(rules.shares))
    sizes = [rules.worst([abs(int(v)) for v in values]) for values in rules.values]
    order = sorted(range(n), key=lambda u: (fixed[u] < 0, -sizes[u], units[u].tolist()))
    units, fixed = units[order], fixed[order]
    # What the units from each position on could add, and take away.
    gains, losses = (
        np.vstack([np.cumsum(part[::-1], 0)[::-1], 0 * units[:1]])[:, :, None]
        for part in (np.maximum(units, 0), np.minimum(units, 0))
    )
    # Groups of one share without fixed rows are interchangeable, so they are opened in order.
    free = [g for g in range(k) if g not in fixed]
    twin = {g: h for h in free for g in free if h < g and rules.shares[g] == rules.shares[h]}
    allowed = than and _spreads_below(rules, than[1], units[:, :d])

    stack = [(np.zeros((1, 0), np.int8), np.zeros((1, units.shape[1], k), units.dtype))]
    while stack:
        chosen, sums = stack.pop()
        at = chosen.shape[1]
        if at == n:
            return chosen[0][np.argsort(order)][rules.unit]
        if (work := work - k * sums.size - _BATCH // 8) < 0:
            raise OutOfReach("the search through all splits is too long")
        poll()
        may = np.ones((len(sums), k), bool) & ((fixed[at] < 0) | (fixed[at] == np.arange(k)))
        for g, h in twin.items():
            may[:, g] &= sums[:, d, h] > 0
        if at and fixed[at - 1] < 0 and (units[at] == units[at - 1]).all():
            may &= np.arange(k) >= chosen[:, -1:]  # equal units are interchangeable too
        parent, group = np.nonzero(may)
        sums = sums[parent]
        sums[np.arange(len(sums)), :, group] += units[at]
        least, most = sums + losses[at + 1], sums + gains[at + 1]
        faults: Any = sum(
            _faults(t, windows, least[:, start:end], most[:, start:end])
            for (t, windows), start, end in zip(tallies, ends, ends[1:], strict=False)
        )
        hopeful = np.ones(len(sums), bool)
        if than and allowed:
            hopeful = _within(allowed, least[:, :d], most[:, :d], rules.by_share)
            for tier in (3, 2, 1):
                mine, theirs = faults[:, tier], than[0][tier - 1]
                hopeful = (mine < theirs) | (mine == theirs) & hopeful
        kept = np.flatnonzero(hopeful & (faults[:, 0] == 0))
        chosen = np.column_stack([chosen[parent[kept]], group[kept].astype(np.int8)])
        step = max(1, _BATCH // (k * k * units.shape[1]))
        stack += [
            (chosen[i : i + step], sums[kept[i : i + step]]) for i in range(0, len(kept), step)
        ]
    return None


def _spreads_below(rules: Rules, worst: Fraction, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """For a worst spread below `worst`: each column's largest spread, and the least and the most
    that each group's total can be. Without shares, those follow from the mean of the totals."""
    k, whole, lines = len(rules.shares), sum(rules.shares), []
    for column, measure in zip(values.T, rules.measures, strict=True):
        square = math.ceil(worst * Fraction(*measure) * rules.scale**2) - 1
        ceiling, amount = 2 * whole * int(abs(column).sum()), int(column.sum())
        spread = min(math.isqrt(square), ceiling) if square >= 0 else -1
        if rules.by_share:
            lines.append([(spread, share * amount, spread // 2, whole) for share in rules.shares])
        else:
            lines.append([(spread, amount, (k - 1) * spread, k)] * k)
    spread, aim, room, parts = np.moveaxis(np.array(lines, object), 2, 0)
    limits = spread[:, 0], -((room - aim) // parts), (aim + room) // parts, values.sum(0)
    return tuple(limit.astype(values.dtype) for limit in limits)


def _within(
    allowed: tuple[np.ndarray, ...], least: np.ndarray, most: np.ndarray, by_share: bool
) -> np.ndarray:
    """Which partial splits, with totals between `least` and `most`, could end within `allowed`."""
    spread, low, high, amount = allowed
    least, most = np.maximum(least, low), np.minimum(most, high)
    could = (least <= most).all(2) & (least.sum(2) <= amount) & (amount <= most.sum(2))
    return (could & (by_share | (least.max(2) - most.min(2) <= spread))).all(1) & (
        spread.min() >= 0
    )
