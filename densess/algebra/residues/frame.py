"""Fits a finite `Space` to the part of a quotient group that some sums can reach.

If the sums stay in an interval of length s on some coordinate, every modulus above 2s, infinity
included, tells the same sums apart. They lie within half the circle, so none of those moduli allows
a symmetry there. The smallest is used, which makes infinite groups finite and large ones dense.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, balanced, exact
from densess.algebra.quotient import Quotient
from densess.algebra.residues.space import Space
from densess.problem.values import record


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
