"""Orders vectors lexicographically by one int64 key, and pairs those that nearly cancel.

Lists are stored by columns, with shape (width, length).
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import magnitude
from densess.kernels import kernel

_KEY_BITS = 60
_SPARE_BITS = 5


@dataclass(frozen=True)
class Packing:
    """The leading columns as digits of a number. The last loses its `shift` lowest bits.

    Each radix has room for the sum of two entries, so the key of a sum is the sum of the keys.
    """

    radices: tuple[int, ...]
    shift: int

    def keys(self, columns: np.ndarray) -> np.ndarray:
        keys = np.zeros(columns.shape[1], np.int64)
        for j, radix in enumerate(self.radices):
            if j:
                keys *= radix
            shift = self.shift if j == len(self.radices) - 1 else 0
            keys += (columns[j] + (1 << (shift - 1))) >> shift if shift else columns[j]
        return keys


def packing(left: np.ndarray, right: np.ndarray, bits: float) -> Packing:
    """Enough columns to tell the one pair in 2**bits whose sum is nearest zero."""
    radices: list[int] = []
    wanted, room = bits + _SPARE_BITS, float(_KEY_BITS)
    for x, y in zip(left, right, strict=True):
        reach = magnitude(x) + magnitude(y)
        width = math.log2(1 + 2.5 * (_typical(x) + _typical(y)))
        shift = max(int(max(0, width - wanted)), math.ceil(math.log2(2 * reach + 3) - room))
        radices.append(2 * (reach >> shift) + (3 if shift else 1))
        wanted, room = wanted - width, room - math.log2(radices[-1])
        if shift or wanted <= 0 or room < 3:
            return Packing(tuple(radices), shift)
    return Packing(tuple(radices), 0)


def _typical(column: np.ndarray) -> float:
    """A cautious scale: the median size, or the mean where most entries are zero."""
    some = np.sort(np.abs(column[:: max(1, len(column) // 64)]))
    return float(some[len(some) // 2]) or min(float(some.mean()), 0.3)


def hashed(columns: np.ndarray) -> np.ndarray:
    """A linear hash modulo 2**64."""
    keys, factor = np.zeros(columns.shape[1], np.int64), -0x61C8864680B583EB
    for column in columns:
        keys += column
        keys *= factor
    return keys


def sort(keys: np.ndarray) -> np.ndarray:
    """Sort in place, and return where each key was."""
    places = np.empty(len(keys), np.uint32)
    kernel("patch", "sort_keys")(keys, places, len(keys), np.empty(2 * len(keys), np.uint64))
    return places


def closest(
    x: np.ndarray, y: np.ndarray, keep: int, window: int = -1
) -> tuple[np.ndarray, np.ndarray]:
    """Indices of about `keep` pairs with the least |x − y|, within `window` if given.

    It sorts the keys in place.
    """
    from_x, from_y, room = sort(x), sort(y), keep + keep // 4
    left, right = np.empty((2, room), np.uint32)
    scratch = np.empty(2 * len(x), np.uint32)
    found = kernel("patch", "closest_pairs")(
        x, len(x), y, len(y), keep, room, window, scratch, left, right
    )
    return from_x.take(left[:found]), from_y.take(right[:found])
