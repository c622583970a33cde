"""Checks a `Tree`. Every solution stays in some box at each step, and no box survives a leaf.

Nodes are taken many at a time, each with its own box as a line of `low` and `high`.
"""

import math
from dataclasses import replace

import numpy as np

from densess.check.arithmetic import exact, holding, magnitude
from densess.check.bounds.equations import Equations, spans, tightened
from densess.check.verdict import Poll, require
from densess.problem.certificates import Step, Tree

_BATCH_CELLS = 1 << 16
"""So many ends of boxes stay in the cache."""


def refute_by_tree(system: Equations, tree: Tree, poll: Poll) -> None:
    """Raise Rejected unless the tree leaves no solution."""
    kinds, firsts = tree.kinds, np.cumsum(tree.sizes) - tree.sizes
    second, after = _shape(kinds)
    named, indices = firsts[kinds == Step.BRANCH], tree.indices.copy()
    upper_first = indices < 0
    indices[named] = np.maximum(indices[named], ~indices[named])
    require((indices[named] < len(system.low)).all(), "the tree branches on an unknown variable")
    tree = replace(tree, indices=indices)
    root = np.zeros(int((system.low <= system.high).all()), np.int64)
    stack, trunk = [(root, system.low[None].copy(), system.high[None].copy())], True
    while stack:
        poll()
        nodes, low, high = stack.pop()
        if not len(nodes):
            continue
        if trunk and (nodes[0] == 1 or kinds[nodes[0]] == Step.BRANCH):
            # Most rows of a large table are fixed by now, and need not be carried further.
            system, tree = _without_fixed(system, tree, named, low[0], high[0])
            low, high = system.low[None].copy(), system.high[None].copy()
            trunk = kinds[nodes[0]] != Step.BRANCH
        alive = np.ones(len(nodes), bool)
        if len(at := np.flatnonzero(kinds[nodes] > Step.BRANCH)):
            alive[at] = _apply(system, tree, firsts, nodes[at], at, low, high)
        leaves = kinds[nodes] > Step.TIGHTEN
        require(not (alive & leaves).any(), "a leaf of the tree refutes nothing")
        forks = np.flatnonzero(kinds[nodes] == Step.BRANCH)
        nodes, pairs = np.append(nodes + 1, second[nodes[forks]]), firsts[nodes[forks]]
        if len(forks):
            on, value = tree.indices[pairs], tree.values[pairs]
            value = holding(value, magnitude(value))
            value = np.clip(value, low[forks, on] - 1, high[forks, on])
            copies, turned = len(alive) + np.arange(len(forks)), upper_first[pairs]
            lower, upper = np.where(turned, copies, forks), np.where(turned, forks, copies)
            low, high = np.concatenate([low, low[forks]]), np.concatenate([high, high[forks]])
            high[lower, on], low[upper, on] = value, value + 1
            alive = np.append(alive, np.ones(len(forks), bool))
            alive[lower], alive[upper] = low[lower, on] <= value, value < high[upper, on]
        if len(nodes) == 1:
            stack.append((nodes[alive], low, high))
            continue
        at = np.flatnonzero(alive)
        # The smaller subtrees go first, so few boxes wait at any time.
        at = at[np.argsort(nodes[at] - after[nodes[at]])]
        halves = np.array_split(at, 2) if len(at) * low.shape[1] > _BATCH_CELLS else [at]
        stack += [(nodes[half], low[half], high[half]) for half in halves]


def _without_fixed(
    system: Equations, tree: Tree, named: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[Equations, Tree]:
    """`named` are the pairs of the branches, whose variables get new numbers and origins."""
    kept, on, indices = low < high, tree.indices[named], tree.indices.copy()
    kept[on] = True
    indices[named] = (np.cumsum(kept) - 1)[on]
    shifted = holding(tree.values[named], magnitude(tree.values[named])) - low[on]
    values = tree.values.astype(np.result_type(tree.values, exact(shifted)))
    values[named] = shifted
    return system.keeping(kept, low, high), replace(tree, indices=indices, values=values)


def _shape(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step: where its second child starts, if it branches, and where its subtree ends."""
    change = (kinds == Step.BRANCH).astype(np.int64) - (kinds > Step.TIGHTEN)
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
        least[at], most[at] = tightened(heights[at], gaps[at, None], least[at], most[at])
    for k in np.flatnonzero(alive & (kinds == Step.CONGRUENCE)):
        step = math.gcd(*heights[k, least[k] < most[k]].tolist())
        alive[k] = math.gcd(step, int(heights[k] @ least[k])) == step
    low[box], high[box] = least, most
    return alive
