"""Sets of elements of a `Space`, sorted lists while few and then bitmaps, and their symmetries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from densess.algebra.residues.space import Space
from densess.errors import InputError
from densess.kernels import kernel
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

ROOM = 1 << 29  # bytes in a set that a caller asks for; a sum holds three, within 2 GB
_WORDS_PER_MEMBER = 16  # words of a bitmap that shift in the time of one listed member
_SMALL_BITMAP = 1 << 14  # words that shift faster than NumPy can start on a list
_BIG_CODE_BYTES = 32  # a Python integer and the pointer to it
_SLAB_WORDS, _SLAB_CODES = 1 << 10, 1 << 15  # a slab of a bitmap or of a list stays in the cache


class NoRoom(InputError):
    """A set would take more memory than its space allows."""


def wants_bitmap(space: Space, members: int) -> bool:
    return space.has_bitmaps and space.words <= _SMALL_BITMAP + members * _WORDS_PER_MEMBER


@record
@dataclass(frozen=True, eq=False)
class Residues:
    """`data` holds the ascending codes of the members or, if `dense`, one bit for every code."""

    space: Space
    dense: bool
    data: np.ndarray

    @cached_property
    def size(self) -> int:
        return int(np.bitwise_count(self.data).sum()) if self.dense else len(self.data)

    @property
    def full(self) -> bool:
        if not self.dense:
            return self.size == self.space.order
        whole, rest = divmod(self.space.order, 64)
        ends = not rest or int(self.data[-1]) == (1 << rest) - 1
        return ends and self.data[:whole].min(initial=2**64 - 1) == 2**64 - 1

    def __contains__(self, code: int) -> bool:
        if self.dense:
            return bool(int(self.data[code >> 6]) >> (code & 63) & 1)
        at = self.data.searchsorted(code)
        return bool(at < len(self.data) and self.data[at] == code)

    def holds(self, codes: np.ndarray) -> np.ndarray:
        if self.dense:
            return (self.data.view(np.int64)[codes >> 6] >> (codes & 63) & 1).astype(bool)
        if not self.size:
            return np.zeros(len(codes), bool)
        return self.data.take(self.data.searchsorted(codes), mode="clip") == codes

    def slabs(self, start: float = 0.0) -> Iterator[np.ndarray]:
        """The members, a bounded number at a time, going round from `start` in [0, 1)."""
        step = _SLAB_WORDS if self.dense else _SLAB_CODES
        starts = range(0, len(self.data), step)
        first = int(start * len(starts))
        for at in (*starts[first:], *starts[:first]):
            checkpoint()
            part = self.data[at : at + step]
            if not self.dense:
                yield part
            elif part.any():
                yield np.flatnonzero(unpacked(part)) + 64 * at

    def codes(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.int64), *self.slabs()]) if self.dense else self.data

    def middle(self) -> int:
        """A member with about as many below it as above."""
        if not self.dense:
            return int(self.data[self.size // 2])
        used = np.flatnonzero(self.data)
        word = int(used[len(used) // 2])
        return 64 * word + int(self.data[word]).bit_length() - 1

    def bitmap(self) -> np.ndarray:
        if self.dense:
            return self.data
        words = np.zeros(self.space.words, np.uint64)
        mark(words, self.data)
        return words

    def shifted(self, code: int) -> "Residues":
        """S + code."""
        if not self.dense:
            moved = self.space.add(self.data, code)
            return Residues(self.space, False, np.sort(moved, kind="stable"))
        words = np.zeros_like(self.data)
        shift_or(self.space, words, words, self.data, code)
        return Residues(self.space, True, words)

    def grown(self, code: int) -> "Residues":
        """S + {0, code}. It is this very object if nothing is gained."""
        checkpoint()
        if not self.dense:
            both = listed(self.space, np.concatenate([self.data, self.space.add(self.data, code)]))
            return both if both.size > self.size else self
        words = np.empty_like(self.data)
        gained = shift_or(self.space, words, self.data, self.data, code)
        return Residues(self.space, True, words) if gained else self

    def where(self, other: "Residues", inside: bool) -> "Residues":
        """The members that are in `other`, or those that are not."""
        if not self.dense:
            return Residues(self.space, False, self.data[other.holds(self.data) == inside])
        mask = other.bitmap()
        return Residues(self.space, True, self.data & (mask if inside else ~mask))


def listed(space: Space, codes: np.ndarray) -> Residues:
    """The set of the given codes, which may repeat. Sorted runs among them save time."""
    if wants_bitmap(space, len(codes)):
        return Residues(space, True, Residues(space, False, codes).bitmap())
    codes = np.sort(codes.astype(space.dtype, copy=False), kind="stable")
    codes = np.concatenate([codes[:1], codes[1:][codes[1:] != codes[:-1]]])
    if len(codes) > list_limit(space):
        raise NoRoom(
            f"the residue set is too large: over {list_limit(space):,} members "
            f"in a group of about 2**{space.order.bit_length()} elements"
        )
    return Residues(space, False, codes)


def list_limit(space: Space) -> int:
    """The most members that a sorted list may have."""
    return space.room // (_BIG_CODE_BYTES if space.dtype is object else 8)


def only_zero(space: Space) -> Residues:
    return listed(space, np.zeros(1, np.int64))


def unpacked(words: np.ndarray) -> np.ndarray:
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, bitorder="little").view(bool)


def packed(space: Space, flags: np.ndarray) -> Residues:
    """The set with one flag for every code."""
    octets = np.zeros(8 * space.words, np.uint8)
    octets[: -(-space.order // 8)] = np.packbits(flags.reshape(-1), bitorder="little")
    return Residues(space, True, octets.view("<u8").astype(np.uint64, copy=False))


def mark(words: np.ndarray, codes: np.ndarray) -> None:
    kernel("bitmap", "mark")(words, np.ascontiguousarray(codes, np.int64), codes.size)


def shift_or(
    space: Space, out: np.ndarray, base: np.ndarray, source: np.ndarray, code: int
) -> bool:
    """Set out = base | (source + code), and say whether that is more than `base`."""
    return bool(kernel("bitmap", "shift_or")(out, base, source, space.shape, space.order, code))


def symmetries(members: Residues) -> list[int]:
    """Codes that generate Sym(S) = {h : S + h = S}, for a set S that is not empty.

    S is a union of its cosets, so its order divides |S| and the group's, which often settles it.
    Otherwise candidates are tried by shifting. One that fails shows an x in S and a y outside,
    and every symmetry keeps x + h inside and y + h outside, which rules out many more.
    """
    space = members.space
    if members.full:
        return [math.prod(space.moduli[j + 1 :]) for j, m in enumerate(space.moduli) if m > 1]
    most = math.gcd(members.size, space.order)
    if most == 1:
        return []
    generators: list[int] = []
    group = only_zero(space)
    candidates = members.shifted(space.negate(members.middle()))
    while group.size < most and (candidates := candidates.where(group, False)).size:
        shift = candidates.middle()
        strays = members.shifted(shift).where(members, False)
        if strays.size:
            outside = strays.middle()
            inside = space.subtract(outside, shift)
            candidates = candidates.where(members.shifted(space.negate(inside)), True)
            candidates = candidates.where(members.shifted(space.negate(outside)), False)
        else:
            generators.append(shift)
            group = closed_under(group, shift)
    return generators


def closed_under(members: Residues, code: int) -> Residues:
    """members + ⟨code⟩, by doubling."""
    while (more := members.grown(code)) is not members:
        members, code = more, members.space.add(code, code)
    return members
