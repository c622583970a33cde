"""Finds a yes to a wide problem in two steps: the many coarse columns, then the few fine ones.

Local search brings every coarse column, such as the count of a label, into its range, and every
fine one, such as a total of money, close. It then lists *neutral moves*: changes of a few rows,
each on rows of its own, any set of which leaves the coarse columns in range. The commonest is a
swap of two rows with the same labels. Which to make is a narrow, dense problem for the whole loop.
"""

from dataclasses import dataclass

import numpy as np

from densess.kernels import kernel
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.sparse.form import is_mixed, is_sparse, last_report
from densess.problem.problem import Problem
from densess.problem.table import Chunk
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks, take_array
from densess.standard.matrix import Matrix, Outline
from densess.standard.summary import generator

_WORK_PER_SECOND = 1.5e8
"""Entries that the kernel visits."""

_WORK_PER_ENTRY, _LONG_TABLE = 40, 100_000
"""Easy problems are done within this, so a first attempt gets no more and no less. Beyond so many
entries they need a sixth of it, and a linear programme should not be kept waiting."""

_MOST_FINE = 24
"""The dense methods seldom meet more exact totals of large numbers at once."""

_MOVES_PER_FINE = 300
"""What a first attempt lists for each fine column. A patch tree clears 20 bits with these."""


@record
@dataclass(frozen=True, eq=False)
class NeutralMoves:
    """`take` is nearly a solution. Move number `move[i]`, from 1, changes row i by `copies[i]`."""

    take: np.ndarray
    move: np.ndarray
    copies: np.ndarray


class Repair(Method):
    after = "matrix"

    def applies(self) -> bool:
        outline = self.context.outline
        return outline.fits_kernels and (
            is_sparse(self.context) or outline.loose.sum() > 1 - is_mixed(self.context)
        )

    def advance(self, effort: int) -> Flow[Outcome]:
        self.tried = ["local search"]
        return repaired(self.context, self.context.outline, None, effort)


def repaired(
    context: Context, outline: Outline, start: Blob[np.ndarray] | None, effort: int
) -> Flow[list[Picks] | None]:
    """One attempt, from the expected copies `start` or else from equal chances."""
    effort = max(effort, 0)
    enough = _WORK_PER_ENTRY * (min(outline.entries, _LONG_TABLE) + outline.entries // 6 + 1000)
    work = int(min(enough * 4**effort, max(enough, budget(effort) * _WORK_PER_SECOND)))
    fine = outline.fine & (outline.fine.sum() <= _MOST_FINE and context.may_derive)
    # Without the long columns to keep, single rows are moves wherever their labels have room. But
    # loose ones slow the narrow problem, so only every other attempt leaves them to it.
    narrow = fine | (outline.long & (~outline.loose | bool(effort % 2)))
    wanted = _MOVES_PER_FINE * int(fine.sum()) ** 2 << 2 * min(effort, 8)
    seeds = context.seed, effort
    asked = Task(search_locally, outline.matrix, start, fine, narrow, wanted, work, seeds)
    found = yield from run_one("witness", asked)
    if not isinstance(found, tuple):
        return [found] if found else None
    moves, problem = found
    chosen = yield from context.child(problem).solution(effort + 1)
    if chosen is None:
        return None
    picks = yield from run_one("witness", Task(make_moves, outline.matrix, moves, chosen))
    return [picks] if picks else None


@task
def search_locally(
    blob: Blob[Matrix],
    start: Blob[np.ndarray] | None,
    fine: np.ndarray,
    narrow: np.ndarray,
    wanted: int,
    work: int,
    seeds: tuple[int, ...],
) -> Picks | tuple[Blob[NeutralMoves], Problem] | None:
    """A solution, or up to `wanted` moves with the problem of choosing among them, or neither."""
    matrix, rng = blob.load(), generator(*seeds)
    expected = matrix.even_share * matrix.counts if start is None else start.load()
    take = np.clip((expected + rng.random(matrix.height)).astype(np.int64), 0, matrix.counts)
    (lows, highs), near = matrix.plain_ranges, matrix.typical * fine
    if not _call("repair", matrix, (lows - near, highs + near), take, rng, work):
        return None
    if (picks := matrix.picks(take)) or not wanted:
        return picks
    # Rows that are taken and rows that are left start a move equally often.
    taken = np.count_nonzero(take) / max(len(take), 1)
    order = np.argsort(rng.random(len(take)) * np.where(take, taken, 1 - taken))
    moves, coarse = (
        NeutralMoves(take, np.zeros_like(take), np.zeros_like(take)),
        matrix.keeping(np.flatnonzero(~narrow)),
    )
    more = order, wanted, moves.move, moves.copies
    _call("neutral_moves", coarse, coarse.plain_ranges, take, rng, work, *more)
    if not moves.move.any():
        return None
    return Blob(moves), _choice(matrix.keeping(np.flatnonzero(narrow)), moves)


def _call(
    name: str,
    matrix: Matrix,
    ranges: tuple[np.ndarray, np.ndarray],
    take: np.ndarray,
    rng: np.random.Generator,
    *more: np.ndarray | int,
) -> bool:
    """Run a function of the kernel. Return whether it reported success."""
    space = np.empty(matrix.width), np.empty(5 * matrix.width + matrix.height, np.int64)
    given = matrix.packed(ranges), take, 1 / matrix.typical, *space, int(rng.integers(1 << 62))
    return bool(last_report(kernel("repair", name), *given, *more))


def _choice(matrix: Matrix, moves: NeutralMoves) -> Problem:
    """One row for each move, with its effect on these columns, and what they still lack."""
    effects = np.zeros((moves.move.max() + 1, matrix.width), np.int64)
    changes = matrix.values * moves.copies[matrix.rows]
    np.add.at(effects, (moves.move[matrix.rows], matrix.columns), changes)
    rest = matrix.among(np.arange(0), moves.take, moves.take)
    return rest.asked_of(Chunk(effects[1:]), np.arange(matrix.width))


@task
def make_moves(blob: Blob[Matrix], found: Blob[NeutralMoves], chosen: list[Picks]) -> Picks | None:
    moves = found.load()
    made = np.append(0, take_array(chosen, int(moves.move.max()), True))
    return blob.load().picks(moves.take + made[moves.move] * moves.copies)
