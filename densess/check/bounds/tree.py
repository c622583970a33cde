"""Checks a `Tree`. Every solution stays in some box at each step, and no box survives a leaf.

Nodes are taken many at a time, each with its own box as a line of `low` and `high`.
"""

import math
from dataclasses import replace

import numpy as np

from densess.check.arithmetic import holding, magnitude
from densess.check.bounds.equations import Equations, spans
from densess.check.verdict import Poll, require
from densess.problem.certificates import Step, Tree

_BATCH_CELLS = 1 << 16
"""So many ends of boxes stay in the cache."""


def refute_by_tree(system: Equations, tree: Tree, poll: Poll) -> None:
    """Raise Rejected unless the tree leaves no solution."""
    kinds, firsts = tree.kinds, np.cumsum(tree.sizes) - tree.sizes
    second, after = _shape(kinds)
    named = firsts[kinds == Step.BRANCH]
    known = (tree.indices[named] >= 0) & (tree.indices[named] < len(system.low))
    require(known.all(), "the tree branches on a variable that does not exist")
    root = np.zeros(int((system.low <= system.high).all()), np.int64)
    stack, trunk = [(root, system.low[None].copy(), system.high[None].copy())], True
    while stack:
        poll()
        nodes, low, high = stack.pop()
        if not len(nodes):
            continue
        if trunk and kinds[nodes[0]] == Step.BRANCH:
            # Most rows of a large table are fixed by now, and need not be carried further.
            kept, indices, trunk = low[0] < high[0], tree.indices.copy(), False
            kept[system.rows :] = kept[indices[named]] = True
            indices[named] = (np.cumsum(kept) - 1)[indices[named]]
            system, tree = system.keeping(kept, low[0], high[0]), replace(tree, indices=indices)
            low, high = system.low[None].copy(), system.high[None].copy()
        alive = np.ones(len(nodes), bool)
        if len(at := np.flatnonzero(kinds[nodes] > Step.BRANCH)):
            alive[at] = _apply(system, tree, firsts, nodes[at], at, low, high)
        leaves = kinds[nodes] >= Step.HYPERPLANE
        require(not (alive & leaves).any(), "a leaf of the tree refutes nothing")
        forks = np.flatnonzero(kinds[nodes] == Step.BRANCH)
        nodes, pairs = np.append(nodes + 1, second[nodes[forks]]), firsts[nodes[forks]]
        if len(forks):
            on, value = tree.indices[pairs], tree.values[pairs]
            value = holding(value, magnitude(value))
            value = np.clip(value, low[forks, on] - 1, high[forks, on])
            copies = len(alive) + np.arange(len(forks))
            low, high = np.concatenate([low, low[forks]]), np.concatenate([high, high[forks]])
            high[forks, on], low[copies, on] = value, value + 1
            alive[forks] = low[forks, on] <= value
            alive = np.append(alive, value < high[copies, on])
        if len(nodes) == 1:
            stack.append((nodes[alive], low, high))
            continue
        at = np.flatnonzero(alive)
        # The smaller subtrees go first, so few boxes wait at any time.
        at = at[np.argsort(nodes[at] - after[nodes[at]])]
        halves = np.array_split(at, 2) if len(at) * low.shape[1] > _BATCH_CELLS else [at]
        stack += [(nodes[half], low[half], high[half]) for half in halves]


def _shape(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step: where its second child starts, if it branches, and where its subtree ends."""
    change = (kinds == Step.BRANCH).astype(np.int64) - (kinds >= Step.HYPERPLANE)
    waiting, length = np.append(0, np.cumsum(change)), len(kinds)
    require(waiting[-1] == -1 and waiting[:-1].min() >= 0, "the steps do not form one tree")
    keys = waiting * (length + 1) + np.arange(length + 1)
    ordered = np.sort(keys)
    after = ordered[np.searchsorted(ordered, keys[:-1] - length - 1)] % (length + 1)
    return np.append(after[1:], length), after


def _apply(
    system: Equations,
    tree: Tree,
    firsts: np.ndarray,
    nodes: np.ndarray,
    lines: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Narrow the boxes at `lines` by the steps `nodes`. Return which may still hold a solution."""
    pairs = spans(firsts[nodes], tree.sizes[nodes])
    columns, place = np.unique(tree.indices[pairs], return_inverse=True)
    weights = np.zeros((len(nodes), len(columns)), tree.values.dtype)
    weights[np.repeat(np.arange(len(nodes)), tree.sizes[nodes]), place] = tree.values[pairs]
    touched, heights = system.combined(columns, weights)
    box = (lines, touched) if isinstance(touched, slice) else np.ix_(lines, touched)
    least, most, kinds = low[box], high[box], tree.kinds[nodes]
    gaps = (heights * np.where(heights > 0, most, least)).sum(axis=1)
    alive = gaps >= 0
    if len(at := np.flatnonzero(alive & (kinds == Step.TIGHTEN))):
        h, start, end = heights[at], least[at], most[at]
        room = np.minimum(gaps[at, None] // np.maximum(abs(h), 1), end - start)
        least[at], most[at] = np.where(h > 0, end - room, start), np.where(h < 0, start + room, end)
    for k in np.flatnonzero(alive & ((kinds == Step.ROUND) | (kinds == Step.CONGRUENCE))):
        h, free = heights[k], least[k] < most[k]
        if kinds[k] == Step.CONGRUENCE:
            step = math.gcd(*h[free].tolist())
            alive[k] = math.gcd(step, int(h @ least[k])) == step
            continue
        total = system.rows + tree.indices[firsts[nodes[k]]]
        own = total if isinstance(touched, slice) else np.searchsorted(touched, total)
        single = tree.sizes[nodes[k]] == tree.values[firsts[nodes[k]]] == 1
        require(single, "a step rounds something other than one column")
        free[own] = False
        a, b, step = int(least[k, own]), int(most[k, own]), math.gcd(*h[free].tolist()) or 1
        reached = int(h @ least[k]) + a
        a, b = a + (reached - a) % step, b - (b - reached) % step
        alive[k] = a <= b
        if a <= b:
            least[k, own], most[k, own] = a, b
    low[box], high[box] = least, most
    return alive
