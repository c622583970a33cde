"""One task of an enumeration: where it starts, and the solutions that it finds."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.methods.search.layers import solutions_after
from densess.methods.search.meeting import Sweep, sweep_piece
from densess.methods.search.problem import SearchProblem
from densess.methods.search.slices import walk
from densess.problem.values import Blob, record
from densess.runtime.tasks import task

_ENTRIES = 1 << 19
_DENSE_CELLS = 1 << 21
_NODES = 5000


@record
@dataclass(frozen=True, eq=False)
class Selections:
    """Selection i has `copies` of the rows at `places`, from `ends[i − 1]` up to `ends[i]`."""

    places: np.ndarray
    copies: np.ndarray
    ends: np.ndarray


@record
@dataclass(frozen=True, eq=False)
class InSweep:
    """A piece of a sweep, after its first `skip` candidates."""

    sweep: Sweep
    piece: int
    skip: int = 0


@record
@dataclass(frozen=True, eq=False)
class InLayers:
    """The bitset layers, after the solution `previous`."""

    previous: np.ndarray | None = None


@record
@dataclass(frozen=True, eq=False)
class InSlices:
    """The tree of lattice slices, from `path` on."""

    path: Vector = ()


Cursor: TypeAlias = InSweep | InLayers | InSlices


@task
def list_piece(
    problem: Blob[SearchProblem], cursor: Cursor, limit: int
) -> tuple[Selections, Cursor | None]:
    """About `limit` solutions, and where to go on if there may be more."""
    loaded = problem.load()
    found = _Collector(loaded, limit)
    if isinstance(cursor, InSweep):
        skip = sweep_piece(loaded, cursor.sweep, cursor.piece, found.keep, cursor.skip)
        return found.selections(), None if skip is None else replace(cursor, skip=skip)
    limit = min(limit, _DENSE_CELLS // (len(loaded.block) + 16) + 1)
    if isinstance(cursor, InSlices):
        takes, path = walk(loaded, cursor.path, _NODES, limit)
        following: Cursor | None = None if path is None else InSlices(path)
    else:
        takes = solutions_after(loaded, cursor.previous, limit)
        following = InLayers(takes[-1]) if len(takes) == limit else None
    found.keep(takes)
    return found.selections(), following


class _Collector:
    """Keeps only the rows that each solution uses."""

    def __init__(self, problem: SearchProblem, limit: int) -> None:
        self._problem, self._solutions_left, self._entries_left = problem, limit, _ENTRIES
        self._parts = [(np.zeros(0, np.int64),) * 3]

    def keep(self, takes: np.ndarray) -> bool:
        """Whether there is room for more."""
        copies, places = self._problem.unfolded(takes), self._problem.block.places
        which, row = np.divmod(np.flatnonzero((copies != 0) & (places >= 0)), len(places))
        lengths = np.bincount(which, minlength=len(takes))
        self._parts.append((places[row], exact(copies[which, row]), lengths))
        self._solutions_left -= len(takes)
        self._entries_left -= len(row)
        return min(self._solutions_left, self._entries_left) > 0

    def selections(self) -> Selections:
        places, copies, lengths = map(np.concatenate, zip(*self._parts, strict=True))
        return Selections(places, copies, np.cumsum(lengths))
