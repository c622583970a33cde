"""Small random systems with slack rows, and their solutions by brute force."""

import itertools
import math
from functools import cache
from random import Random

import numpy as np

from densess.algebra.integers import exact
from densess.check.replay.search import count_solutions
from densess.standard.block import Block

SCALES = (1, 3, 20, 1000, 2**31, 2**53, 2**62, 2**63, 2**200)


def block_of(rows, counts=None, slack=0):
    places = np.concatenate([np.arange(len(rows) - slack), -1 - np.arange(slack)])
    return Block(exact(rows), None if counts is None else exact(counts), places)


def exhausted(*arguments, most=0, **keywords):
    return count_solutions(*arguments, most=most, **keywords) <= most


def random_rows(random, n, d):
    """Signed, zero, repeated, nearly equal and sparse rows, at one of several scales."""
    scale, style = random.choice(SCALES), random.randrange(5)

    def entry():
        if style == 0:
            return scale + random.randint(-3, 3)
        if style == 1:
            return scale * random.randint(-3, 3)
        if style == 2 and random.random() < 0.5:
            return 0
        return random.randint(-scale if style == 3 else 0, scale)

    rows = [[entry() for _ in range(d)] for _ in range(n)]
    if n > 1 and random.random() < 0.3:
        rows[0] = random.choice([rows[-1], [0] * d])
    return rows


def random_counts(random, n, selections):
    counts = [1] * n
    for i in range(n if random.random() < 0.5 else 0):
        more = random.choice([1, 2, 3, 7, 40])
        if math.prod(count + 1 for count in counts) * (more + 1) <= 2 * selections:
            counts[i] = more
    return counts


def sum_of(rows, take, d):
    return tuple(sum(x * row[j] for x, row in zip(take, rows, strict=True)) for j in range(d))


def every_take(counts):
    return itertools.product(*(range(count + 1) for count in counts))


@cache
def random_system(seed):
    """A block, a target, and the takes of the table's rows that the slack rows can complete."""
    random = Random(seed)
    n, d = random.randint(0, 9), random.randint(1, 3)
    rows, counts = random_rows(random, n, d), random_counts(random, n, 1000)
    share = random.choice([0.1, 0.5, 0.5, 0.9])
    planted = [sum(random.random() < share for _ in range(count)) for count in counts]
    target, slack, windows = list(sum_of(rows, planted, d)), [], []
    for j in range(d):
        size = max((abs(row[j]) for row in rows), default=0) + 2
        width = random.choice([0, 0, 0, 1, 5, size // 9])
        step = random.choice([0, 0, width + random.randint(2, size)])
        steps = random.choice([1, 2, 5, 2**70]) if step else 0
        for entry, count in ((1, width), (-step, steps)):
            if count:
                slack.append(([entry * (k == j) for k in range(d)], count))
        target[j] += random.choice([0, width, width, -1, width + 1]) - step * random.randint(0, 2)
        windows.append((width, step, steps))

    def completed(take):
        for s, t, (width, step, steps) in zip(sum_of(rows, take, d), target, windows, strict=True):
            used = min(max(-((t - s) // step), 0), steps) if step else 0
            if not 0 <= t - s + used * step <= width:
                return False
        return True

    table = exact(rows + [row for row, _ in slack]).reshape(-1, d)
    block = block_of(table, counts + [count for _, count in slack], len(slack))
    return block, tuple(target), set(filter(completed, every_take(counts)))


def take_of(block, picks):
    """Copies of each of the block's rows, after checking that they are within its counts."""
    chosen = dict(zip(picks.origin.tolist(), picks.copies.tolist(), strict=True))
    take = [chosen.pop(place, 0) for place in block.row_ids.tolist()]
    assert not chosen
    assert all(0 <= x <= count for x, count in zip(take, block.copies.tolist(), strict=True))
    return take
