"""Sets of flips within a cap on their loss, met in the middle.

One list takes the cheapest flips, nearly all of whose subsets fit under the cap. The other takes
the dearest, of which only a few fit together. Both stay far below 2^(flips/2): with losses 1, 2,
3, … and a cap of 250 they hold five million sums each, and cover 10^12 sets.

A list keeps no record of how its sums came about. The flips behind one sum are found by meeting
again on that list's flips alone, as in Hirschberg's algorithm.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, widened
from densess.kernels import kernel
from densess.runtime.tasks import checkpoint

MAX_CELLS, _MOST_PAIRS = 1 << 24, 1 << 22
"""A list of 128 MB. The checker holds four times as much of either, as its lists may differ."""

_STEP_SECONDS = 3e-5  # of NumPy calls on short arrays; this and the other costs are measured
_LONG_NUMBERS = 20  # how much slower Python's integers are


class Sums(ABC):
    """Subset sums, one to a column of `array`. A flip is such a column, with its loss first.

    `whole` ends once a join has left some of them out.
    """

    def __init__(self, start: np.ndarray, cap: int) -> None:
        self.array, self.cap, self.seconds = start[:, None].copy(), cap, 0.0
        self.whole = True
        self.slowdown = _LONG_NUMBERS if start.dtype == object else 1

    def __len__(self) -> int:
        return self.array.shape[1]

    @abstractmethod
    def extend(self, flip: np.ndarray) -> None: ...

    def _flipped(self, flip: np.ndarray) -> np.ndarray:
        return self.array.compress(self.array[0] <= self.cap - flip[0], axis=1) + flip[:, None]


class Space(ABC):
    """What flips add to, and what it takes for two sums to make a solution."""

    ordered_by: ClassVar[int]
    """The first list takes the flips that are least in this quantity, the second the greatest."""

    @abstractmethod
    def lists(self, flips: np.ndarray, goal: np.ndarray, cap: int) -> tuple[Sums, Sums]: ...

    @abstractmethod
    def join(self, first: Sums, second: Sums, goal: np.ndarray) -> tuple[int, int] | None:
        """The places of the best two sums that meet the goal together."""

    def strictly(self) -> "Space":
        """The space in which to find the flips behind one sum again."""
        return self

    @abstractmethod
    def is_met(self, goal: np.ndarray) -> bool:
        """Without any flip."""


@dataclass(frozen=True)
class Meeting:
    """The best `chosen` flips, if any. If `complete`, no set within the cap was left out.

    `listing` is the part of the `seconds` that went into the sums of the first two lists.
    """

    chosen: list[int] | None
    complete: bool
    seconds: float
    listing: float


def meet(space: Space, flips: np.ndarray, goal: np.ndarray, cap: int, seconds: float) -> Meeting:
    """`flips` has one in each row. The search leaves flips out rather than exceed `seconds`."""
    order = np.argsort(abs(flips[:, space.ordered_by]), kind="stable")
    parts, complete, spent = _once(space, flips, order, goal, cap, seconds)
    listing = spent - _STEP_SECONDS * len(flips)
    chosen: list[int] | None = None if parts is None else []
    while parts and chosen is not None:
        among, wanted = parts.pop()
        if space.is_met(wanted):
            continue
        cap = int(wanted[0]) + len(among)  # Losses may have been rounded.
        among = among[flips[among, 0] <= cap]
        if len(among) == 1:
            chosen.append(int(among[0]))
        else:
            found, _, more = _once(space.strictly(), flips, among, wanted, cap, np.inf)
            parts, spent, complete = parts + (found or []), spent + more, complete and bool(found)
            chosen = chosen if found else None
    return Meeting(chosen, complete, spent, listing)


def _once(
    space: Space, flips: np.ndarray, among: np.ndarray, goal: np.ndarray, cap: int, seconds: float
) -> tuple[list[tuple[np.ndarray, np.ndarray]] | None, bool, float]:
    """Each list's flips and its part of the best solution; if all were used; and the time."""
    first, second = space.lists(flips[among], goal, cap)
    cheap, dear = 0, len(among)
    while cheap < dear and first.seconds + second.seconds < seconds:
        checkpoint()
        # Each list gets a flip, so that meeting again on either is a smaller problem.
        behind = (len(first), cheap) < (len(second), len(among) - dear)
        if not cheap or (behind and dear < len(among)):
            shorter, flip, cheap = first, among[cheap], cheap + 1
        else:
            shorter, flip, dear = second, among[dear - 1], dear - 1
        shorter.extend(flips[flip])
        shorter.seconds += _STEP_SECONDS
        if shorter.array.size > MAX_CELLS:
            break
    checkpoint()
    pair = space.join(first, second, goal)
    complete = (
        cheap == dear and first.whole and max(first.array.size, second.array.size) <= MAX_CELLS
    )
    spent = first.seconds + second.seconds
    if pair is None:
        return None, complete, spent
    parts = first.array[:, pair[0]].copy(), second.array[:, pair[1]].copy()
    return list(zip((among[:cheap], among[dear:]), parts, strict=True)), complete, spent


class Residues(Space):
    """A flip is a loss, a residue for each of the `moduli`, and then values that are *watched*.

    The goal's residues are to be met exactly. Each watched sum may exceed the goal's by its width,
    and the last is to be greatest. Without any, the least loss is best.
    """

    ordered_by = 0

    def __init__(self, moduli: Vector, widths: Vector = ()) -> None:
        self.moduli, self.widths = moduli, widths

    def strictly(self) -> Space:
        return Residues(self.moduli, (0,) * len(self.widths))

    def lists(self, flips: np.ndarray, goal: np.ndarray, cap: int) -> tuple[Sums, Sums]:
        return _Keyed(0 * goal, cap, self), _Keyed(0 * goal, cap, self)

    def keys(self, residues: np.ndarray) -> np.ndarray:
        keys = residues[0].astype(np.int64, copy=False)
        for digits, modulus in zip(residues[1:], self.moduli[1:], strict=False):
            keys = keys * modulus + digits.astype(np.int64, copy=False)
        return keys

    def join(self, first: Sums, second: Sums, goal: np.ndarray) -> tuple[int, int] | None:
        keyed = slice(1, 1 + len(self.moduli))
        rests = goal[keyed, None] - second.array[keyed]
        rests += (rests < 0) * np.array(self.moduli)[:, None]
        left, right = self.keys(first.array[keyed]), self.keys(rests)
        first.seconds += 4e-8 * (len(left) + len(right)) * first.slowdown
        have, want = np.sort(left), np.sort(right)
        checkpoint()
        if not len(shared := want[have.take(have.searchsorted(want), mode="clip") == want]):
            return None
        places, runs = [], []
        for keys, sums in ((left, first), (right, second)):
            checkpoint()
            run = shared.searchsorted(keys)
            at = np.flatnonzero(shared.take(run, mode="clip") == keys)
            first.seconds += 2e-7 * len(at)
            places.append(at if self.widths else at[_cheapest(keys[at], sums.array[0, at])])
            runs.append(run[places[-1]])
        if not self.widths:
            best = np.argmin(first.array[0, places[0]] + second.array[0, places[1]])
            return places[0][best], places[1][best]
        pairs = _pairs(first, second, places, runs)
        for k, width in enumerate(self.widths, keyed.stop):
            excess = first.array[k, pairs[0]] + second.array[k, pairs[1]] - goal[k]
            fitting = (excess >= 0) & (excess <= width)
            pairs, excess = pairs[:, fitting], excess[fitting]
        return tuple(pairs[:, np.argmax(excess)]) if len(excess) else None

    def is_met(self, goal: np.ndarray) -> bool:
        return not goal[1:].any()


def _pairs(
    first: Sums, second: Sums, places: list[np.ndarray], runs: list[np.ndarray]
) -> np.ndarray:
    """The places of the sums that are in the same run, and together stay within the cap."""
    losses = second.array[0, places[1]]
    ranked = np.sort(losses)
    keys = runs[1] * (len(losses) + 1) + ranked.searchsorted(losses)
    order, starts = np.argsort(keys), runs[0] * (len(losses) + 1)
    keys, affordable = (
        keys[order],
        ranked.searchsorted(first.cap - first.array[0, places[0]], "right"),
    )
    starts, ends = keys.searchsorted(starts), keys.searchsorted(starts + affordable)
    lengths = ends - starts
    if lengths.sum() > _MOST_PAIRS:
        first.whole, lengths = False, lengths * (np.cumsum(lengths) <= _MOST_PAIRS)
    partners = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    first.seconds += 6e-8 * len(partners) * first.slowdown
    return np.array([np.repeat(places[0], lengths), places[1][order[partners]]])


def _cheapest(keys: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """For each key in ascending order, a place where it has its least loss."""
    order = np.argsort(keys, kind="stable")
    starts, losses = np.diff(keys[order], prepend=-1) != 0, losses[order]
    runs = np.cumsum(starts) - 1
    least = np.flatnonzero(losses == np.minimum.reduceat(losses, np.flatnonzero(starts))[runs])
    return order[least[np.diff(runs[least], prepend=-1) != 0]]


class _Keyed(Sums):
    """New sums are appended in place. Equal ones are merged where a look shows that it pays."""

    def __init__(self, start: np.ndarray, cap: int, space: Residues) -> None:
        super().__init__(start, cap)
        self._space, self._store, self._look_at = space, self.array, 64

    def extend(self, flip: np.ndarray) -> None:
        new, length = self._flipped(flip), len(self)
        for digits, modulus in zip(new[1:], self._space.moduli, strict=False):
            digits -= (digits >= modulus) * modulus
        if (end := length + new.shape[1]) > self._store.shape[1]:
            self._store = np.empty((len(flip), 2 * end), new.dtype)
            self._store[:, :length] = self.array
        self._store[:, length:end] = new
        self.array = self._store[:, :end]
        self.seconds += (2e-9 * length + 1e-8 * new.size) * self.slowdown
        if end >= self._look_at and not self._space.widths:
            keys = self._space.keys(self.array[1:])
            crowded = np.count_nonzero(np.diff(np.sort(keys))) < 0.85 * end
            if crowded:
                self._store = self.array = self.array[:, _cheapest(keys, self.array[0])]
            self._look_at = len(self) * (3 if crowded else 8) // 2
            self.seconds += (1e-7 if crowded else 1e-8) * end * self.slowdown


class Knapsack(Space):
    """A flip is a loss, a room and a gain. The goal is the least room, with the most gain.

    Small rows make a short frontier, and large ones a coarse one. Mixed, they would fill every gap.
    """

    ordered_by = 1

    def lists(self, flips: np.ndarray, goal: np.ndarray, cap: int) -> tuple[Sums, Sums]:
        least = int(goal[1]) - int(np.maximum(flips[:, 1], 0).sum())
        return _Pareto(0 * goal, cap, least), _Pareto(0 * goal, cap, least)

    def join(self, first: Sums, second: Sums, goal: np.ndarray) -> tuple[int, int] | None:
        partners = np.searchsorted(-second.array[1], first.array[1] - goal[1], "right") - 1
        if not len(at := np.flatnonzero(partners >= 0)):
            return None
        best = at[np.argmax(first.array[2, at] + second.array[2, partners[at]])]
        return best, partners[best]

    def is_met(self, goal: np.ndarray) -> bool:
        return goal[1] <= 0 and goal[2] <= 0


class _Pareto(Sums):
    """By falling room and rising gain. A sum with under `least` room cannot be made to fit."""

    def __init__(self, start: np.ndarray, cap: int, least: int) -> None:
        super().__init__(start, cap)
        self._least, self._store, self._spare = least, self.array, self.array[:, :0]

    def extend(self, flip: np.ndarray) -> None:
        self._least += max(int(flip[1]), 0)
        if flip.dtype == object:
            both = np.hstack([self.array, self._flipped(flip)])
            both = both[:, np.argsort(-both[1], kind="stable")]
            beaten = np.flatnonzero(both[2, 1:] <= np.maximum.accumulate(both[2])[:-1]) + 1
            both = np.delete(both, beaten, axis=1)
            self.array = both[:, both[1] >= self._least]
        else:
            # Two buffers take turns, since fresh memory costs more than the merge.
            given, out = self._store, self._spare
            if out.shape[1] < 2 * len(self):
                out = np.empty((3, 3 * len(self)), np.int64)
            sizes, limits = (len(self), given.shape[1], out.shape[1]), (self.cap, self._least)
            kept = kernel("frontier", "extend")(given, *sizes, flip, *limits, out)
            self._store, self._spare, self.array = out, given, out[:, :kept]
        self.seconds += 7e-9 * len(self) * self.slowdown


def doubled(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Splits each span into 1, 2, 4, … and a rest: whose each part is, and its size."""
    owners, sizes = [np.zeros(0, np.int64)], [spans[:0]]
    for bit in range(magnitude(spans).bit_length()):
        owners.append(np.flatnonzero(spans >= 1 << bit))
        sizes.append(np.minimum(spans[owners[-1]] - ((1 << bit) - 1), 1 << bit))
    return np.concatenate(owners), exact(np.concatenate(sizes))


def in_one_type(flips: np.ndarray, goal: Vector, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Machine words if they hold twice `size`, and otherwise Python's integers."""
    both = widened(exact(np.vstack([flips, exact([goal])])), size)
    return np.ascontiguousarray(both[:-1]), both[-1]
