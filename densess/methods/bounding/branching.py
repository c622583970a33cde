"""Branch and bound on the rows that the linear programme leaves free, with the tree as the proof.

The kernel searches depth first, for a while at a time, and names the node to go on from. Each open
fork on the way there is a subtree of its own, so one search can become many tasks. Their steps,
in order, are one tree.
"""

from dataclasses import dataclass, field

import numpy as np

from densess.algebra.integers import SAFE, exact, magnitude, total, widened
from densess.kernels import kernel
from densess.methods.bounding.relaxation import LinearModel, Programme, Root
from densess.methods.bounding.strategy import Bracket, Deepening, Finding, Strategy
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks, take_array
from densess.standard.summary import generator

_MOST_CELLS = 1 << 21
"""Each node of a larger core takes a noticeable part of a second."""

_MOST_PAIRS = 1 << 24
"""A larger tree takes over 250 MB to hold, and a saved result of it is too large to pass on."""

_PAIRS_PER_CALL = 1 << 17
"""More than a call writes between two checkpoints."""

_FIRST_SECONDS, _CALL_SECONDS, _TASK_SECONDS = 0.002, 0.04, 0.2
"""Turns grow from the first to the last, which is well worth a trip to a worker."""

_MOST_TASKS = 64
"""Subtrees that are searched at once. They learn of each other's selections only between turns."""

_FORK = 3  # the place of `fork` in the kernel's Bound

Steps = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The four arrays of a tree, or of a stretch of it."""


def one_step(kind: Step, weights: tuple[int, ...]) -> Steps:
    used = [j for j, weight in enumerate(weights) if weight]
    return (
        np.array([kind]),
        np.array([len(used)]),
        np.array(used),
        exact([weights[j] for j in used]),
    )


def tree_of(stretches: list[Steps]) -> Tree:
    return Tree(*map(np.concatenate, zip(*stretches, strict=True)))


@record
@dataclass(frozen=True, eq=False)
class Subproblem:
    """The variables `at` of a model, measured from `low`, and the totals, measured from `least`.

    `matrix`, `spans` and `base` are as in a `Programme`, but exact. With all at 0, the gain is
    `gain`.
    """

    at: np.ndarray
    low: np.ndarray
    least: list[int]
    gain: int
    matrix: np.ndarray
    spans: np.ndarray
    base: np.ndarray


def core_of(
    model: LinearModel, at: np.ndarray, low: np.ndarray, spans: np.ndarray, sums: list[int]
) -> Subproblem | None:
    """`sums` are the totals with these variables at `low`. None if machine words are too short."""
    values, width = model.values[at], len(sums)
    if magnitude(spans) >= SAFE or values.size > _MOST_CELLS:
        return None
    down, up = total(np.minimum(values, 0), spans), total(np.maximum(values, 0), spans)
    if max(u - d for u, d in zip(up, down, strict=True)) >= SAFE >> 2:
        return None
    least, widths = [], []
    for j, value in enumerate(sums[:-1]):
        # An end that is out of reach stays just so, and the kernel then refutes it.
        first, last = value + down[j], value + up[j]
        least.append(max(min(model.least[j], last + 1), first - (model.most[j] < first)))
        widths.append(max(min(model.most[j], last) - least[j], 0))
    matrix = np.concatenate([values.astype(np.int64), -np.eye(width, dtype=np.int64)])
    base = np.array([*(value - end for value, end in zip(sums, least, strict=False)), 0])
    return Subproblem(
        at, low, least, sums[-1], matrix, np.append(spans, [*widths, 0]).astype(np.int64), base
    )


@dataclass(frozen=True, eq=False)
class Dive:
    """`path` leads to the node to go on from, and is None at the end. `copies` has `gain`."""

    seconds: float
    path: np.ndarray | None
    copies: np.ndarray | None
    gain: int | None
    steps: list[Steps]


def descend(core: Subproblem, path: np.ndarray, need: int, stride: int, seconds: float) -> Dive:
    (variables, width), rows = core.matrix.shape, len(core.at)
    sizes = np.maximum(abs(core.matrix).max(axis=0), 1).tolist()
    widths, base = core.spans[rows:].tolist(), core.base.tolist()
    floats = Programme.of(core.matrix[:rows], core.spans[:rows], base, widths, sizes)
    scale = np.array([0.5 ** (size - 1).bit_length() for size in sizes])
    unit = 1.5e-9 + 0.8e-9 * width  # seconds for each unit of the kernel's work, measured
    best, gain, spent, steps = np.zeros(rows, np.int64), None, 0.0, []
    pairs, reach = _PAIRS_PER_CALL, SAFE >> 1
    while spent < seconds:
        checkpoint()
        room = np.zeros((len(path) + 4 * variables + 4096, 4), np.int64)
        room[: len(path)] = path
        work = int(min(seconds - spent, _CALL_SECONDS) / unit) + 1
        asked = max(-reach, min(need - core.gain, reach))
        tally = np.array([asked, min(stride, reach), 0, len(path), len(room), 0, 0, pairs, work])
        kinds, out = np.empty(pairs, np.int8), np.empty((3, pairs), np.int64)
        box = np.zeros(variables, np.int64), core.spans.copy(), floats.spans.copy()
        state = kernel("simplex", "branch")(
            variables, width, core.matrix, floats.lines, scale, core.base, *box,
            floats.slack_basis(), tally, room, best, kinds, *out,
        )  # fmt: skip
        if state < 0:
            raise MemoryError
        _, _, found, depth, _, count, written, _, left = tally.tolist()
        if found:
            gain = core.gain + int(best @ core.matrix[:rows, -1])
            need = gain + stride
        lengths, indices, values = out[0, :count], out[1, :written], out[2, :written]
        steps.append((kinds[:count].copy(), lengths.copy(), indices.copy(), values.copy()))
        path, spent = room[:depth].copy(), spent + (work - left) * unit
        if state:
            break
    copies = None if gain is None else core.low + best
    return Dive(spent, None if state else path, copies, gain, steps)


@task
def open_core(blob: Blob[LinearModel], need: int) -> Blob[Subproblem] | None:
    model = blob.load()
    at, spans = model.core(need)
    low = np.where(model.heights[at] > 0, model.high[at] - spans, model.low[at])
    moved = total(model.values[at], low - model.start[at])
    core = core_of(model, at, low, spans, [a + b for a, b in zip(model.totals, moved, strict=True)])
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
    found = descend(core.load(), path, need, stride, seconds)
    picks = None if found.copies is None else model.load().picks(core.load().at, found.copies)
    steps = _stated(model.load(), core.load(), tree_of(found.steps))
    return Finding(found.seconds, picks, found.gain), found.path, Blob(steps), len(steps[2])


def _stated(model: LinearModel, core: Subproblem, tree: Tree) -> Steps:
    """The kernel's steps in a certificate's terms."""
    width, indices, values = len(model.weights), tree.indices, tree.values
    columns = np.array([*range(width - 2), width - 1, width - 2])
    forks = (np.cumsum(tree.sizes) - 1)[tree.kinds == Step.BRANCH]
    on, turned = np.maximum(indices[forks], ~indices[forks]), indices[forks] < 0
    origins = np.append(core.low, exact(core.least))[on]
    shifted = exact(widened(origins, magnitude(origins)) + values[forks])
    values = np.where(indices == width - 1, model.sign * values, values).astype(shifted.dtype)
    indices[forks], values[forks] = 0, shifted
    indices, on = columns[indices], np.append(model.ids[core.at], model.length + columns)[on]
    indices[forks] = np.where(turned, ~on, on)
    return tree.kinds, tree.sizes.astype(np.int16), indices.astype(np.int32), values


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
        if self.path is None or not len(forks := np.flatnonzero(self.path[:, _FORK])):
            return [self]
        own, other = self.path.copy(), self.path[: forks[0] + 1].copy()
        own[forks[0], _FORK], other[-1, 2:] = 0, (1 - other[-1, 2], 0)
        return [_Subtree(own, self.written), _Subtree(other)]


class BranchAndBound(Strategy):
    def __init__(self, root: Root, share: float) -> None:
        super().__init__(share)
        self._root, self._deepening = root, Deepening(root.top, root.unit, root.first_depth)
        self._core: Blob[Subproblem] | None = None
        self._subtrees: list[_Subtree] = []
        self._need, self._pairs, self._taken = 0, 0, 0.0

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        root = self._root
        if self._core is None or self._need > bracket.bound:
            self._need = -(-self._deepening.aim(bracket) // root.stride) * root.stride
            self._core = yield from run_one("search", Task(open_core, root.model, self._need))
            self._subtrees, self._pairs, self._taken = [_Subtree(np.zeros((0, 4), np.int64))], 0, 0
        if self._core is None:
            self.spent = True
            return Finding(0.0)
        # Whatever refutes a gain refutes a higher one, so the steps so far stay true.
        self._need = max(self._need, bracket.need)
        seconds = max(self.seconds / 4, _FIRST_SECONDS)
        wanted = min(2 * int(self._taken / _TASK_SECONDS / 8) + 2, _MOST_TASKS)
        chosen = self._open(wanted if self._taken > _CALL_SECONDS else 1)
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
            forking = [(int(p[:, _FORK].sum()), k) for k, (_, p) in enumerate(chosen)]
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
    point, rows = model.start, np.flatnonzero(model.ids < model.length)
    if picks is not None:
        point = point.copy()
        point[rows] = take_array(picks, model.length, True)[model.ids[rows]]
    # Rows of small loss are the likeliest to change, and so are flips that were made before.
    changed, ranks = np.flatnonzero(point != model.start), np.arange(len(model.nearest))
    noise = np.exp(rng.normal(0, 0.7 * (picks is not None), len(ranks)))
    undone = rng.permutation(changed)[: rng.integers(size // 4, size // 2 + 1)]
    near = model.nearest[np.argsort(ranks * noise)[: size - len(undone)]]
    at = np.unique(np.concatenate([near, undone, np.arange(len(rows), len(point))]))
    low, spans = model.low[at], model.high[at] - model.low[at]
    moves = np.append(low - point[at], (point - model.start)[changed])
    moved = total(model.values[np.append(at, changed)], moves)
    core = core_of(model, at, low, spans, [a + b for a, b in zip(model.totals, moved, strict=True)])
    if core is None:
        return None
    found = descend(core, np.zeros((0, 4), np.int64), *asked)
    seconds = found.seconds + 5e-4 + 1e-8 * len(point)
    if found.copies is None:
        return Finding(seconds), found.path is None
    point = point.copy()
    point[at] = found.copies
    return Finding(seconds, model.picks(slice(None), point), found.gain), found.path is None


class Neighbourhoods(Strategy):
    """Large neighbourhood search: branch and bound on a few rows, which proves nothing."""

    def __init__(self, root: Root, seed: int, share: float) -> None:
        super().__init__(share)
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
            1 + (self.seconds > _CALL_SECONDS) + 2 * min(int(self.seconds / 4), _MOST_TASKS // 2)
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
