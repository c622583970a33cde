"""Runs the search of `slices` as a chain of tasks, to decide."""

import math

from densess.algebra.integers import Vector
from densess.methods.search.problem import SearchProblem
from densess.methods.search.slices import walk
from densess.methods.search.tracks import Track
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks

_FIRST_NODES = 100
_NODES_PER_PIECE = 1500
_MOST_NODES = 50_000
_SECONDS_PER_NODE = 1e-4


class Slicing(Track):
    """Its cost is not known in advance, so it counts as complete only once it has ended."""

    def __init__(self, problem: Blob[SearchProblem], setup: float) -> None:
        super().__init__("lattice slices", math.inf, False)
        self._problem, self._setup, self._visited = problem, setup, 0
        self._path: Vector | None = ()

    def _spend(self) -> Flow[Picks | None]:
        while self._path is not None and self._visited < _MOST_NODES:
            breadth = 1 + 10 * self._setup
            nodes = int(_NODES_PER_PIECE / math.sqrt(breadth)) if self._visited else _FIRST_NODES
            if not self._afford(self._setup + nodes * _SECONDS_PER_NODE * breadth):
                return None
            piece = Task(search_slices, self._problem, self._path, nodes)
            picks, self._path = yield from run_one("search", piece)
            self._visited += nodes
            if picks:
                return picks
        self.done, self.complete = True, self._path is None
        return None


@task
def search_slices(
    problem: Blob[SearchProblem], start: Vector, nodes: int
) -> tuple[Picks | None, Vector | None]:
    loaded = problem.load()
    takes, following = walk(loaded, start, nodes, 1)
    return loaded.picks(takes[0]) if len(takes) else None, following
