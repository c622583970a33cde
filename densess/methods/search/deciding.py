"""Shares a budget among the methods, until one finds a solution or has looked everywhere."""

import math
from dataclasses import dataclass, replace

from densess.algebra.integers import Vector
from densess.methods.search.lattice import LatticePlan, plan_lattice, reducing
from densess.methods.search.plan import TRIFLE_SECONDS, SweepPlan, plan_sweeps
from densess.methods.search.problem import SearchProblem, shrink
from densess.methods.search.programme import BitsetPlan, Programme, plan_bitset
from densess.methods.search.slices import slices_seconds
from densess.methods.search.slicing import Slicing
from densess.methods.search.tracks import Track, sweeping
from densess.problem.certificates import Exhaustion
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_inline, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block, Picks

REPLAY_SECONDS = 300.0
"""The longest search that the checker is asked to repeat. It is several times slower."""

_HOPELESS_SECONDS = 3600.0
_AT_ONCE_SECONDS = 0.03


@record
@dataclass(frozen=True, eq=False)
class SearchPlan:
    """What each method would cost."""

    problem: Blob[SearchProblem]
    sweeps: list[SweepPlan]
    bitset: BitsetPlan | None = None
    lattice: LatticePlan | None = None
    slices: float | None = None

    def tracks(self, seed: int) -> list[Track]:
        """The methods that only find solutions, and then the cheapest complete one."""
        tracks = [sweeping(self.problem, sweeps) for sweeps in self.sweeps]
        tracks += [Programme(self.problem, self.bitset)] if self.bitset else []
        tracks += [reducing(self.problem, self.lattice, seed)] if self.lattice else []
        tracks += [Slicing(self.problem, self.slices)] if self.slices else []
        complete = sorted((t for t in tracks if t.complete), key=lambda track: track.left)
        return [track for track in tracks if not track.complete] + complete[:1]


class Search:
    """`cost` is the model-seconds of the cheapest complete method, if there is one."""

    def __init__(self, rows: Blob[Block], target: Vector, seed: int) -> None:
        self._rows, self._target, self._seed = rows, target, seed
        self._tracks: list[Track] | None = None
        self.spent = False
        self.tried: list[str] = []
        self.cost: float | None = None

    def advance(self, budget: float) -> Flow[Picks | Exhaustion | None]:
        """Do about `budget` more model-seconds of work."""
        if self._tracks is None:
            opening = Task(open_search, self._rows, self._target)
            plan, name, self.cost, found = yield from run_one("search", opening)
            if plan is None:
                self._tracks, self.tried, self.spent = [], [name], True
                return found or Exhaustion(name)
            self._tracks = [t for t in plan.tracks(self._seed) if not _hopeless(t)]
        for track, share in self._shares(budget):
            found = yield from track.run(share)
            if track.used and track.name not in self.tried:
                self.tried.append(track.name)
            if found:
                return found
            if track.done and track.complete:
                self._tracks, self.spent = [], True
                return Exhaustion(track.name) if track.used <= REPLAY_SECONDS else None
        self._tracks = [track for track in self._tracks if not track.done]
        self.spent = not self._tracks
        return None

    def _shares(self, budget: float) -> list[tuple[Track, float]]:
        """Finish a complete method if that is nearly affordable. Else give each method a part."""
        tracks = self._tracks or []
        for track in tracks:
            if track.complete and track.left <= 2 * budget:
                return [(track, math.inf)]
        weights = [
            0.25 if track.complete and track.left > REPLAY_SECONDS else 1.0 for track in tracks
        ]
        return [(t, budget * w / sum(weights)) for t, w in zip(tracks, weights, strict=True)]


def _hopeless(track: Track) -> bool:
    return track.complete and track.left > _HOPELESS_SECONDS


@task
def open_search(
    rows: Blob[Block], target: Vector
) -> tuple[SearchPlan | None, str, float | None, Picks | None]:
    """A plan, with the name and price of its best complete method; or that method's outcome."""
    if (problem := shrink(rows.load(), target)) is None:
        return None, "bounds", 0.0, None
    plan = SearchPlan(Blob(problem), plan_sweeps(problem))
    if not any(sweeps.complete and sweeps.seconds < TRIFLE_SECONDS for sweeps in plan.sweeps):
        plan = replace(plan, bitset=plan_bitset(problem))
    best = next((track for track in plan.tracks(0) if track.complete), None)
    name, seconds = (best.name, best.left) if best else ("", None)
    if best and best.left <= _AT_ONCE_SECONDS:
        return None, name, seconds, run_inline(best.run(math.inf))
    return (
        replace(plan, lattice=plan_lattice(problem), slices=slices_seconds(problem)),
        name,
        seconds,
        None,
    )
