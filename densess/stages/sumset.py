"""The `sumset` stage: the subset sums of the outliers in Z/Γ, by a partial-sum tree.

A leaf adds a run of steps by shift-and-or, and an inner node adds its two children. The nodes are
kept, so that a walk down from the root finds the steps behind any residue. If only the root is too
large to hold, it is left out, and a residue is looked up by meeting in the middle.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from densess.algebra.residues.folding import Folding
from densess.algebra.residues.sets import NoRoom, Residues, list_limit, only_zero
from densess.algebra.residues.sums import (
    from_parts,
    part_of_sum,
    shift_cost,
    split,
    subset,
    sumset_cost,
    sumset_or_parts,
    with_steps,
)
from densess.errors import InternalError
from densess.problem.values import Blob, record
from densess.runtime.local import run_local
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task

# Adding two sets costs far more than adding a step, so only many steps repay more leaves.
_FEW_LEAVES, _MANY_LEAVES, _MANY_STEPS = 4, 8, 2048
_SURE_PAIRS = 1 << 18  # a root with more pairs is cheaper to meet in the middle than to list


@record
@dataclass(frozen=True, eq=False)
class SumNode:
    """The `size` subset sums of the steps from `start` to `end`.

    `sums` is None if they are too many to hold; `size` is then an upper bound.
    """

    start: int
    end: int
    size: int
    sums: Blob[Residues] | None
    children: tuple["SumNode", ...] = ()

    @property
    def held(self) -> Blob[Residues]:
        if self.sums is None:
            raise InternalError("a node of the partial-sum tree was not kept")
        return self.sums

    def load(self) -> Residues:
        return self.held.load()


def grow_tree(folding: Blob[Folding], steps: int) -> Flow[SumNode | None]:
    """The root, or None if a set below it would be too large."""
    leaves = min(max(steps, 1), _FEW_LEAVES if steps < _MANY_STEPS else _MANY_LEAVES)
    cuts = pairwise(steps * k // leaves for k in range(leaves + 1))
    nodes = yield from run_all("sumset", [Task(sum_leaf, folding, *cut) for cut in cuts], 0)
    level = 0
    while len(nodes) > 1:
        if any(node.sums is None for node in nodes):
            return None
        level += 1
        pairs = zip(nodes[::2], nodes[1::2], strict=False)
        tasks = [Task(sum_children, folding, *pair, len(nodes) == 2) for pair in pairs]
        parents = []
        for parent, parts in (yield from run_all("sumset", tasks, level)):
            if parts:
                left, right = (child.held for child in parent.children)
                sums, size = yield from sum_in_parts(left, right, parts)
                parent = replace(parent, size=size, sums=sums)
            parents.append(parent)
        # A node without a partner moves up as it is.
        nodes = parents + nodes[2 * len(tasks) :]
    return nodes[0] if nodes[0].sums or nodes[0].children else None


@task
def sum_leaf(folded: Blob[Folding], start: int, end: int) -> SumNode:
    folding = folded.load()
    space = folding.frame.space
    try:
        sums = with_steps(only_zero(space), folding.steps[start:end])
    except NoRoom:
        return SumNode(start, end, space.order, None)
    return SumNode(start, end, sums.size, Blob(sums))


@task
def sum_children(
    folded: Blob[Folding], left: SumNode, right: SumNode, root: bool
) -> tuple[SumNode, int]:
    """The parent, and the number of parts if its sums are still to be made in several tasks."""
    folding = folded.load()
    space = folding.frame.space
    most = min(left.size * right.size, space.order)
    unheld = SumNode(left.start, right.end, most, None, (left, right))
    if not space.has_bitmaps and root and most > min(_SURE_PAIRS, list_limit(space)):
        return unheld, 0
    first, second = left.load(), right.load()
    try:
        if (right.end - right.start) * shift_cost(space, most) < sumset_cost(first, second):
            sums = with_steps(first, folding.steps[right.start : right.end])
        elif isinstance(found := sumset_or_parts(first, second), Residues):
            sums = found
        else:
            return unheld, found
    except NoRoom:
        return unheld, 0
    return SumNode(left.start, right.end, sums.size, Blob(sums), (left, right)), 0


@task
def sum_part(left: Blob[Residues], right: Blob[Residues], part: int, parts: int) -> Blob[Any]:
    return Blob(part_of_sum(left.load(), right.load(), part, parts))


@task
def join_parts(left: Blob[Residues], parts: list[Blob[Any]]) -> tuple[Blob[Residues], int]:
    sums = from_parts(left.load().space, [part.load() for part in parts])
    return Blob(sums), sums.size


def sum_in_parts(
    left: Blob[Residues], right: Blob[Residues], parts: int
) -> Flow[tuple[Blob[Residues], int]]:
    """The sum of two large sets, and its size."""
    found = yield from run_all(
        "sumset", [Task(sum_part, left, right, k, parts) for k in range(parts)]
    )
    return (yield from run_one("sumset", Task(join_parts, left, found)))


def sumset(left: Residues, right: Residues) -> Residues:
    """{a + b}, on this machine's threads if it is worth several tasks."""
    if isinstance(found := sumset_or_parts(left, right), Residues):
        return found
    return run_local(sum_in_parts(Blob(left), Blob(right), found))[0].load()


def reaches(root: SumNode, code: int) -> bool:
    if root.sums is not None:
        return code in root.load()
    left, right = root.children
    return split(left.load(), right.load(), code, None) is not None


def walk_down(
    node: SumNode, folding: Folding, code: int, rng: Generator | None
) -> np.ndarray | None:
    """A mask of the node's steps that sum to `code`, or None if none do."""
    space = folding.frame.space
    if node.sums is not None and code not in node.load():
        return None
    steps = folding.steps[node.start : node.end]
    if rng is None and code and (steps == code).any():
        return np.arange(len(steps)) == np.argmax(steps == code)
    if not node.children:
        return subset(space, steps, code, rng)
    left, right = node.children
    if (part := split(left.load(), right.load(), code, rng)) is None:
        return None
    rest = space.subtract(code, part)
    halves: list[Any] = [walk_down(left, folding, part, rng), walk_down(right, folding, rest, rng)]
    return np.concatenate(halves)
