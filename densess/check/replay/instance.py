"""Simplifies a system without changing whether it has a solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

_PASSES = 8


@dataclass(frozen=True)
class Instance:
    """Arrays of one type, int64 only if no sum of rows, less the target, can overflow it."""

    rows: np.ndarray
    counts: np.ndarray
    target: np.ndarray

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest sum of each column."""
        parts = self.rows * self.counts[:, None]
        return (parts * (parts < 0)).sum(axis=0), (parts * (parts > 0)).sum(axis=0)


@dataclass(frozen=True)
class Allowed:
    """The sums low + u + stride·k, for u in [0, play] and k in [0, strides].

    If `periodic`, no sum that could occur would be added by letting k be any integer.
    """

    low: int
    play: int
    stride: int
    strides: int
    periodic: bool

    @property
    def high(self) -> int:
        return self.low + self.play + self.stride * self.strides

    def holds(self, sums: np.ndarray) -> np.ndarray:
        inside = (sums >= self.low) & (sums <= self.high)
        return inside & ((sums - self.low) % self.stride <= self.play)


def simplified(
    rows: np.ndarray, counts: np.ndarray | None, target: Sequence[int], poll: Callable[[], None]
) -> Instance | None:
    """Merge equal rows, and cut counts to what each column permits. None if nothing is left."""
    counts = np.ones(len(rows), np.int64) if counts is None else counts
    used = (rows != 0).any(axis=1) & (counts > 0)
    rows, counts, goal = rows[used], counts[used], [int(value) for value in target]
    kind = np.int64 if _bound(rows, counts) + max(map(abs, goal)) < 2**60 else object
    instance = _merged(rows.astype(kind), counts.astype(kind), np.array(goal, kind), poll)
    for _ in range(_PASSES):
        before = instance
        for column in range(len(goal)):
            poll()
            if (cut := _cut(instance, column)) is None:
                return None
            instance = cut
        if instance is before:
            break
    return instance


def _bound(rows: np.ndarray, counts: np.ndarray) -> int:
    """At least the sum of count·|entry| in any column. Rows with large counts are added exactly."""
    light = counts <= 1024
    size = max(int(rows[light].max(initial=0)), -int(rows[light].min(initial=0)))
    heavy = np.abs(rows[~light].astype(object)) * counts[~light, None].astype(object)
    return size * int(counts[light].sum()) + int(heavy.sum())


def _merged(
    rows: np.ndarray, counts: np.ndarray, target: np.ndarray, poll: Callable[[], None]
) -> Instance:
    if len(rows) < 2:
        return Instance(rows, counts, target)
    order = np.arange(len(rows))
    for column in rows.T:
        poll()
        keys = (column % (2**61 - 1)).astype(np.int64) if rows.dtype == object else column
        order = order[np.argsort(keys[order], kind="stable")]
    rows, counts = rows[order], counts[order]
    starts = np.flatnonzero(np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)]))
    return Instance(rows[starts], np.add.reduceat(counts, starts), target)


def _cut(instance: Instance, column: int) -> Instance | None:
    """No row can stray further from a column's extreme selection than the target does."""
    entries, counts, target = instance.rows[:, column], instance.counts, instance.target
    parts = entries * counts
    rise, fall = target[column] - parts[parts < 0].sum(), parts[parts > 0].sum() - target[column]
    if rise < 0 or fall < 0:
        return None
    if not (np.abs(parts) > min(rise, fall)).any():
        return instance
    least, most = np.zeros_like(counts), counts.copy()
    for sign, to_take, to_leave in ((1, rise, fall), (-1, fall, rise)):
        at = np.flatnonzero(sign * entries > 0)
        most[at] = np.minimum(counts[at], to_take // (sign * entries[at]))
        least[at] = np.maximum(counts[at] - to_leave // (sign * entries[at]), 0)
    if (least > most).any():
        return None
    free = least < most
    return Instance(instance.rows[free], (most - least)[free], target - least @ instance.rows)


def without_slack(instance: Instance) -> tuple[np.ndarray, np.ndarray, list[Allowed]]:
    """Drop, in each column, the unit rows and one more row that is zero elsewhere.

    Returns the other rows, their counts, and the sums that the dropped rows can make up for.
    """
    rows, counts = instance.rows, instance.counts
    single, stays, allowed = (rows != 0).sum(axis=1) == 1, np.ones(len(rows), bool), []
    for entries, goal in zip(rows.T, instance.target.tolist(), strict=True):
        dropped = single & (np.abs(entries) == 1)
        play, stride, strides = int(counts[dropped].sum()), 1, 0
        repeats = counts * (single & (np.abs(entries) > 1))
        if len(rows) and repeats[row := int(repeats.argmax())] > 1:
            dropped[row], stride, strides = True, abs(int(entries[row])), int(counts[row])
        low = goal - int((entries * counts)[dropped & (entries > 0)].sum())
        others = (entries * counts)[~dropped] if strides else entries[:0]
        periodic = low - stride + play < others[others < 0].sum() and strides > 0
        periodic = periodic and low + stride * (strides + 1) > others[others > 0].sum()
        allowed.append(Allowed(low, play, stride, strides, bool(periodic)))
        stays &= ~dropped
    return rows[stays], counts[stays], allowed
