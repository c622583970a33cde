"""For tables with few distinct rows: decide on one row of each kind, with all its copies."""

from dataclasses import replace

import numpy as np

from densess.algebra.integers import exact, magnitude, widened
from densess.algebra.kinds import kinds_of
from densess.methods.decompose.route import Ground, Outcome, Route
from densess.problem.certificates import Fold
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block, Picks, joined
from densess.standard.sample import Sample, load_samples
from densess.standard.selection import copies_in
from densess.standard.system import Part

_MOST_KINDS = 1 << 17


def _kinds(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """Like `kinds_of`, but a slack row is equal to no other."""
    return kinds_of(np.column_stack([block.rows, np.minimum(block.places, 0)]))


def _folded(block: Block) -> Block:
    """Each kind keeps the place of its first row."""
    firsts, kinds = _kinds(block)
    counts = widened(np.zeros(len(firsts), np.int64), magnitude(block.copies) * len(block))
    np.add.at(counts, kinds, block.copies.astype(counts.dtype))
    return replace(block.select(firsts), counts=exact(counts))


@task
def rows_repeat(samples: tuple[Blob[Sample], ...]) -> bool:
    block = load_samples(samples).block
    return 3 * len(_kinds(block)[0]) <= 2 * len(block)


@task
def fold_part(part: Part) -> Blob[Block] | None:
    block = _folded(part.load())
    return Blob(block) if len(block) <= _MOST_KINDS else None


@task
def fold_together(blocks: list[Blob[Block]]) -> tuple[int, Blob[Block]]:
    block = _folded(joined([blob.load() for blob in blocks]))
    return len(block), Blob(block)


@task
def share_out(
    blocks: list[Blob[Block]], whole: Blob[Block], picks: list[Picks]
) -> list[np.ndarray]:
    """For each part, the copies to take of each of its kinds."""
    parts, kinds = [blob.load() for blob in blocks], whole.load()
    every = joined(parts)
    take = _handed_out(copies_in(kinds, picks), _kinds(every)[1], every.copies)
    return np.split(take, np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64))


@task
def unfold_part(part: Part, wanted: np.ndarray) -> Picks:
    block = part.load()
    take = _handed_out(wanted, _kinds(block)[1], block.copies)
    return block.pick(take.astype(bool) if block.counts is None else take)


def _handed_out(wanted: np.ndarray, kinds: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """Take `wanted[k]` copies from the rows of kind k, the earliest first."""
    order = np.argsort(kinds, kind="stable")
    kinds, copies = kinds[order], widened(copies[order], magnitude(copies) * len(copies))
    before = np.cumsum(copies) - copies
    before = before - before[np.searchsorted(kinds, kinds)]
    take = np.empty_like(copies)
    take[order] = np.minimum(np.maximum(wanted[kinds] - before, 0), copies)
    return exact(take)


class ByFolding:
    """Once it has `taken_over`, the other routes would only repeat its work."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._looked = False
        self._folded: tuple[list[Blob[Block]], Blob[Block], Route] | None = None

    @property
    def taken_over(self) -> bool:
        return self._folded is not None and not self._folded[2].spent

    @property
    def spent(self) -> bool:
        return self._looked and not self.taken_over

    @property
    def tried(self) -> list[str]:
        return self._folded[2].tried if self._folded else []

    def advance(self, effort: int) -> Flow[Outcome]:
        if not self._looked:
            self._looked = True
            yield from self._fold()
        if self._folded is None:
            return None
        blocks, whole, decider = self._folded
        outcome = yield from decider.advance(effort)
        if not isinstance(outcome, list):
            return outcome and Fold(outcome)
        shares = yield from run_one("witness", Task(share_out, blocks, whole, outcome))
        pairs = zip(self._ground.system.parts, shares, strict=True)
        return (yield from run_all("witness", [Task(unfold_part, *pair) for pair in pairs]))

    def _fold(self) -> Flow[None]:
        ground, system = self._ground, self._ground.system
        if not (yield from run_one("spread", Task(rows_repeat, ground.survey.samples))):
            return
        found = yield from run_all("spread", [Task(fold_part, part) for part in system.parts])
        blocks = [block for block in found if block is not None]
        if len(blocks) == len(found):
            rows, whole = yield from run_one("spread", Task(fold_together, blocks))
            if rows <= _MOST_KINDS:
                folded = replace(system, parts=(Part(whole),), rows=rows)
                self._folded = blocks, whole, ground.spawn(folded, ground.seed)
