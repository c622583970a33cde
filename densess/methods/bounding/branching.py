"""Branch and bound on the rows that the linear programme leaves free, with the tree as the proof.

The kernel searches depth first, for a while at a time, and names the node to go on from. Each open
fork on the way there is a subtree of its own, so one search can become many tasks. Their steps,
in order, are one tree.
"""

from dataclasses import dataclass, field

import numpy as np

from densess.methods.bounding.relaxation import LinearModel, Root
from densess.methods.bounding.simplex import (
    FORK,
    ROOT_PATH,
    Steps,
    Subproblem,
    dive,
    one_step,
    other_side,
    stated,
    subproblem,
    tree_of,
)
from densess.methods.bounding.strategy import MINOR, Bracket, Deepening, Finding, Strategy
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks
from densess.standard.summary import generator

_MOST_PAIRS = 1 << 24
"""A larger tree takes over 250 MB to hold, and a saved result of it is too large to pass on."""

_FIRST_SECONDS, _TASK_SECONDS = 0.002, 0.2
"""Turns grow from the first to the second, which is well worth a trip to a worker."""

_SHARED_SECONDS = 0.04
"""A search that has taken less is not worth a second task."""

_MOST_TASKS = 64
"""Subtrees that are searched at once. They learn of each other's selections only between turns."""


@task
def open_core(blob: Blob[LinearModel], need: int) -> Blob[Subproblem] | None:
    model = blob.load()
    at, spans = model.core(need)
    low = np.where(model.heights[at] > 0, model.high[at] - spans, model.low[at])
    core = subproblem(model, at, low, spans, model.totals_at(at, low))
    return None if core is None else Blob(core)


@task
def search_subtree(
    model: Blob[LinearModel],
    core: Blob[Subproblem],
    path: np.ndarray,
    need: int,
    stride: int,
    seconds: float,
) -> tuple[Finding, np.ndarray | None, Blob[Steps], int]:
    """Also returns where to go on, the steps so far, and how many pairs those have."""
    found = dive(core.load(), path, need, stride, seconds)
    picks = None if found.copies is None else model.load().picks(core.load().at, found.copies)
    steps = stated(model.load(), core.load(), tree_of(found.steps))
    return Finding(found.seconds, picks, found.gain), found.path, Blob(steps), len(steps[2])


@task
def assemble(weights: tuple[int, ...], stretches: list[Blob[Steps]]) -> Tree:
    """The first steps narrow the checker's box to the core, and each total to what that reaches."""
    width = len(weights)
    columns = np.repeat([*range(width - 2), width - 1], 2)
    ones = np.ones(len(columns), np.int64)
    narrowing = Step.TIGHTEN * ones, ones, columns, np.tile([1, -1], width - 1)
    return tree_of([one_step(Step.TIGHTEN, weights), narrowing, *(s.load() for s in stretches)])


@dataclass
class _Subtree:
    """Steps that are written, and the path to the rest of the subtree."""

    path: np.ndarray | None
    written: list[Blob[Steps]] = field(default_factory=list)

    def halves(self) -> list["_Subtree"]:
        """Gives the other side of its highest fork away."""
        if self.path is None or not len(forks := np.flatnonzero(self.path[:, FORK])):
            return [self]
        own = self.path.copy()
        own[forks[0], FORK] = 0
        return [_Subtree(own, self.written), _Subtree(other_side(self.path, forks[0]))]


class BranchAndBound(Strategy):
    def __init__(self, root: Root) -> None:
        super().__init__()
        self._root, self._deepening = root, Deepening(root)
        self._core: Blob[Subproblem] | None = None
        self._subtrees: list[_Subtree] = []
        self._need, self._pairs, self._taken = 0, 0, 0.0

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        root = self._root
        if self._core is None or self._need > bracket.bound:
            self._need = -(-self._deepening.aim(bracket) // root.stride) * root.stride
            self._core = yield from run_one("search", Task(open_core, root.model, self._need))
            self._subtrees, self._pairs, self._taken = [_Subtree(ROOT_PATH)], 0, 0
        if self._core is None:
            self.spent = True
            return Finding(0.0)
        # Whatever refutes a gain refutes a higher one, so the steps so far stay true.
        self._need = max(self._need, bracket.need)
        seconds = max(self.seconds / 4, _FIRST_SECONDS)
        wanted = min(2 * int(self._taken / _TASK_SECONDS / 8) + 2, _MOST_TASKS)
        chosen = self._open(wanted if self._taken > _SHARED_SECONDS else 1)
        asked = self._need, root.stride, min(seconds / len(chosen), _TASK_SECONDS)
        tasks = [Task(search_subtree, root.model, self._core, path, *asked) for _, path in chosen]
        replies = yield from run_all("search", tasks)
        for (subtree, _), (_, path, steps, pairs) in zip(chosen, replies, strict=True):
            subtree.path, self._pairs = path, self._pairs + pairs
            subtree.written.append(steps)
        seconds = sum(found.seconds for found, *_ in replies)
        self._taken += seconds
        selections = (found for found, *_ in replies if found.gain is not None)
        best = max(selections, key=lambda found: found.gain or 0, default=Finding(0.0))
        if best.gain is not None:
            self._need = best.gain + root.stride
        if any(subtree.path is not None for subtree in self._subtrees):
            if self._pairs > _MOST_PAIRS:
                self.spent, self._subtrees = True, []
            return Finding(seconds, best.picks, best.gain)
        stretches = [steps for subtree in self._subtrees for steps in subtree.written]
        tree = yield from run_one("search", Task(assemble, root.weights, stretches))
        self._deepening.proved(self._need, self._taken)
        self._core, self._subtrees = None, []
        return Finding(seconds + self._taken, best.picks, best.gain, self._need - root.stride, tree)

    def _open(self, wanted: int) -> list[tuple[_Subtree, np.ndarray]]:
        while True:
            chosen = [(tree, tree.path) for tree in self._subtrees if tree.path is not None]
            forking = [(int(p[:, FORK].sum()), k) for k, (_, p) in enumerate(chosen)]
            if len(chosen) >= wanted or not max(forking)[0]:
                return chosen[:wanted]
            largest = chosen[max(forking)[1]][0]
            self._subtrees = [
                half
                for tree in self._subtrees
                for half in (tree.halves() if tree is largest else [tree])
            ]


@task
def search_near(
    blob: Blob[LinearModel],
    picks: list[Picks] | None,
    size: int,
    seed: tuple[int, ...],
    asked: tuple[int, int, float],
) -> tuple[Finding, bool] | None:
    """Frees about `size` variables of a selection, or else of the start. Says if it finished."""
    model, rng = blob.load(), generator(*seed)
    point = model.start if picks is None else model.point_of(picks)
    # Rows of small loss are the likeliest to change, and so are flips that were made before.
    changed, ranks = np.flatnonzero(point != model.start), np.arange(len(model.nearest))
    noise = np.exp(rng.normal(0, 0.7 * (picks is not None), len(ranks)))
    undone = rng.permutation(changed)[: rng.integers(size // 4, size // 2 + 1)]
    near = model.nearest[np.argsort(ranks * noise)[: size - len(undone)]]
    at = np.unique(np.concatenate([near, undone, np.flatnonzero(model.ids >= model.length)]))
    low, spans = model.low[at], model.high[at] - model.low[at]
    point = point.copy()
    point[at], moved = low, np.union1d(at, changed)
    core = subproblem(model, at, low, spans, model.totals_at(moved, point[moved]))
    if core is None:
        return None
    found = dive(core, ROOT_PATH, *asked)
    seconds = found.seconds + 5e-4 + 1e-8 * len(point)
    if found.copies is None:
        return Finding(seconds), found.path is None
    point[at] = found.copies
    return Finding(seconds, model.picks(slice(None), point), found.gain), found.path is None


class Neighbourhoods(Strategy):
    """Large neighbourhood search: branch and bound on a few rows, which proves nothing."""

    def __init__(self, root: Root, seed: int) -> None:
        super().__init__(MINOR)
        self._root, self._seed, self._turn = root, seed, 0
        self._size = 2 * len(root.binding) + 16

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        root, self._turn = self._root, self._turn + 1
        asked = (
            bracket.need,
            root.stride,
            min(max(self.seconds / 16, _FIRST_SECONDS), _TASK_SECONDS),
        )
        count = (
            1 + (self.seconds > _SHARED_SECONDS) + 2 * min(int(self.seconds / 4), _MOST_TASKS // 2)
        )
        seeds = [(self._seed, self._turn, k) for k in range(count)]
        tasks = [Task(search_near, root.model, bracket.picks, self._size, s, asked) for s in seeds]
        replies = [reply for reply in (yield from run_all("search", tasks)) if reply]
        self.spent = not replies
        finished = sum(1 if done else -1 for _, done in replies)
        if bracket.picks is None or finished:
            # The first selection of a wide problem may need many rows, and is easier among many.
            growing = finished > 0 or bracket.picks is None
            self._size = (
                min(self._size * 5 // 4, 1 << 12) if growing else max(self._size * 7 // 8, 16)
            )
        selections = (found for found, _ in replies if found.gain is not None)
        best = max(selections, key=lambda found: found.gain or 0, default=Finding(0.0))
        return Finding(sum(found.seconds for found, _ in replies), best.picks, best.gain)
