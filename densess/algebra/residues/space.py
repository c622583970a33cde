"""Finite groups whose elements are single integers, and their fit to a quotient of lattices.

If some sums stay in an interval of length s on a coordinate, every modulus above 2s, infinity
included, tells the same sums apart. They lie within half the circle, so none of those moduli allows
a symmetry there. The smallest is used, which makes infinite groups finite and large ones dense.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from densess.algebra.integers import SAFE, Vector, balanced, exact, remainder
from densess.algebra.quotient import Quotient
from densess.problem.values import record


@record
@dataclass(frozen=True)
class Space:
    """Z_m₁ × … × Z_m_r, with r ≥ 1. The *code* of an element has its coordinates as digits.

    `room` is the most bytes that one set of elements may take. `add` and `negate` work alike on
    Python integers and on arrays of codes.
    """

    moduli: Vector
    room: int

    @cached_property
    def order(self) -> int:
        return math.prod(self.moduli)

    @cached_property
    def words(self) -> int:
        """The length of a bitmap."""
        return -(-self.order // 64)

    @cached_property
    def shape(self) -> np.ndarray:
        return exact(self.moduli)

    @property
    def dtype(self) -> type:
        """The type of an array of codes."""
        return np.int64 if self.order < SAFE else object

    @property
    def has_bitmaps(self) -> bool:
        return 8 * self.words <= self.room

    @cached_property
    def _axes(self) -> list[tuple[int, int]]:
        return [(m, math.prod(self.moduli[j + 1 :])) for j, m in enumerate(self.moduli)]

    def encode(self, coordinates: np.ndarray) -> np.ndarray:
        """Codes of the rows of an exact array of shape (n, r), which need not be reduced."""
        codes: np.ndarray = np.zeros(len(coordinates), self.dtype)
        for column, (modulus, stride) in zip(coordinates.T, self._axes, strict=True):
            codes += remainder(column, modulus).astype(self.dtype, copy=False) * stride
        return codes

    def decode(self, codes: np.ndarray) -> np.ndarray:
        return exact(np.column_stack([codes // stride % m for m, stride in self._axes]))

    def add(self, left: Any, right: Any) -> Any:
        if len(self.moduli) == 1:
            return (left + right) % self.order
        return sum((left // stride + right // stride) % m * stride for m, stride in self._axes)

    def negate(self, codes: Any) -> Any:
        return sum(-(codes // stride) % m * stride for m, stride in self._axes)

    def subtract(self, left: Any, right: Any) -> Any:
        return self.add(left, self.negate(right))


@record
@dataclass(frozen=True)
class Frame:
    """Axis i of `space` is coordinate `axes[i]` of `group`. The longest axis comes last."""

    group: Quotient
    axes: Vector
    space: Space

    def encode(self, coordinates: np.ndarray) -> np.ndarray:
        """Codes for `centred` coordinates that lie within the frame."""
        if not self.axes:
            return np.zeros(len(coordinates), np.int64)
        return self.space.encode(coordinates[:, self.axes])

    def locate(self, member: Sequence[int]) -> int | None:
        """The code of a member of the whole lattice, or None if it lies beyond every sum."""
        coordinates = centred(self.group, exact([member]))
        for axis, modulus in zip(self.axes, self.space.moduli, strict=False):
            if 2 * abs(int(coordinates[0, axis])) > modulus:
                return None
        return int(self.encode(coordinates)[0])

    def lift(self, codes: np.ndarray) -> np.ndarray:
        """Members of the whole lattice that have the given codes."""
        digits = self.space.decode(codes).T
        columns = [balanced(*axis) for axis in zip(digits, self.space.moduli, strict=True)]
        return self.group.lift(np.column_stack(columns)[:, np.argsort(self.axes)])


def centred(group: Quotient, members: np.ndarray) -> np.ndarray:
    """The coordinates of members that are nearest zero."""
    coordinates = group.project(members)
    columns = zip(coordinates.T, group.moduli, strict=True)
    nearest = [balanced(column, modulus) if modulus else column for column, modulus in columns]
    return np.column_stack(nearest) if nearest else coordinates


def fitted(group: Quotient, spans: Sequence[int], room: int) -> Frame:
    """A frame for sums whose centred coordinate j stays in an interval of length `spans[j]`.

    The interval must hold zero.
    """
    moduli = [min(m or 2 * s + 1, 2 * s + 1) for m, s in zip(group.moduli, spans, strict=True)]
    axes = sorted(range(len(moduli)), key=moduli.__getitem__)
    return Frame(group, tuple(axes), Space(tuple(sorted(moduli)) or (1,), room))
