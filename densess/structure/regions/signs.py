"""Finds a few rows whose signed sum is a given vector.

Dense rows have so many pairs that a vector of ordinary size is a signed sum of at most four. Greedy
steps first bring a longer vector down to that size. A linear hash then matches lists of rows and of
pairs. Every match is added up again exactly.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from densess.algebra.integers import exact, total
from densess.algebra.reduction import floats
from densess.runtime.tasks import checkpoint
from densess.structure.regions.axes import whitened

_PAIR_LISTS = (1 << 12, 1 << 15, 1 << 18)
_MATCHES_TRIED = 200


def shorten(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Signs, mostly 0, whose sum leaves no more of `wanted` than a typical row, if that can be."""
    values = floats(np.concatenate([rows, wanted[None]]))
    white, matrix = whitened(values[:-1])
    left, sizes = values[-1] @ matrix, np.square(white).sum(axis=1)
    typical, signs = np.median(sizes), np.zeros(len(rows), np.int64)
    while left @ left > typical:
        checkpoint()
        along = white @ left
        gains = np.where(signs, 0, 2 * np.abs(along) - sizes)
        if gains[best := gains.argmax()] <= 0:
            break
        signs[best] = 1 if along[best] > 0 else -1
        left = left - signs[best] * white[best]
    return signs


def match(rows: np.ndarray, wanted: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
    """Signs, at most four of them nonzero, whose sum is `wanted`."""
    signs = np.zeros(len(rows), np.int64)
    if not wanted.any():
        return signs
    if not len(rows):
        return None
    weights = rng.integers(0, 1 << 63, rows.shape[1], np.uint64) * 2 + 1
    keys, goal = _low_words(rows) @ weights, _low_words(wanted[None]) @ weights
    # Entry 2i stands for adding row i, and entry 2i + 1 for dropping it.
    keys = np.column_stack([keys, -keys]).ravel()
    room = math.prod(map(int, np.sort(np.abs(rows[:99]), axis=0)[len(rows[:99]) // 2] + 1))
    for left, right in _lists(len(keys), room, rng):
        checkpoint()
        for entries in islice(_matches(keys, goal, left, right), _MATCHES_TRIED):
            at, chosen = entries // 2, 1 - 2 * (entries % 2)
            if len(set(at)) == len(at) and total(rows[at], chosen) == tuple(wanted.tolist()):
                signs[at] = chosen
                return signs
    return None


def _low_words(rows: np.ndarray) -> np.ndarray:
    return (rows % (1 << 64) if rows.dtype == object else exact(rows)).astype(np.uint64)


def _lists(
    entries: int, room: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Two lists to match, shortest sums first. Each column of a list is one sum of entries.

    Pairs are skipped where their sums are hopelessly few for the `room` that typical rows span.
    """
    singles = np.arange(entries)[None]
    yield singles, np.zeros((0, 1), np.int64)
    yield singles, singles
    for size in _PAIR_LISTS:
        if size * max(size, entries) < room:
            continue
        pairs = rng.integers(0, entries, (4, min(size, 2 * entries**2)))
        yield singles, pairs[:2]
        yield pairs[2:], pairs[:2]
        if size >= 2 * entries**2:
            return


def _matches(
    keys: np.ndarray, goal: np.ndarray, left: np.ndarray, right: np.ndarray
) -> Iterator[np.ndarray]:
    needs, haves = goal - keys[left].sum(axis=0), keys[right].sum(axis=0)
    asked, offered = np.sort(needs), np.sort(haves)
    nearest = offered[np.minimum(np.searchsorted(offered, asked), len(offered) - 1)]
    for key in np.unique(asked[nearest == asked]):
        # The first and the last differ where a row is repeated.
        first, last = (needs == key).argmax(), np.flatnonzero(haves == key)[-1]
        yield np.concatenate([left[:, first], right[:, last]])
