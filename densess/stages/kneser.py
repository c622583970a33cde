"""The `kneser` stage, and with `sumset` the answer to: which residues can the outliers reach?

The bulk's lattice Z* is grown to Γ by symmetries of the outliers' subset sums, and only the rows R
that matter are kept. All other rows lie in Γ, so a target whose residue R misses is out of reach.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import Vector, dot
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import Quotient
from densess.algebra.residues.folding import Folding
from densess.algebra.residues.refinement import Rung, descend, refine
from densess.algebra.residues.sets import list_limit, only_zero
from densess.algebra.residues.space import Frame
from densess.algebra.residues.sums import shift_cost, with_steps
from densess.problem.certificates import Residue
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Note, run_one
from densess.runtime.tasks import Task, task
from densess.stages.sumset import SumNode, grow_tree, reaches, walk_down
from densess.standard.block import Block, Picks

ROOM = 1 << 25  # bytes in one residue set; the tree keeps a dozen, and they travel to workers
_PATIENCE = 2.0**31  # words shifted in search of a symmetry: about a second
_MOST_WORK = 2.0**33  # words shifted in the tree; beyond this, other methods are a better bet
_PROBE_STEPS = 15  # 2**15 sums take a millisecond

# What the checker can replay: on a bitmap, or else in sorted lists as long as those used here.
REPLAY_WORDS = 1 << 23
REPLAY_WORD_STEPS = 1 << 37


@record
@dataclass(frozen=True, eq=False)
class Reduction:
    """The rows R, with the rungs from Z* to Γ and the folding modulo Γ, which both index R."""

    frame: Frame
    kept: np.ndarray
    steps: int
    promising: bool
    rows: Blob[Block]
    rungs: Blob[list[Rung]]
    folding: Blob[Folding]


@dataclass(frozen=True, eq=False)
class Reach:
    """The residues that the outliers reach. Targets must be members of Z."""

    reduction: Reduction
    root: SumNode

    @property
    def lattice(self) -> Lattice:
        """Γ."""
        return self.reduction.frame.group.sub

    @property
    def share(self) -> float | None:
        """The share of Z/Γ that is reached (at most, if the root is not held); None if infinite."""
        order = self.reduction.frame.group.order
        return self.root.size / order if order else None

    @property
    def kept(self) -> np.ndarray:
        """The ids of R, ascending."""
        return self.reduction.kept

    def refute(self, target: Vector) -> Flow[Residue | None]:
        """A certificate, if the target's residue is unreachable and the checker can replay that."""
        frame = self.reduction.frame
        code = frame.locate(target)
        if code is not None and (
            self.share == 1 or (yield from run_one("sumset", Task(look_up, self.root, code)))
        ):
            return None
        group = frame.group
        widths = dict(zip(frame.axes, frame.space.moduli, strict=False))
        values = [dot(form, target) // group.divisor for form in group.forms]
        # On a copy of ℤ, a modulus beyond every difference of a sum and the target loses nothing.
        moduli = [m or widths[j] // 2 + abs(values[j]) + 2 for j, m in enumerate(group.moduli)]
        if not self._replayable(sorted(moduli)):
            return None
        residue = tuple(v % m * group.divisor for v, m in zip(values, moduli, strict=True))
        return Residue(group.forms, tuple(m * group.divisor for m in moduli), residue)

    def pick(self, target: Vector, seed: int) -> Flow[Picks | None]:
        """Copies of rows of R whose sum is the target modulo Z*. Seed 0 prefers few rows."""
        choice = Task(pick_rows, self.reduction, self.root, target, seed)
        return (yield from run_one("sumset", choice))

    def _replayable(self, moduli: list[int]) -> bool:
        steps, words = self.reduction.steps, math.prod(moduli[:-1]) * -(-moduli[-1] // 64)
        if words <= REPLAY_WORDS and words * steps <= REPLAY_WORD_STEPS:
            return True
        limit = list_limit(replace(self.reduction.frame.space, moduli=tuple(moduli)))
        return self.root.size <= limit or steps <= 2 * (limit.bit_length() - 1)


def reach(outliers: Blob[Block], group: Quotient, seed: int) -> Flow[Reach | None]:
    """Run `kneser` and `sumset` in `group`, Z/Z*. None if the residue sets would be too large."""
    reduction = yield from run_one("kneser", Task(reduce_outliers, outliers, group, seed))
    order = reduction.frame.group.order
    change = f"symmetries cut {_count(group.order)} residues to {_count(order)}"
    if reduction.frame.group == group:
        change = "found no symmetry"
    yield Note("kneser", f"{change}; {len(reduction.kept):,} of the outliers matter")
    root = None
    if reduction.promising:
        root = yield from grow_tree(reduction.folding, reduction.steps)
    if root is None:
        yield Note("sumset", "the outliers reach too many residues to list")
        return None
    bound = "at most " if root.sums is None else ""
    yield Note("sumset", f"{bound}{_count(root.size)} of {_count(order)} residues are reachable")
    return Reach(reduction, root)


def _count(number: int) -> str:
    if number >= 10**15:
        return f"about 10^{math.log10(number):.0f}"
    return f"{number:,}" if number else "infinitely many"


@task
def reduce_outliers(outliers: Blob[Block], group: Quotient, seed: int) -> Reduction:
    block = outliers.load()
    found = refine(block.rows, block.copies, group, np.random.default_rng(seed), ROOM, _PATIENCE)
    rows, folding = block.select(found.kept), found.folding
    facts = folding.frame, np.sort(rows.row_ids), len(folding.steps), _promising(folding)
    return Reduction(*facts, Blob(rows), Blob(found.rungs), Blob(folding))


def _promising(folding: Folding) -> bool:
    """Whether the tree is likely to fit, in memory and in time."""
    space, steps = folding.frame.space, folding.steps
    if space.has_bitmaps:
        return len(steps) * shift_cost(space, space.order) <= _MOST_WORK
    if len(steps) < 2 * list_limit(space).bit_length():
        return True
    # If the sums of a few steps are all distinct, those of more will go on doubling.
    probe = np.random.default_rng(0).choice(steps, _PROBE_STEPS, replace=False)
    return with_steps(only_zero(space), probe).size < 1 << _PROBE_STEPS


@task
def look_up(root: SumNode, code: int) -> bool:
    return reaches(root, code)


@task
def pick_rows(reduction: Reduction, root: SumNode, target: Vector, seed: int) -> Picks | None:
    rng = np.random.default_rng(seed) if seed else None
    code, folding = reduction.frame.locate(target), reduction.folding.load()
    if code is None or (steps := walk_down(root, folding, code, rng)) is None:
        return None
    block = reduction.rows.load()
    rungs = reduction.rungs.load()
    return block.pick(descend(rungs, folding, steps, (block.rows, block.copies), target, rng))
