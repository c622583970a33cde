"""Sums of residue sets, by all pairs, shifts or an FFT, and the summands behind a member of one.

The transform counts the ways to write each element. Its rounding error, about 2⁻⁵³·ℓ·log ℓ in a
group of order ℓ ≤ 2²⁵, is far below the ½ that tells a count of 0 from one of 1.

When summands are traced with a random generator, every answer has a chance. Without one, they are
zero where they can be.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from densess.algebra.residues.sets import (
    ROOM,
    Residues,
    listed,
    mark,
    only_zero,
    packed,
    shift_or,
    unpacked,
    wants_bitmap,
)
from densess.algebra.residues.space import Space
from densess.errors import InternalError
from densess.kernels import kernel
from densess.runtime.tasks import checkpoint

T = TypeVar("T")

# Measured costs, in the time that shifting one word of a bitmap takes.
_CALL, _LINE, _MARKED_PAIR, _SORTED_PAIR, _TRANSFORMED_ELEMENT = 20_000, 20, 12, 60, 300

_LARGEST_TRANSFORM = 1 << 25  # keeps the rounding error and the memory small
_PART_COST = 1 << 26  # about 30 ms, which is worth a task
_MOST_PARTS = 17  # each is as large as the sum, or a 32nd of its transform
_PAIRS_AT_ONCE = 1 << 19  # a few megabytes of codes
_WORDS_AT_ONCE = 1 << 26  # tens of milliseconds between checkpoints
_TRIAL_SHIFTS = 64  # so many shifts of a set that holds a third of the group cover it
_KEPT_BYTES = 1 << 25  # beyond this, running sums are computed again and not held
_RUN = 12  # trying 2**12 subsets costs about as much as one shift


def shift_cost(space: Space, members: int) -> float:
    """The cost of shifting a set of that many members once."""
    if wants_bitmap(space, members):
        return _CALL + space.words + _LINE * (space.order // space.moduli[-1])
    return _CALL + _SORTED_PAIR * members


def sumset_cost(left: Residues, right: Residues) -> float:
    return min(_costs(left, right).values())


def sumset_or_parts(left: Residues, right: Residues) -> Residues | int:
    """The sum if it is quick, or else the number of calls of `part_of_sum` that make it.

    Neither set is empty. The parts depend on the sets alone.
    """
    small, large = sorted((left, right), key=lambda part: part.size)
    if large.full:
        return large
    space, costs = left.space, _costs(small, large)
    way = min(costs, key=costs.__getitem__)
    if costs[way] > 8 * _TRIAL_SHIFTS * shift_cost(space, space.order):
        # Two large sets often cover the group after a few shifts.
        sample = np.random.default_rng(0).choice(small.codes(), _TRIAL_SHIFTS)
        if large.dense and (trial := by_shifts(listed(space, sample), large)).full:
            return trial
    most = space.moduli[-1] // 4 if way is by_transform else small.size
    parts = int(min(_MOST_PARTS, costs[way] // _PART_COST, ROOM // (8 * space.words), most))
    if parts < 2 or not wants_bitmap(space, small.size * large.size):
        return way(small, large)
    return parts


def part_of_sum(left: Residues, right: Residues, part: int, parts: int) -> Residues | np.ndarray:
    """The larger set plus one range of the smaller set's residues, or a part of their transform."""
    small, large = sorted((left, right), key=lambda members: members.size)
    costs = _costs(small, large)
    if (way := min(costs, key=costs.__getitem__)) is by_transform:
        return _twisted_product(small, large, part, 2 * parts - 2)
    return way(Residues(left.space, False, np.array_split(small.codes(), parts)[part]), large)


def from_parts(space: Space, parts: Sequence[Residues | np.ndarray]) -> Residues:
    if sets := [part.bitmap() for part in parts if isinstance(part, Residues)]:
        return Residues(space, True, reduce(np.bitwise_or, sets))
    products = [part for part in parts if isinstance(part, np.ndarray)]
    folds, lines, length = 2 * len(parts) - 2, *products[0].shape
    reached = np.empty((lines, folds, length), bool)
    for at in range(0, length, step := max(1, _PAIRS_AT_ONCE // (lines * folds))):
        checkpoint()
        slab = np.stack([product[:, at : at + step] for product in products], axis=1)
        reached[..., at : at + step] = np.fft.irfft(slab, folds, axis=1) > 0.5
    return _wrapped(space, reached.reshape(lines, -1))


def _twisted_product(small: Residues, large: Residues, turn: int, folds: int) -> np.ndarray:
    """The product modulo zᵐ − ω^turn along the last axis, where ω is a root of unity of order
    `folds`. Those of the turns up to half of that give the product modulo z^(m·folds) − 1."""
    space, last = small.space, small.space.moduli[-1]
    cyclic = _transform_length(last) == last and last % folds == 0
    length = last // folds if cyclic else _smooth_above(2 * last // folds)
    angle = -2j * np.pi * turn / folds
    twist, rows = np.exp(angle / length * np.arange(length)), range(0, last, length)

    def spectrum(part: Residues) -> np.ndarray:
        flags = unpacked(part.bitmap())[: space.order].reshape(space.moduli)
        folded = np.zeros((*space.moduli[:-1], length), complex)
        for k, at in enumerate(rows):
            checkpoint()
            folded[..., : last - at] += flags[..., at : at + length] * np.exp(angle * k)
        return np.fft.fftn(folded * twist)

    return (np.fft.ifftn(spectrum(small) * spectrum(large)) * twist.conj()).reshape(-1, length)


def with_steps(start: Residues, steps: np.ndarray) -> Residues:
    """start + {0, a₁} + {0, a₂} + …, by shift-and-or."""
    return sweep(start, steps, halt=False)[0]


def sweep(start: Residues, steps: np.ndarray, halt: bool) -> tuple[Residues, int]:
    """`with_steps`, and how many were made. With `halt`, it ends at one that gains nothing."""
    space, done = start.space, 0
    while done < len(steps) and not start.dense:
        more = start.grown(int(steps[done]))
        if halt and more is start:
            return start, done
        start, done = more, done + 1
    if done == len(steps):
        return start, done
    maps = [start.data if done else start.data.copy(), np.empty_like(start.data)]
    at_once = math.ceil(_WORDS_AT_ONCE / shift_cost(space, space.order))
    while len(batch := np.ascontiguousarray(steps[done : done + at_once], np.int64)):
        checkpoint()
        states = np.zeros(space.words // 64 + 4, np.uint8)
        arguments = states, space.shape, space.order, batch, len(batch), int(halt)
        made = kernel("bitmap", "sweep")(*maps, *arguments)
        done += made
        if made % 2:
            maps.reverse()
        if made < len(batch):
            break
    return Residues(space, True, maps[0]), done


def by_pairs(small: Residues, large: Residues) -> Residues:
    space, lefts, rights = small.space, small.codes(), large.codes()
    result = listed(space, rights[:0])
    at = 0
    while at < len(lefts):
        checkpoint()
        pairs = _PAIRS_AT_ONCE if result.dense else max(_PAIRS_AT_ONCE, result.size)
        step = -(-pairs // len(rights))
        sums = space.add(lefts[at : at + step, None], rights).reshape(-1)
        if result.dense:
            mark(result.data, sums)
        else:
            result = listed(space, np.concatenate([result.data, sums]))
        at += step
    return result


def by_shifts(small: Residues, large: Residues) -> Residues:
    space, source = small.space, large.bitmap()
    words = np.zeros_like(source)
    for slab in small.slabs():
        for code in slab.tolist():
            checkpoint()
            shift_or(space, words, words, source, code)
    return Residues(space, True, words)


def by_transform(small: Residues, large: Residues) -> Residues:
    space = small.space
    last, axes = space.moduli[-1], range(len(space.moduli))
    shape = (*space.moduli[:-1], _transform_length(last))

    def spectrum(part: Residues) -> np.ndarray:
        checkpoint()
        flags = unpacked(part.bitmap())[: space.order].reshape(space.moduli)
        return np.fft.rfftn(flags.astype(np.float64), shape, axes)

    return _wrapped(space, np.fft.irfftn(spectrum(small) * spectrum(large), shape, axes) > 0.5)


def _wrapped(space: Space, reached: np.ndarray) -> Residues:
    """The set of flags whose last axis may be longer than the group's."""
    last = space.moduli[-1]
    beyond = reached[..., last : 2 * last]
    reached[..., : beyond.shape[-1]] |= beyond
    return packed(space, reached[..., :last])


def _transform_length(modulus: int) -> int:
    """The modulus if it has only small factors, or else a smooth length on which no sum wraps."""
    if pow(2 * 3 * 5 * 7, modulus.bit_length(), modulus) == 0:
        return modulus
    return _smooth_above(2 * modulus)


def _smooth_above(length: int) -> int:
    return min(odd << (length // odd).bit_length() for odd in (1, 3, 5, 9, 15))


def _costs(left: Residues, right: Residues) -> dict[Callable[..., Residues], float]:
    space, pairs = left.space, left.size * right.size
    if not wants_bitmap(space, pairs):
        return {by_pairs: _SORTED_PAIR * pairs}
    transform = space.order * _TRANSFORMED_ELEMENT
    return {
        by_pairs: _MARKED_PAIR * pairs * len(space.moduli) + _CALL + 64 * space.words,
        by_shifts: min(left.size, right.size) * shift_cost(space, space.order),
        by_transform: transform + 8 * _CALL if space.order <= _LARGEST_TRANSFORM else math.inf,
    }


def split(left: Residues, right: Residues, code: int, rng: Generator | None) -> int | None:
    """A member x of `left` with code − x in `right`, if there is one."""
    space = left.space
    if rng is None and code in left and 0 in right:
        return code
    if rng is None and 0 in left and code in right:
        return 0
    small, large = sorted((left, right), key=lambda part: part.size)
    for slab in small.slabs(rng.random() if rng else 0.0):
        if len(found := slab[large.holds(space.subtract(code, slab))]):
            member = int(found[rng.integers(len(found)) if rng else 0])
            return member if small is left else space.subtract(code, member)
    return None


def prefixes_backwards(
    start: Residues, terms: Sequence[T], add: Callable[[Residues, T], Residues]
) -> Iterator[Residues]:
    """The running sum before each term, last first. Few are held; the rest are computed again."""
    if not terms:
        return
    kept, held, gap = [start], 0, 1
    for at, running in enumerate(accumulate(terms[:-1], add, initial=start)):
        if at and at % gap == 0:
            kept.append(running)
            held += running.data.nbytes
            if held > _KEPT_BYTES and len(kept) > 4:
                kept, gap = kept[::2], 2 * gap
                held = sum(part.data.nbytes for part in kept)
    while kept:
        running = kept.pop()
        at = len(kept) * gap
        yield from prefixes_backwards(running, terms[at : at + gap], add) if gap > 1 else [running]


def subset(space: Space, steps: np.ndarray, code: int, rng: Generator | None) -> np.ndarray:
    """A mask of steps that sum to `code`, which must be one of their subset sums.

    Runs of steps are settled from the last, by trying all their subsets against the sums before.
    """
    taken, starts = np.zeros(len(steps), bool), range(0, len(steps), _RUN)
    runs = [steps[at : at + _RUN] for at in starts]
    prefixes = prefixes_backwards(only_zero(space), runs, with_steps)
    for at, run in zip(reversed(starts), reversed(runs), strict=True):
        if rng is None and not code:
            break
        rests: np.ndarray = np.array([code], space.dtype)
        for step in run.tolist():
            rests = np.concatenate([rests, space.subtract(rests, step)])
        if not len(fits := np.flatnonzero(next(prefixes).holds(rests))):
            break
        bits = fits[rng.integers(len(fits)) if rng else np.argmin(np.bitwise_count(fits))]
        taken[at : at + _RUN], code = bits >> np.arange(len(run)) & 1, int(rests[bits])
    if code:
        raise InternalError("a residue that was reached could not be traced to its rows")
    return taken
