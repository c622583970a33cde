"""Builds the patch: disjoint moves worth 1, 2, 4, … times each basis vector, one task a move.

Tasks of one round do not know of each other, so two may want the same row. The first keeps it, and
the other runs again on the rows that are left. A move is first sought as a few rows. Failing that,
the witness search gets a hand of rows with both signs. It uses about half of them, so the hands
start small and grow.
"""

from dataclasses import dataclass, field

import numpy as np

from densess.algebra.integers import Vector, exact, minus, total
from densess.algebra.lattice import Lattice
from densess.goals.solve import find_subset
from densess.problem.region import Move
from densess.problem.values import Blob
from densess.runtime.steps import Flow, Note, run_all
from densess.runtime.tasks import Task, task
from densess.standard.sample import generator
from densess.structure.analysis.cosets import coset_index, count_residue
from densess.structure.regions.pool import Pool
from densess.structure.regions.signs import match, shorten

_MATCHED_ROWS = 1 << 15
_FIRST_HAND = 32
_HAND_GROWTH = 3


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
    add, drop = (tuple(np.sort(block.places[signs == sign]).tolist()) for sign in (1, -1))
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
    def places(self) -> np.ndarray:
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
        used, tasks, again, failed = self.places, [], [], []
        for k, move in enumerate(wanted):
            stretch = (k * hand, (k + 1) * hand) if hand else ()
            tasks.append(
                Task(find_move, self.pool, used, move, stretch, (self.seed, self.rounds, k))
            )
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
