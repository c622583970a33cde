"""A split as the search sees it: units with float columns and sparse tallies, and a first deal."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from densess.algebra.integers import exact
from densess.check.jobs.split import APART, SIZE, STRATUM, Rules, evenest_totals, least_spreads
from densess.errors import InputError
from densess.problem.values import stored

MOST_COUNTS = 20_000_000
"""Tallies times groups. The search keeps three numbers for each."""

_MOST_STEERING = 24  # more columns than this, and differencing no longer shrinks vectors
_STEERING_WEIGHT = 4.0  # a stratum's counts come before the columns, so they weigh more
_FINEST = 2.0**-44  # of a typical unit: below this, sums of floats are noise


@stored("SplitModel")
@dataclass(frozen=True, eq=False)
class Model:
    """Unit u adds `amount[i]` to `tally[i]`, for i from `start[u]` to `start[u + 1]`.

    `values` are exact, and times `scales` they are measured alike. Where units hold several rows,
    their counts of strata are searched like columns, and are the first `steering` of them. Other
    counts are kept by moving only sets of units with equal sums of `key`. `aims` are the most even
    totals, `steps` what totals are multiples of, and `least` the spreads that cannot be beaten.
    The answer calls group g `names[g]`.
    """

    rules: Rules
    values: np.ndarray
    scales: np.ndarray
    steps: np.ndarray
    steering: int
    key: np.ndarray
    start: np.ndarray
    tally: np.ndarray
    amount: np.ndarray
    tiers: np.ndarray
    totals: np.ndarray
    weights: np.ndarray
    fixed: np.ndarray
    aims: np.ndarray
    least: list[int]
    names: np.ndarray

    def measured(self, values: np.ndarray) -> np.ndarray:
        return scaled(values, self.scales)

    @property
    def enough(self) -> float:
        """An error that is surely none."""
        return float(self.steps.min()) / 4


def scaled(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """`scales` has a factor and a shift for each column, as integers may be beyond any float."""
    if scales[1].any():
        values = values.astype(object) / np.array([1 << int(s) for s in scales[1]], object)
    return values.astype(float) * scales[0]


def model_of(rules: Rules, rng: np.random.Generator) -> Model:
    _refuse_impossible(rules)
    n = len(rules.values)
    sizes = [len(t.totals) for t in rules.tallies]
    tiers = np.repeat([t.tier for t in rules.tallies], sizes).astype(np.int32)
    totals = np.concatenate([t.totals for t in rules.tallies])
    firsts = np.cumsum([0, *sizes])
    ids = [
        np.where(t.codes < 0, -1, t.codes + f) for t, f in zip(rules.tallies, firsts, strict=False)
    ]
    entries = np.column_stack(ids)
    entries = (entries + rules.unit[:, None] * len(tiers))[entries >= 0]
    entries, amount = np.unique(entries, return_counts=True)
    unit, tally = np.divmod(entries, len(tiers))

    aims, steps = evenest_totals(rules)
    scales, values = _scales(rules), rules.values
    step = np.maximum(scaled(exact(steps), scales), _FINEST)
    strata = np.flatnonzero(tiers == STRATUM)
    keyed = (tiers != APART) & ((tiers != SIZE) | rules.sized)
    steering = len(strata) if n < len(rules.unit) and len(strata) <= _MOST_STEERING else 0
    if steering:
        counts = np.zeros((n, steering), np.int64)
        inside = tiers[tally] == STRATUM
        counts[unit[inside], tally[inside] - strata[0]] = amount[inside]
        factors = _STEERING_WEIGHT / np.sqrt((counts.astype(float) ** 2).mean(0))
        values, step, keyed = np.hstack([counts, values]), np.r_[factors, step], 0 * keyed
        scales = np.hstack([[factors, 0 * factors], scales])
    hashes = rng.integers(1, 1 << 30, len(tiers)) * keyed
    fixed = np.full(n, -1)
    fixed[rules.unit[rules.fixed >= 0]] = rules.fixed[rules.fixed >= 0]
    return Model(
        rules,
        values,
        scales,
        step,
        steering,
        np.bincount(unit, hashes[tally] * amount, n),
        np.r_[0, np.cumsum(np.bincount(unit))],
        tally.astype(np.int32),
        amount.astype(np.int32),
        tiers,
        totals,
        np.concatenate([t.weights() for t in rules.tallies]),
        fixed,
        exact(aims),
        least_spreads(rules),
        _shuffled_names(rules, rng),
    )


def _shuffled_names(rules: Rules, rng: np.random.Generator) -> np.ndarray:
    """Whatever the search prefers, each row then has the same chance of each equal group."""
    names = np.arange(len(rules.shares))
    free = np.setdiff1d(names, rules.fixed[rules.fixed >= 0])
    shares, mixed = exact(rules.shares), rng.permutation(free)
    old, new = (groups[np.argsort(shares[groups], kind="stable")] for groups in (free, mixed))
    names[old] = new
    return names


def _scales(rules: Rules) -> np.ndarray:
    """Each column in its measure, and all so that the widest has units of size about 1."""
    shifts = [max(0, int(abs(column).max()).bit_length() - 200) for column in rules.values.T]
    plain = scaled(rules.values, np.array([np.ones(len(shifts)), shifts]))
    squares = [Fraction(4**s) / Fraction(*m) for s, m in zip(shifts, rules.measures, strict=True)]
    sizes = [square * Fraction(size) for square, size in zip(squares, plain.var(0), strict=True)]
    unit = max(sizes) or max(s * Fraction(v) ** 2 for s, v in zip(squares, plain[0], strict=True))
    factors = [math.sqrt(min(square / (unit or 1), Fraction(1 << 40))) for square in squares]
    return np.array([factors, shifts])


def _refuse_impossible(rules: Rules) -> None:
    n, units, k = len(rules.unit), len(rules.values), len(rules.shares)
    if units < k:
        what = "rows" if units == n else "sets of rows that stay together"
        raise InputError(
            f"groups: {k:,} groups need at least {k:,} {what}, and there are {units:,}"
        )
    if (tallies := sum(len(t.totals) for t in rules.tallies)) * k > MOST_COUNTS:
        raise InputError(
            f"{tallies - 1:,} values of strata and apart, in {k:,} groups, are too many to keep "
            f"count of; their product may be {MOST_COUNTS:,}"
        )
    low, high = (ends[0] for ends in rules.windows(SIZE, np.array([n])))
    if low.sum() > n:
        raise InputError(f"groups: at these shares, {n:,} rows are too few for each to get one")
    pinned = np.flatnonzero(rules.fixed >= 0)
    firsts = pinned[np.unique(rules.unit[pinned] * k + rules.fixed[pinned], return_index=True)[1]]
    _refuse_twins(firsts, rules.unit[firsts], "stay together, but are fixed to different groups")
    of_unit = np.full(units, -1)
    of_unit[rules.unit[firsts]] = rules.fixed[firsts]
    fixed = of_unit[rules.unit]
    held = np.bincount(fixed[fixed >= 0], minlength=k)
    if (held > high).any():
        g = int(np.argmax(held - high))
        raise InputError(
            f"fixed: {held[g]:,} rows are fixed to group {rules.request.names[g]}, which holds at "
            f"most {high[g]:,}"
        )
    if np.maximum(low - held, 0).sum() > (of_unit < 0).sum():
        raise InputError("fixed: too few rows are left free to fill the other groups")
    for apart in (t for t in rules.tallies if t.tier == APART and len(t.totals)):
        if (most := int(apart.totals.max())) > k:
            row = np.argmax(apart.codes == apart.totals.argmax())
            raise InputError(
                f"apart: {most:,} rows have the value of row {row}, and there are only {k} groups"
            )
        rows = np.flatnonzero(apart.codes >= 0)
        places = apart.codes[rows] * units + rules.unit[rows]
        _refuse_twins(rows, places, "are to stay both together and apart")
        rows = rows[fixed[rows] >= 0]
        places = apart.codes[rows] * k + fixed[rows]
        _refuse_twins(rows, places, "are to stay apart, but are fixed to one group")


def _refuse_twins(rows: np.ndarray, keys: np.ndarray, fault: str) -> None:
    order = np.argsort(keys, kind="stable")
    for at in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
        first, second = sorted(rows[order[at : at + 2]])
        raise InputError(f"rows {first} and {second}, counted from 0, {fault}")


def deal(model: Model, rng: np.random.Generator) -> np.ndarray:
    """Deal the units out like cards: stratum by stratum, and the large ones first.

    Each group is dealt to at even intervals from a random start, so it gets its share of any run
    of units. The noise in the order keeps neighbours in size from always being parted.
    """
    rules, n = model.rules, len(model.values)
    x = model.measured(model.values)
    x -= x.mean(0) * rules.sized
    order = np.argsort(-(x * x).sum(1) * rng.lognormal(0, 1, n) + rng.random(n) * 1e-12)
    for t in rules.tallies[::-1] if n == len(rules.unit) else ():
        if t.tier in (STRATUM, APART) and len(t.totals):
            codes = np.empty(n, int)
            codes[rules.unit] = rng.permutation(len(t.totals) + 1)[t.codes]
            order = order[np.argsort(codes[order], kind="stable")]
    shares = np.array([share / sum(rules.shares) for share in rules.shares])
    seats = np.diff(np.floor(np.r_[0, np.cumsum(shares)[:-1] * n + rng.random(), n])).astype(int)
    group = np.repeat(np.arange(len(shares)), seats)
    turn = np.arange(n) - (np.cumsum(seats) - seats)[group]
    starts = (rng.permutation(len(shares)) + rng.random()) / len(shares)
    starts[seats > seats.min()] *= 1 if rules.by_share else 1 / n  # who gets one more goes first
    groups = np.empty(n, np.int32)
    groups[order] = group[np.argsort((turn + starts[group]) / shares[group])]
    return np.where(model.fixed < 0, groups, model.fixed).astype(np.int32)
