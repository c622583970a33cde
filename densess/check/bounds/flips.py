"""Repeats the two dynamic programmes over flips, `Flips` and `Frontier`.

A variable that may move c times becomes flips of 1, 2, 4, … moves and a rest, whose subsets make
exactly 0 to c. The flips are dealt to two lists of subset sums, which are then joined. No solution
loses more than the gap, so no part of one does, and a list drops the sums that do.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from densess.check.arithmetic import LIMIT, exact, holding, magnitude
from densess.check.bounds.equations import Equations, spans, tightened
from densess.check.verdict import OutOfReach, Poll, require
from densess.problem.certificates import Flips, Frontier, Vector

Sums: TypeAlias = list[np.ndarray]
"""One array for each quantity that flips add to. The first is the loss."""

MAX_CELLS, MAX_PAIRS = 1 << 26, 1 << 24
"""A list of so many cells takes 512 MB, and so do the pairs that match."""

_FOUND = "the replayed search found a solution"


def refute_by_flips(system: Equations, flips: Flips, poll: Poll) -> None:
    columns, moduli = range(len(flips.weights)), flips.moduli
    require({len(form) for form in flips.forms} == {len(columns)}, "a form has another width")
    require(math.prod(moduli) < LIMIT, "the moduli are too large")
    if (core := _core(system, columns, flips.weights)) is None:
        return
    system, heights, start, gap = core
    images = [system.heights(columns, form).astype(object) for form in flips.forms]
    images = [image % modulus for image, modulus in zip(images, moduli, strict=True)]
    watched = [system.heights([j], [1]) for j in flips.columns]
    flipped = np.any([image != 0 for image in images], axis=0)
    for values in watched:
        flipped[: system.rows] |= values[: system.rows] != 0
    owners, moves = _flips(system, heights, flipped)
    steps = [exact(image[owners] * moves % m) for image, m in zip(images, moduli, strict=True)]
    losses = holding(exact(-heights[owners] * moves), gap)
    shifts = [values[owners] * moves for values in watched]

    def keys_of(sums: Sums) -> np.ndarray:
        keys = sums[1]
        for digits, modulus in zip(sums[2:], moduli[1:], strict=False):
            keys = keys * modulus + digits
        return keys

    def extended(sums: Sums, k: int, sign: int) -> Sums:
        fitting = np.flatnonzero(sums[0] <= gap - losses[k])
        moved = [sums[0][fitting] + losses[k]]
        for digits, step, modulus in zip(sums[1:], steps, moduli, strict=False):
            shifted = digits[fitting] + sign * int(step[k]) % modulus
            moved.append(shifted - (shifted >= modulus) * modulus)
        moved += [a[fitting] + s[k] for a, s in zip(sums[len(moved) :], shifts, strict=True)]
        grown = [np.concatenate(pair) for pair in zip(sums, moved, strict=True)]
        if watched or len(grown[0]).bit_length() == len(sums[0]).bit_length():
            return grown
        # Each time that a list has doubled, equal sums are merged if there are many.
        keys = keys_of(grown)
        if 8 * np.count_nonzero(np.diff(np.sort(keys))) > 7 * len(keys):
            return grown
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        least = np.minimum.reduceat(grown[0][order], firsts)
        return [least, *(digits[order[firsts]] for digits in grown[1:])]

    zero, unmoved = holding(np.zeros(1, np.int64), gap), [np.zeros(1, s.dtype) for s in shifts]
    origin = [np.array([int(image @ start) % m]) for image, m in zip(images, moduli, strict=True)]
    ends = [zero, *origin, *unmoved], [zero, *(0 * digit for digit in origin), *unmoved]
    first, second = _deal(losses, *ends, extended, poll)
    left, right = _matches(keys_of(first), first[0], keys_of(second), second[0], gap, bool(watched))
    for k, values in enumerate(watched, 1 + len(moduli)):
        poll()
        # Variables that were not flipped, like the total, may be anywhere in their boxes.
        extremes = [values * np.where(flipped, start, end) for end in (system.low, system.high)]
        totals = first[k][left] + second[k][right]
        least, most = np.minimum(*extremes).sum(), np.maximum(*extremes).sum()
        fitting = (totals + least <= 0) & (totals + most >= 0)
        left, right = left[fitting], right[fitting]
    require(not len(left), _FOUND)


def _matches(
    keys: np.ndarray,
    losses: np.ndarray,
    other_keys: np.ndarray,
    other_losses: np.ndarray,
    gap: int,
    every: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs with equal keys that lose at most the gap: `every` one, or one for each first sum."""
    first, second = np.sort(keys), np.sort(other_keys)
    common = np.append(
        np.unique(first[second[np.searchsorted(second[:-1], first)] == first]), LIMIT
    )
    runs = [np.searchsorted(common, own) for own in (keys, other_keys)]
    left, right = (
        np.flatnonzero(common[runs[0]] == keys),
        np.flatnonzero(common[runs[1]] == other_keys),
    )
    # The second list by key and then by loss, as one number each.
    levels, ranks = np.unique(other_losses[right], return_inverse=True)
    places = runs[1][right] * (len(levels) + 1) + ranks
    order, bases = np.argsort(places), runs[0][left] * (len(levels) + 1)
    starts = np.searchsorted(places[order], bases)
    ends = np.searchsorted(
        places[order], bases + np.searchsorted(levels, gap - losses[left], "right")
    )
    lengths = ends - starts if every else np.minimum(ends - starts, 1)
    if lengths.sum() > MAX_PAIRS:
        raise OutOfReach("too many pairs of sums match to replay")
    return np.repeat(left, lengths), right[order[spans(starts, lengths)]]


def refute_by_frontier(system: Equations, frontier: Frontier, poll: Poll) -> None:
    """The *room* and the *gain* are how far the two totals lie beyond their ends."""
    columns, weights = frontier.columns, frontier.weights
    two = len(set(columns)) == len(columns) == len(weights) == 2 and all(weights)
    require(two, "a frontier needs two columns, each with a weight")
    if (core := _core(system, columns, weights)) is None:
        return
    system, heights, start, gap = core
    rooms, gains = (
        system.heights([j], [1 if w > 0 else -1]) for j, w in zip(columns, weights, strict=True)
    )
    # Flips that add to neither are of no use. Those of the two totals are among them.
    signs = np.where(heights > 0, -1, 1)
    owners, moves = _flips(system, heights, (rooms * signs > 0) | (gains * signs > 0))
    room, gain = int(rooms @ start), int(gains @ start)
    rooms, gains = exact(rooms[owners] * moves), exact(gains[owners] * moves)
    size = abs(room) + abs(gain) + (magnitude(rooms) + magnitude(gains)) * len(owners)
    rooms, gains = holding(rooms, size), holding(gains, size)
    # Losses only prune here, so they may be rounded down to fit a machine word.
    shift = max(0, gap.bit_length() - 60)
    losses, gap = exact(-heights[owners] * moves >> shift), gap >> shift
    # For each list, the most room that the flips outside it could still give.
    lacking = {1: (freed := int(np.maximum(rooms, 0).sum())), -1: freed + room}

    def extended(sums: Sums, k: int, sign: int) -> Sums:
        lacking[sign] -= max(0, int(rooms[k]))
        fitting, step = np.flatnonzero(sums[0] <= gap - losses[k]), (losses[k], rooms[k], gains[k])
        grown = [np.concatenate([a, a[fitting] + s]) for a, s in zip(sums, step, strict=True)]
        order = np.argsort(-grown[1], kind="stable")
        ordered = grown[2][order]
        order = np.append(order[:1], order[1:][ordered[1:] > np.maximum.accumulate(ordered)[:-1]])
        order = order[grown[1][order] >= -lacking[sign]]
        return [quantity[order] for quantity in grown]

    zero, none = holding(np.zeros(1, np.int64), size), np.zeros(1, np.int64)
    ends = [none, zero + room, zero + gain], [none, zero, zero]
    first, second = _deal(abs(rooms), *ends, extended, poll)
    # Rooms fall and gains rise along a frontier, so the last partner that fits is the best.
    fitting = np.searchsorted(-second[1], first[1], "right")
    require((first[2][fitting > 0] + second[2][fitting[fitting > 0] - 1] < 0).all(), _FOUND)


def _core(
    system: Equations, columns: Vector | range, weights: Vector
) -> tuple[Equations, np.ndarray, np.ndarray, int] | None:
    """The variables that can still move, their heights and favoured ends, and the gap.

    None if it is plain already that there is no solution.
    """
    require(weights, "the certificate has no weights")
    heights = system.heights(columns, weights)
    gap = int(heights @ np.where(heights > 0, system.high, system.low))
    if gap < 0 or (system.low > system.high).any():
        return None
    low, high = tightened(heights, gap, system.low, system.high)
    system = system.keeping(low < high, low, high)
    heights = system.heights(columns, weights)
    return system, heights, np.where(heights > 0, system.high, system.low), gap


def _flips(system: Equations, heights: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
    """The variable of each flip, and its signed number of moves."""
    left = np.where(wanted, system.high - system.low, 0)
    owners, moves, times = [np.zeros(0, np.int64)], [left[:0]], 1
    while len(at := np.flatnonzero(left)):
        owners.append(at)
        moves.append(np.minimum(left[at], times))
        left[at] -= moves[-1]
        times = min(2 * times, int(left.max()))
    variables = np.concatenate(owners)
    return variables, np.concatenate(moves) * np.where(heights[variables] > 0, -1, 1)


def _deal(
    sizes: np.ndarray,
    first: Sums,
    second: Sums,
    extended: Callable[[Sums, int, int], Sums],
    poll: Poll,
) -> tuple[Sums, Sums]:
    """The shorter list grows: the first by the smallest flip left, the second by the largest."""
    order = np.argsort(sizes, kind="stable").tolist()
    cheap, dear = 0, len(order)
    while cheap < dear:
        poll()
        if len(first[0]) < len(second[0]):
            first, cheap = extended(first, order[cheap], 1), cheap + 1
        else:
            second, dear = extended(second, order[dear - 1], -1), dear - 1
        if max(len(first[0]), len(second[0])) * len(first) > MAX_CELLS:
            raise OutOfReach("the flips have too many sums to replay")
    return first, second
