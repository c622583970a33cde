"""Visits every lattice point that could lie in the box, after Wassermann's solvediophant.

Scale the box to the cube [−1, 1]^n. Fixing the coefficients of the last basis vectors fixes a
point's projection w away from the other vectors. A point z of the cube has |w|² ≤ n, and by Hölder
|w|² = w·z ≤ |w|₁, so a node that breaks either has no solution below it.

Floats decide nothing. The certificate names the integer forms that read the coefficients off a
point, and the checker walks the same tree with proved bounds on its rounding errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from flint import nmod_mat

from densess.algebra.integers import exact, magnitude
from densess.algebra.matrices import flint
from densess.methods.search.core import Core
from densess.methods.search.lattice.basis import ShiftedLattice
from densess.methods.search.lattice.reduction import ReductionPlan
from densess.methods.search.technique import Found, Overrun, Technique, pieces_for
from densess.problem.certificates import LatticeEnumeration
from densess.problem.values import Blob, record
from densess.runtime.tasks import Task, checkpoint, task

NAME = "lattice enumeration"
_MAX_VECTORS = 80  # larger trees take years, and are not worth an estimate
_MAX_COUNT, _MAX_ENTRY = 1000, 1 << 12  # within these, the checker's bounds on rounding hold
_BLOCKS = (10, 14, 20, 20, 24, 28, 32, 32, 36, 36, 40, 40)  # 10 ms; more hardly shrinks the tree
_PRIME = 2**61 - 1  # a rank modulo this is the true one, or else lower and the plan is dropped
_SAMPLE = 200  # nodes a level; the estimate is then mostly within a factor of two
# Subtrees differ a thousandfold, so even pieces take many. But every piece repeats the top.
_CUT_SHARE, _CUT_NODES = 1e-3, 50_000
_PATIENCE = 50  # times its share of the estimate, before a piece gives up
_SECONDS_PER_NODE = 4.5e-8  # measured, for each node of the estimate
_REPLAY_SECONDS = 4e-3  # the checker's exact set-up, in our units: a tenth of its own time


@record
@dataclass(frozen=True, eq=False)
class CompletePlan:
    """A tree of about `nodes`, whose nodes at depth `cut` are dealt out among the pieces."""

    lattice: Blob[ShiftedLattice]
    nodes: float
    cut: int

    @property
    def seconds(self) -> float:
        return _REPLAY_SECONDS + self.nodes * _SECONDS_PER_NODE

    @property
    def pieces(self) -> int:
        return pieces_for(self.seconds)

    def technique(self, core: Blob[Core], seed: int) -> Technique:
        price = self.seconds / self.pieces
        tasks = ((price, Task(search_tree, core, self, piece)) for piece in range(self.pieces))
        # A part of this tree is far less likely to hold a solution than the pruned attempts are.
        return Technique(NAME, tasks, self.seconds, Task(certify, core, self), whole_only=True)

    def walk(self, core: Core, piece: int, keep: Callable[[np.ndarray], bool]) -> bool:
        """Pass the piece's solutions to `keep`, while it agrees. False if the piece gave up."""
        lattice, half = self.lattice.load(), core.counts / 2
        # A tiny tree's estimate is the least sure, and the radius allows for the kernel's floats.
        nodes = int(_PATIENCE * (self.nodes / self.pieces + 1e5))
        ball = half**-2.0, half, 1.002 * len(half)
        part = len(lattice.basis) - self.cut, piece, self.pieces
        return lattice.search(core.counts, ball, nodes, keep, part)


def plan_complete(core: Core, reduction: ReductionPlan | None) -> CompletePlan | None:
    if not (reduction and reduction.shared) or magnitude(core.counts) > _MAX_COUNT:
        return None
    lattice = reduction.shared.load()[0]
    if not 0 < len(lattice.basis) <= _MAX_VECTORS or magnitude(lattice.basis) > _MAX_ENTRY:
        return None
    # A lattice that was taken modulo a number, or that lost a long vector, has another rank.
    rank = nmod_mat((core.rows % _PRIME).tolist(), _PRIME).rank()
    if len(lattice.basis) != len(core.rows) - rank:
        return None
    lattice = lattice.reduced((core.counts / 2) ** -2.0, _BLOCKS)
    levels = _nodes_by_depth(lattice, core.counts)
    wide = np.flatnonzero(levels >= min(levels.sum() * _CUT_SHARE, _CUT_NODES, levels.max()))
    return CompletePlan(Blob(lattice), float(levels.sum()), int(wide[0]) + 1)


def _nodes_by_depth(lattice: ShiftedLattice, counts: np.ndarray) -> np.ndarray:
    """Knuth's estimate, from a sample of each level's nodes that stands for all of them."""
    axes, triangle = np.linalg.qr((lattice.basis / (counts / 2)).T)
    start, random = lattice.base.astype(float) / (counts / 2) - 1, np.random.default_rng(0)
    along = (start @ axes)[None]
    projections, weight, levels = start - along @ axes.T, 1.0, np.zeros(len(triangle))
    for depth, k in enumerate(reversed(range(len(triangle)))):
        checkpoint()
        room = np.sqrt(np.maximum(len(counts) - (projections**2).sum(axis=1), 0))
        centre, reach = -along[:, k] / triangle[k, k], room / abs(triangle[k, k])
        first = np.ceil(centre - reach)
        choices = np.floor(centre + reach) - first + 1
        if not choices.sum():
            break
        levels[depth] = weight * choices.sum()
        drawn = min(int(choices.sum()), _SAMPLE)
        at, ends = (np.arange(drawn) + random.random()) * choices.sum() / drawn, choices.cumsum()
        parents = np.searchsorted(ends, at, "right")
        times = first[parents] + np.floor(at - (ends - choices)[parents])
        along = along[parents] + np.outer(times, triangle[:, k])
        projections = projections[parents] + np.outer(along[:, k], axes[:, k])
        kept = (projections**2).sum(axis=1) <= np.abs(projections).sum(axis=1) + 0.01
        along, projections, weight = along[kept], projections[kept], levels[depth] / drawn
    return levels


@task
def search_tree(core: Blob[Core], plan: CompletePlan, piece: int) -> Found | Overrun:
    found = []

    def keep(take: np.ndarray) -> bool:
        found.append(core.load().picks(exact(take)))
        return False

    ended = plan.walk(core.load(), piece, keep)
    return found[0] if found else None if ended else Overrun()


@task
def certify(core: Blob[Core], plan: CompletePlan) -> LatticeEnumeration | None:
    """The forms are the dual basis, last vector first. None if the basis misses integer points."""
    basis = plan.lattice.load().basis.astype(np.int64)[::-1]
    m, n = basis.shape
    lines = np.array(flint("hnf", np.hstack([basis.T, np.eye(n, dtype=np.int64)])), object)
    if (lines[:m, :m] != np.eye(m, dtype=int)).any():
        return None
    rows, forms = (tuple(map(tuple, a.tolist())) for a in (core.load().rows, lines[:m, m:]))
    return LatticeEnumeration(NAME, rows, forms, plan.cut)
