"""Runs a large tree as tasks.

Subtrees return only their sums. Their trails would be a thousand times larger, so each subtree is
grown a second time to trace the one entry that the root used.
"""

import numpy as np

from densess.algebra.integers import Vector
from densess.flow.steps import Flow, run_all, run_one, run_race
from densess.flow.tasks import Task, task
from densess.model.values import Blob
from densess.stages.witness.descent import Descent, moves_of, patch
from densess.stages.witness.plan import Plan
from densess.stages.witness.reserve import Reserve, deal
from densess.stages.witness.tree import follow, grow
from densess.system.block import Picks
from densess.system.sample import generator

_SHARED_LEVELS = 6
_WHOLE_TRIES = 2


@task
def try_tree(stored: Blob[Descent], plan: Plan, seed: Vector) -> list[Picks] | None:
    descent = stored.load()
    last = patch(descent, plan, generator(*seed))
    return None if last is None else descent.finished(last)


@task
def deal_reserve(descent: Blob[Descent], plan: Plan, seed: Vector) -> Blob[Reserve]:
    return Blob(deal(descent.load().moves, plan, generator(*seed)))


@task
def grow_subtree(stored: Blob[Reserve], first: int, leaves: int) -> Blob[np.ndarray]:
    reserve = stored.load()
    return Blob(grow(reserve.leaf_sums, range(first, first + leaves), reserve.plan.bits, False)[0])


@task
def join_subtrees(subtrees: list[Blob[np.ndarray]], bits: int) -> list[int] | None:
    zeros, trail = grow(lambda k: subtrees[k].load(), range(len(subtrees)), bits, root=True)
    return [entry for _, entry in follow(trail, 0)] if zeros.size else None


@task
def trace_subtree(stored: Blob[Reserve], first: int, leaves: int, entry: int) -> list[int]:
    reserve = stored.load()
    _, trail = grow(reserve.leaf_sums, range(first, first + leaves), reserve.plan.bits, False)
    return moves_of(reserve, follow(trail, entry))


@task
def finish_descent(descent: Blob[Descent], last: list[int]) -> list[Picks] | None:
    return descent.load().finished(last)


def run_tree(descent: Blob[Descent], plan: Plan, seed: Vector) -> Flow[list[Picks] | None]:
    if plan.levels < _SHARED_LEVELS:
        tries = [Task(try_tree, descent, plan, (*seed, k)) for k in range(_WHOLE_TRIES)]
        return (yield from run_race("witness", tries))
    reserve = yield from run_one("witness", Task(deal_reserve, descent, plan, seed))
    leaves = 1 << max(4, plan.levels - 5)
    firsts = range(0, 1 << plan.levels, leaves)
    subtrees = yield from run_all(
        "witness", [Task(grow_subtree, reserve, k, leaves) for k in firsts]
    )
    entries = yield from run_one("witness", Task(join_subtrees, subtrees, plan.bits))
    if entries is None:
        return None
    traces = [
        Task(trace_subtree, reserve, k, leaves, e) for k, e in zip(firsts, entries, strict=True)
    ]
    last = [move for moves in (yield from run_all("witness", traces)) for move in moves]
    return (yield from run_one("witness", Task(finish_descent, descent, last)))
