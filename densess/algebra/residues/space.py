"""A finite product of cyclic groups, with each element written as one integer."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact, remainder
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
