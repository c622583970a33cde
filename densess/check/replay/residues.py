"""Decides whether rows reach a residue in Z_m₁ × … × Z_m_r, by listing all that they reach.

Equal images are folded, and a count c becomes the multiples 1, 2, 4, … and a rest, whose subset
sums are exactly 0 to c. The subset sums of these *steps* are then listed on a bitmap, or from both
ends in sorted arrays. In an array, a residue is one number in mixed radix: its *key*.
"""

import math

import numpy as np

from densess.check.arithmetic import holding
from densess.check.folding import fold
from densess.check.forms import modular_image
from densess.check.replay.bitset import mark_moved
from densess.check.systems import Part, Rows
from densess.check.verdict import OutOfReach, Poll
from densess.problem.certificates import Residue, Vector

MAX_WORDS = 1 << 23  # 64 MB for a bitmap
MAX_WORD_STEPS = 1 << 37  # some minutes of shifting
MAX_KEYS, MAX_BIG_KEYS = 1 << 22, 1 << 20  # about 32 MB a side, in words or in Python's integers
_WORDS_PER_KEY = 32  # listing one key costs about as much as shifting this many words


def reachable(rows: Rows, residue: Residue) -> bool:
    images, moduli = _images(rows, residue), residue.moduli
    goal = tuple(value % modulus for value, modulus in zip(residue.residue, moduli, strict=True))
    if not any(goal):
        return True
    factors = [math.gcd(m, *(image[j] for image in images)) for j, m in enumerate(moduli)]
    if any(value % factor for value, factor in zip(goal, factors, strict=True)):
        return False
    axes = [j for j, modulus in enumerate(moduli) if factors[j] < modulus]
    axes.sort(key=lambda j: moduli[j] // factors[j])

    def divided(vector: Vector) -> Vector:
        return tuple(vector[j] // factors[j] for j in axes)

    moduli, goal, steps = divided(moduli), divided(goal), []
    for image, count in images.items():
        rows.poll()
        steps += _multiples(divided(image), count, moduli)
    words = math.prod(moduli[:-1]) * -(-moduli[-1] // 64)
    work = words * len(steps)
    few = 2 << len(steps) // 2 < min(work // _WORDS_PER_KEY, MAX_KEYS)
    if few or words > MAX_WORDS or work > MAX_WORD_STEPS:
        return in_arrays(steps, moduli, goal, rows.poll)
    return on_bitmap(steps, moduli, goal, rows.poll)


def _images(rows: Rows, residue: Residue) -> dict[Vector, int]:
    """How many copies have each image other than zero."""

    def outside(part: Part) -> Part:
        columns, moved = [], np.zeros(len(part.rows), bool)
        for form, modulus in zip(residue.forms, residue.moduli, strict=True):
            rows.poll()
            columns.append(modular_image(part.rows, form, modulus))
            moved |= columns[-1] != 0
        return Part(np.column_stack(columns), part.counts).where(moved)

    kinds = fold(rows.map(outside), len(residue.forms), rows.poll)
    return dict(zip(map(tuple, kinds.rows.tolist()), kinds.all_counts.tolist(), strict=True))


def _multiples(image: Vector, count: int, moduli: Vector) -> list[Vector]:
    order = math.lcm(*(m // math.gcd(m, v) for v, m in zip(image, moduli, strict=True)))
    left, times, steps = min(count, order - 1), 1, []
    while left:
        times = min(times, left)
        steps.append(tuple(v * times % m for v, m in zip(image, moduli, strict=True)))
        left, times = left - times, 2 * times
    return steps


def on_bitmap(steps: list[Vector], moduli: Vector, goal: Vector, poll: Poll) -> bool:
    """Shift-and-or, with the last coordinate packed 64 to a word."""
    length = moduli[-1]
    words = -(-length // 64)
    bitmap = np.zeros((*moduli[:-1], words), np.uint64)
    bitmap.flat[0] = 1
    used = np.uint64((1 << length - 64 * (words - 1)) - 1)
    for step in steps:
        source = bitmap.copy()
        for axis, shift in enumerate(step[:-1]):
            poll()
            source = np.roll(source, shift, axis) if shift else source
        # A rotation is a shift up by the step and a shift down by the rest of the length.
        for shift in (step[-1], step[-1] - length):
            poll()
            mark_moved(bitmap, source, [0] * len(step[:-1]) + [shift])
        bitmap[..., -1] &= used
        if int(bitmap[(*goal[:-1], goal[-1] // 64)]) >> goal[-1] % 64 & 1:
            return True
    return not any(goal)


def in_arrays(steps: list[Vector], moduli: Vector, goal: Vector, poll: Poll) -> bool:
    """Meet in the middle: each step is added to the sums from zero or taken from the goal's."""
    order = math.prod(moduli)
    zero = holding(np.zeros(1, np.int64), order)
    limit = MAX_BIG_KEYS if zero.dtype == object else MAX_KEYS

    def moved(keys: np.ndarray, step: Vector, sign: int) -> np.ndarray:
        place = order
        for value, modulus in zip(step, moduli, strict=True):
            poll()
            span, place = place, place // modulus
            if shift := sign * value % modulus * place:
                wraps = (keys if span == order else keys % span) >= span - shift
                keys = keys + shift
                keys[wraps] -= span
        return keys

    def union(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        poll()
        keys = np.sort(np.concatenate([left, right]), kind="stable")  # merges sorted runs
        poll()
        return keys[np.concatenate([[True], keys[1:] != keys[:-1]])]

    sides = {1: zero, -1: moved(zero, goal, 1)}
    for step in steps:
        sign = 1 if len(sides[1]) <= len(sides[-1]) else -1
        sides[sign] = union(sides[sign], moved(sides[sign], step, sign))
        if len(sides[sign]) > limit:
            raise OutOfReach("the rows reach too many residues to replay")
    return len(union(sides[1], sides[-1])) < len(sides[1]) + len(sides[-1])
