"""For tables with few distinct rows: decide on one row of each kind, with all its copies."""

from dataclasses import replace

import numpy as np

from densess.methods.method import Context, Method, Outcome
from densess.problem.certificates import Fold
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block, Picks, copies_in, joined
from densess.standard.merging import merged_rows, shared_out
from densess.standard.summary import Sample, generator, load_samples
from densess.standard.system import Part

_MOST_KINDS = 1 << 17
"""The merged rows travel as one block, and the checker merges them again."""


@task
def rows_repeat(samples: tuple[Blob[Sample], ...]) -> bool:
    block = load_samples(samples).block
    return 3 * len(merged_rows(block)[0]) <= 2 * len(block)


@task
def fold_part(part: Part) -> Blob[Block] | None:
    block, _ = merged_rows(part.load())
    return Blob(block) if len(block) <= _MOST_KINDS else None


@task
def fold_together(blocks: list[Blob[Block]]) -> tuple[int, Blob[Block]]:
    block, _ = merged_rows(joined([blob.load() for blob in blocks]))
    return len(block), Blob(block)


@task
def share_out(blocks: list[Blob[Block]], picks: list[Picks], seed: int) -> list[np.ndarray]:
    """For each part, the copies to take of each of its kinds."""
    parts = [blob.load() for blob in blocks]
    whole, kinds = merged_rows(every := joined(parts))
    take = shared_out(copies_in(whole, picks), kinds, every.copies, generator(seed))
    return np.split(take, np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64))


@task
def unfold_part(part: Part, wanted: np.ndarray, seed: int) -> Picks:
    block = part.load()
    take = shared_out(wanted, merged_rows(block)[1], block.copies, generator(seed, part.start))
    return block.pick(take.astype(bool) if block.counts is None else take)


class Folding(Method):
    """While the merged rows are being tried, the later methods would only repeat that work."""

    after = "spread"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._blocks: list[Blob[Block]] = []

    def advance(self, effort: int) -> Flow[Outcome]:
        seed = self.context.seed
        inner = self.inner = self.inner or (yield from self._fold())
        outcome = (yield from inner.advance(effort)) if inner else None
        if isinstance(outcome, list):
            shares = yield from run_one("witness", Task(share_out, self._blocks, outcome, seed))
            pairs = zip(self.context.system.parts, shares, strict=True)
            return (yield from run_all("witness", [Task(unfold_part, *p, seed) for p in pairs]))
        if inner is None or inner.spent:
            self.spent, self.inner, self.tried = True, None, inner.tried if inner else ()
        return outcome and Fold(outcome)

    def _fold(self) -> Flow[Method | None]:
        context, system = self.context, self.context.system
        if not (yield from run_one("spread", Task(rows_repeat, context.survey.samples))):
            return None
        found = yield from run_all("spread", [Task(fold_part, part) for part in system.parts])
        self._blocks = [block for block in found if block is not None]
        if len(self._blocks) < len(found):
            return None
        rows, whole = yield from run_one("spread", Task(fold_together, self._blocks))
        folded = replace(system, parts=(Part(whole),), rows=rows)
        return context.child(folded) if rows <= _MOST_KINDS else None
