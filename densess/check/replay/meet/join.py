"""Finds the ways to pick one entry from each of four lists so that every fingerprint is in its arc.

A list has shape (fingerprints, entries), and the arcs start at 0. The circle of the first, the key,
is cut into sectors. The sums of two lists that fall in one sector are compared with those sums of
the other two that could complete them, in batches of bounded size. The sectors depend on integers
alone, so shares on different machines divide the same ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from densess.check.replay.meet.fingerprints import CIRCLE
from densess.check.verdict import Poll, Share

_SECTOR = 1 << 15  # sums of a sector: they stay in the processor's cache
_BATCH = 1 << 20  # sums held at once, where a poor key crowds a sector
_CANDIDATES = 1 << 14  # pairs tested at once; fewer are not worth dividing


@dataclass(frozen=True)
class Sums:
    """Entry `i` of the list `first` plus entry `j` of the list `second`."""

    first: np.ndarray
    second: np.ndarray
    i: np.ndarray
    j: np.ndarray

    def __len__(self) -> int:
        return len(self.i)

    def __getitem__(self, which: np.ndarray) -> "Sums":
        return Sums(self.first, self.second, self.i[which], self.j[which])

    def sum(self, number: int) -> np.ndarray:
        return self.first[number].take(self.i) + self.second[number].take(self.j)


def matches(
    lists: list[np.ndarray], arcs: list[int], poll: Poll, share: Share
) -> Iterator[list[np.ndarray]]:
    """Batches of positions in the four lists. The second and the fourth should be the longer."""
    orders = [np.argsort(entries[0]) for entries in lists]
    a, b, c, d = (entries.take(o, axis=1) for entries, o in zip(lists, orders, strict=True))
    most = max(a.shape[1] * b.shape[1], c.shape[1] * d.shape[1])
    wanted = most // max(_SECTOR, 16 * a.shape[1], 16 * c.shape[1])
    sectors = 1 << max(min(wanted, CIRCLE // (4 * arcs[0] + 1)).bit_length() - 1, 0)
    size = CIRCLE // sectors
    for start in range(share.number * size, CIRCLE, share.among * size):
        poll()
        for i, j in _within(b[0], np.uint64(start) - a[0], size - 1, _BATCH):
            lowest = np.uint64((1 - start - size) % CIRCLE) - c[0]
            for k, m in _within(d[0], lowest, size - 1 + arcs[0], _BATCH):
                poll()
                sides = _thinned(Sums(a, b, i, j), Sums(c, d, k, m), arcs[0])
                for left, right in _compared(*sides, arcs, poll):
                    found = left.i, left.j, right.i, right.j
                    yield [order[at] for order, at in zip(orders, found, strict=True)]


def _runs(ordered: np.ndarray, lows: np.ndarray, arc: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the values in [low, low + arc] start, going round the circle, and how many they are."""
    highs = lows + np.uint64(min(arc, CIRCLE - 1))
    starts = np.searchsorted(ordered, lows)
    return starts, np.searchsorted(ordered, highs, "right") - starts + len(ordered) * (highs < lows)


def _within(
    ordered: np.ndarray, lows: np.ndarray, arc: int, batch: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every (i, j) with ordered[j] in [lows[i], lows[i] + arc]."""
    starts, lengths = _runs(ordered, lows, arc)
    ends = np.cumsum(lengths)
    for done in range(0, int(ends[-1]), batch):
        stop = min(done + batch, int(ends[-1]))
        first, last = np.searchsorted(ends, [done, stop - 1], "right")
        part = slice(first, last + 1)
        begins = ends[part] - lengths[part]
        shares = np.minimum(ends[part], stop) - np.maximum(begins, done)
        j = np.arange(done, stop) + np.repeat(starts[part] - begins, shares)
        j -= len(ordered) * (j >= len(ordered))
        yield np.repeat(np.arange(first, last + 1), shares), j


def _thinned(left: Sums, right: Sums, arc: int) -> tuple[Sums, Sums]:
    """Drop sums whose partner, by the key, would lie in a cell that no sum occupies."""
    sides, keys = [left, right], [left.sum(0), right.sum(0)]
    coarse = arc.bit_length()
    for side in (1, 0) if coarse < 60 and len(left) * len(right) > _CANDIDATES << 8 else ():
        bits = min(len(keys[1 - side]).bit_length() + 3, 23)
        occupied = np.zeros(1 << bits, bool)
        occupied[_slots(keys[1 - side], coarse + side, bits)] = True
        near = occupied.take(_slots(-keys[side], coarse + side, bits))
        if arc:
            near |= occupied.take(_slots(np.uint64(arc) - keys[side], coarse + side, bits))
        kept = np.flatnonzero(near)
        sides[side], keys[side] = sides[side][kept], keys[side][kept]
    return sides[0], sides[1]


def _slots(keys: np.ndarray, coarse: int, bits: int) -> np.ndarray:
    """A number of `bits` bits for each cell of 2**coarse keys."""
    slots = keys >> coarse
    slots *= np.uint64(0xBF58476D1CE4E5B9)
    slots >>= 64 - bits
    return slots.view(np.int64)


def _compared(left: Sums, right: Sums, arcs: list[int], poll: Poll) -> Iterator[tuple[Sums, Sums]]:
    """Pair the sums by their best fingerprint. While that leaves too many pairs, halve `left`."""
    pending = [(left, right)]
    while pending:
        poll()
        left, right = pending.pop()
        if not len(left) or not len(right):
            continue
        ranking = _ranking(left, right, arcs)
        share, number = ranking[0]
        x, y = left.sum(number), right.sum(number)
        if share * len(left) * len(right) > 8 * (len(left) + len(right)) + _CANDIDATES:
            parts = _halves(left, right, ranking, arcs)
            if parts is not None:
                pending += parts
                continue
        order, asking = np.argsort(x), np.argsort(-y)
        for j, i in _within(x[order], -y[asking], arcs[number], _CANDIDATES):
            poll()
            ours, theirs = left[order[i]], right[asking[j]]
            for _, other in ranking[1:]:
                kept = np.flatnonzero(ours.sum(other) + theirs.sum(other) <= arcs[other])
                ours, theirs = ours[kept], theirs[kept]
                if not len(kept):
                    break
            else:
                yield ours, theirs


def _ranking(left: Sums, right: Sums, arcs: list[int]) -> list[tuple[float, int]]:
    """For each fingerprint, the share of a sample of pairs that pass it, lowest first."""
    if len(arcs) == 1:
        return [(0.0, 0)]
    steps = np.arange(min(max((len(left) + len(right)) // 8, 128), 1024))
    i, j = steps * 1_000_003 % len(left), (steps * 7_368_787 + steps**2 // 3) % len(right)
    sums = left.first[:, left.i[i]] + left.second[:, left.j[i]]
    sums += right.first[:, right.i[j]] + right.second[:, right.j[j]]
    shares = (sums <= np.array(arcs, np.uint64)[:, None]).mean(axis=1)
    return sorted(zip(shares.tolist(), range(len(arcs)), strict=True))


def _halves(
    left: Sums, right: Sums, ranking: list[tuple[float, int]], arcs: list[int]
) -> list[tuple[Sums, Sums]] | None:
    """Cut `left` by the second best fingerprint, and give each part the sums that can match it."""
    for share, number in ranking[1:]:
        if share > 0.99:
            break
        x, y = left.sum(number), right.sum(number)
        pivot = np.sort(x[:: len(x) // 64 + 1])
        below = x < pivot[len(pivot) // 2]
        below = below if below.any() else x <= pivot[len(pivot) // 2]
        parts = []
        for part in filter(len, (np.flatnonzero(below), np.flatnonzero(~below))):
            low, high = x[part].min(), x[part].max()
            reach = min(int(high - low) + arcs[number], CIRCLE - 1)
            parts.append((left[part], right[np.flatnonzero(y + high <= reach)]))
        if len(parts) > 1 or len(parts[0][1]) < len(right):
            return parts
    return None
