"""Builds the patch: disjoint moves worth 1, 2, 4, … times each basis vector, whose sums fill a box.

A move is first sought as a few rows. Dense rows have so many pairs that a vector of ordinary size
is a signed sum of at most four, which a linear hash finds; greedy steps first bring a longer vector
down to that size. Failing that, the witness search gets a hand of rows with both signs. It uses
about half of them, so the hands start small and grow.

Each move is one task. Tasks of one round do not know of each other, so two may want the same row.
The first keeps it, and the other runs again on the rows that are left.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from densess.algebra.integers import Vector, dot, exact, floats, minus, total, whitening
from densess.algebra.lattice import Lattice
from densess.goals.solve import find_subset
from densess.problem.region import Move
from densess.problem.values import Blob
from densess.runtime.steps import Flow, Note, run_all
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.summary import generator
from densess.standard.system import Part, System
from densess.structure.analysis.sublattices import coset_index, count_residue
from densess.structure.regions.pool import Matrix, Pool, coordinates

_MATCHED_ROWS = 1 << 15  # their pairs already outnumber the longest list
_FIRST_HAND = 32  # with both signs, enough for some 40 bits
_HAND_GROWTH = 3  # failed hands then cost half of the one that works
_PAIR_LISTS = (1 << 12, 1 << 15, 1 << 18)  # short lists first, since they often do
_MATCHES_TRIED = 200  # a match fails only by using a row twice, or by a false hash


@task
def largest_coordinates(part: Part, basis: Matrix) -> np.ndarray:
    return np.sort(np.abs(coordinates(basis, part.load().rows)), axis=0)[-len(basis) :]


def box_sides(system: System, basis: Matrix) -> Flow[Vector]:
    """The sides of a box that makes up for rounding any `rank` rows."""
    tasks = [Task(largest_coordinates, part, basis) for part in system.parts]
    largest = np.sort(np.concatenate((yield from run_all("spread", tasks))), axis=0)
    return total(largest[-len(basis) :])


def period(lattice: Lattice, vector: Sequence[int]) -> int:
    """The least positive multiple of `vector` in the lattice, or 1 if there is none."""
    values = [(dot(weights, vector), modulus) for weights, modulus in lattice.congruences]
    return math.lcm(*(m // math.gcd(v, m) for v, m in values if v)) or 1


def planned_moves(sides: Vector, periods: Sequence[int]) -> list[Move]:
    """Moves without rows yet, smallest first.

    Where only multiples of a period are easy to make, the few moves below it fill the gaps.
    """
    moves = []
    for axis, (side, step) in enumerate(zip(sides, periods, strict=True)):
        multiples = _powers(min(side, step - 1)) + [step * k for k in _powers(side // step)]
        moves += [Move(axis, multiple, (), ()) for multiple in multiples]
    return sorted(moves, key=lambda move: move.multiple)


def _powers(length: int) -> list[int]:
    """1, 2, 4, … and a remainder, whose subsets give every number up to `length`."""
    return [min(1 << bit, length + 1 - (1 << bit)) for bit in range(length.bit_length())]


@task
def find_move(
    pool: Blob[Pool], used: np.ndarray, move: Move, hand: Vector, seed: Vector
) -> Move | None:
    """`hand` is a stretch (start, stop) of the free rows, or is empty to ask for a few rows."""
    free, rng = pool.load().without(used), generator(*seed)
    if not len(free.block):
        return None
    rare, common = (rng.permutation(np.flatnonzero(mask)) for mask in (free.rare, ~free.rare))
    if hand:
        chosen = np.union1d(np.arange(*hand), rare[: hand[1] - hand[0]])
    else:
        chosen = np.concatenate([rare, common[:_MATCHED_ROWS]])
    block = free.block.select(chosen)
    worth = [move.multiple * (j == move.axis) for j in range(block.rows.shape[1])]
    signs = shorten(block.rows, exact(worth))
    rest, left = block.rows[signs == 0], minus(worth, total(block.rows, signs))
    more = _search(rest, left, rng) if hand else match(rest, exact(left), rng)
    if more is None:
        return None
    signs[signs == 0] = more
    add, drop = (tuple(np.sort(block.row_ids[signs == sign]).tolist()) for sign in (1, -1))
    return Move(move.axis, move.multiple, add, drop)


def _search(rows: np.ndarray, wanted: Vector, rng: np.random.Generator) -> np.ndarray | None:
    counted = np.column_stack([rows, np.ones(len(rows), np.int64)])
    if len(rows) and (index := coset_index(lattice := Lattice(counted)) or 0) > 1:
        # Rows in one coset fix how many more are added than dropped. The search needs to be told.
        surplus = (count_residue(lattice, wanted) + index // 2) % index - index // 2
        rows, wanted = counted, (*wanted, surplus)
    take = find_subset(np.concatenate([rows, -rows]), wanted, int(rng.integers(1 << 31)))
    return None if take is None else take[: len(rows)].astype(np.int64) - take[len(rows) :]


@dataclass
class Patch:
    """The moves found so far in a pool of `size` rows, and those still `wanted`."""

    pool: Blob[Pool]
    size: int
    seed: int
    wanted: list[Move]
    moves: list[Move] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    rounds: int = 0

    @property
    def row_ids(self) -> np.ndarray:
        return np.array(sorted(self.used), np.int64)

    def find_short(self) -> Flow[None]:
        """Leaves in `wanted` the moves that are not a few rows."""
        waiting, self.wanted = self.wanted, []
        while waiting:
            waiting, failed = yield from self._round(waiting, 0)
            self.wanted += failed

    def find_long(self) -> Flow[None]:
        """Stops at a move that all the free rows fail to give, and leaves it first in `wanted`."""
        waiting, hand, width = self.wanted, _FIRST_HAND, 1
        while waiting:
            free = self.size - len(self.used)
            # Hands are disjoint. A hand's size is tried on more moves at once while it works.
            count = max(1, min(width, free // hand))
            tried, waiting = waiting[:count], waiting[count:]
            again, failed = yield from self._round(tried, min(hand, free))
            waiting = failed + again + waiting
            if failed and hand >= free:
                break
            if len(failed) == len(tried):
                hand, width = hand * _HAND_GROWTH, 1
            else:
                width = len(failed) or 4 * width
        self.wanted = waiting

    def _round(self, wanted: list[Move], hand: int) -> Flow[tuple[list[Move], list[Move]]]:
        """(the moves that lost a row to another, the moves that were not found)."""
        self.rounds += 1
        used, tasks, again, failed = self.row_ids, [], [], []
        for k, move in enumerate(wanted):
            stretch = (k * hand, (k + 1) * hand) if hand else ()
            seed = (self.seed, self.rounds, k)
            tasks.append(Task(find_move, self.pool, used, move, stretch, seed))
        for move, found in zip(wanted, (yield from run_all("witness", tasks)), strict=True):
            if found is None:
                failed.append(move)
            elif self.used.isdisjoint(found.add + found.drop):
                self.used.update(found.add + found.drop)
                self.moves.append(found)
            else:
                again.append(move)
        yield Note("witness", f"{len(self.moves):,} moves of {len(self.used):,} rows in all")
        return again, failed


def shorten(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Signs, mostly 0, whose sum leaves no more of `wanted` than a typical row, if that can be."""
    values = floats(np.concatenate([rows, wanted[None]]))
    white = values[:-1] @ (matrix := whitening(values[:-1]))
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
