"""Orders vectors lexicographically by one int64 key, and pairs those that nearly cancel.

Lists are stored by columns, with shape (width, length).
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import magnitude
from densess.kernels import kernel
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

_KEY_BITS = 60  # a key plus a window must not overflow int64
_SPARE_BITS = 5  # finer than needed, so that a window can be tuned to the length wanted
_LABEL_KEY_BITS = 26  # false matches are rare in lists of up to 2**23, and digits still fit
_FEWEST_LABELS = 8  # fewer such columns fit the key as digits


@record
@dataclass(frozen=True)
class Packing:
    """A hash of the first `labels` columns, then one digit for each radix. The last digit loses its
    `shift` lowest bits.

    Two vectors nearly cancel if the key of one is near the key of the other's negative.
    """

    labels: int
    radices: tuple[int, ...]
    shift: int

    def keys(self, columns: np.ndarray) -> np.ndarray:
        """An odd function of the vector, so that keys may be negated instead of vectors."""
        keys = np.zeros(columns.shape[1], np.int64)
        if self.labels:
            keys = _odd_shift(hashed(columns[: self.labels]), 64 - _LABEL_KEY_BITS)
        for j, radix in enumerate(self.radices):
            if j or self.labels:
                keys *= radix
            shift, column = self.shift * (j == len(self.radices) - 1), columns[self.labels + j]
            keys += _odd_shift(column.astype(np.int64, copy=False), shift) if shift else column
        return keys

    @property
    def widest_window(self) -> int:
        """Keys further apart than this differ in their labels, which is no nearness at all."""
        return math.prod(self.radices) // 2 if self.labels else 1 << _KEY_BITS


def _odd_shift(values: np.ndarray, shift: int) -> np.ndarray:
    """Round values / 2**shift to nearest. Only ties break the symmetry."""
    return (values + (1 << (shift - 1))) >> shift


def packing(left: np.ndarray, right: np.ndarray, bits: float, labelled: bool = True) -> Packing:
    """Enough columns to tell the one pair in 2**bits whose sum is nearest zero.

    Unless `labelled`, nothing is hashed, and the key of a sum is the sum of the keys.
    """
    labels, spent = _label_columns(left, right, bits) if labelled else (0, 0.0)
    radices: list[int] = []
    wanted, room = bits - spent + _SPARE_BITS, _KEY_BITS - _LABEL_KEY_BITS * bool(labels) + 0.0
    for x, y in zip(left[labels:], right[labels:], strict=True):
        reach = 2 * max(magnitude(x), magnitude(y))
        width = math.log2(max(1.1, 3.5 * min(_typical(x), _typical(y))))
        shift = max(int(max(0, width - wanted)), math.ceil(math.log2(2 * reach + 3) - room))
        radices.append(2 * (reach >> shift) + (3 if shift else 1))
        wanted, room = wanted - width, room - math.log2(radices[-1])
        if shift or wanted <= 0 or room < 3:
            return Packing(labels, tuple(radices), shift)
    return Packing(labels, tuple(radices), 0)


def _label_columns(left: np.ndarray, right: np.ndarray, bits: float) -> tuple[int, float]:
    """How many leading columns of mostly zeros to match by a hash, and the bits that this takes.

    As digits, a dozen such columns would fill the key while clearing next to nothing.
    """
    if len(left) < _FEWEST_LABELS:
        return 0, 0.0
    x, y = (side[:, :: max(1, side.shape[1] // 512)] for side in (left, right))
    share = ((x != 0).mean(axis=1) + (y != 0).mean(axis=1)) / 2
    labels = int(np.append(share > 0.25, True).argmax())
    while labels >= _FEWEST_LABELS:
        values, wanted = np.sort(hashed(x[:labels])), -hashed(y[:labels])
        agree = (values.searchsorted(wanted, "right") - values.searchsorted(wanted)).sum()
        spent = math.log2(len(values) * len(wanted) / (agree + 0.1))
        if agree and spent <= bits + 1:
            return labels, spent
        labels = labels * 3 // 4
    return 0, 0.0


def _typical(column: np.ndarray) -> float:
    """A cautious scale: the median size, or the mean if that is smaller or most entries are 0."""
    some = np.sort(np.abs(column[:: max(1, len(column) // 64)]))
    return min(float(some[len(some) // 2]) or 0.5, float(some.mean()))


def hashed(columns: np.ndarray) -> np.ndarray:
    """A linear hash modulo 2**64."""
    keys, factor = np.zeros(columns.shape[1], np.int64), -0x61C8864680B583EB
    for column in columns:
        keys += column
        keys *= factor
    return keys


class Sorted:
    """Keys in ascending order, and where each was."""

    def __init__(self, keys: np.ndarray, places: np.ndarray | None = None) -> None:
        """Without `places`, this sorts the keys in place."""
        if places is None:
            places, scratch = np.empty(len(keys), np.uint32), np.empty(2 * len(keys), np.uint64)
            kernel("patch", "sort_keys")(keys, places, len(keys), scratch)
        self.keys, self.places = keys, places

    def where(self, mask: np.ndarray) -> "Sorted":
        """Only the keys whose places are marked."""
        marked = mask[self.places]
        return Sorted(self.keys[marked], self.places[marked])

    def __neg__(self) -> "Sorted":
        return Sorted(-self.keys[::-1], self.places[::-1].copy())


def firsts(hashes: np.ndarray) -> np.ndarray:
    """A mask of the first entry with each hash. It also drops one other entry in a thousand."""
    order = Sorted(hashes >> (54 - len(hashes).bit_length()))
    first = np.zeros(len(hashes), bool)
    first[order.places[np.diff(order.keys, prepend=order.keys[:1] - 1) != 0]] = True
    return first


def closest(
    x: Sorted, y: Sorted, keep: int, narrowest: int, widest: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The places of about `keep` pairs with |x − y| within a window, and that window.

    It is the least that holds so many, within the bounds. Surplus pairs are thinned out evenly.
    """
    lists = x.keys, len(x.keys), y.keys, len(y.keys)
    window = max(narrowest, kernel("patch", "least_window")(*lists, keep, widest))
    room = keep + keep // 4
    left, right = np.empty((2, room), np.uint32)
    scratch = np.empty(2 * len(x.keys), np.uint32)
    found = kernel("patch", "pairs_within")(*lists, window, keep, room, scratch, left, right)
    checkpoint()
    return x.places.take(left[:found]), y.places.take(right[:found]), window


class Opposites:
    """The positive keys and the negative ones, each sorted by size."""

    def __init__(self, keys: np.ndarray) -> None:
        up, down = np.flatnonzero(keys > 0), np.flatnonzero(keys < 0)
        self.x, self.y = keys[up], -keys[down]
        self.up, self.down = up[Sorted(self.x).places], down[Sorted(self.y).places]
        self.most = min(len(up), len(down))

    def matched(self, window: int) -> tuple[np.ndarray, np.ndarray]:
        """As many disjoint pairs as can be whose keys add up to within ±window."""
        left, right = np.empty((2, self.most + 1), np.uint32)
        found = kernel("patch", "match_neighbours")(
            self.x, len(self.x), self.y, len(self.y), window, left, right
        )
        return self.up[left[:found]], self.down[right[:found]]
