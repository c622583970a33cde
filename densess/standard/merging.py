"""Merges equal rows into one with all their copies, and shares a choice of copies out again."""

from dataclasses import replace

import numpy as np

from densess.algebra.integers import exact, magnitude, widened
from densess.algebra.kinds import kinds_of
from densess.standard.block import Block


def merged_rows(block: Block, keep_slack: bool = True) -> tuple[Block, np.ndarray]:
    """The first row of each kind with the copies of all, and the kind of each of the block's rows.

    With `keep_slack`, a slack row is equal to no other, as a `fold` certificate has it.
    """
    apart = keep_slack and block.slack.any()
    keys = np.column_stack([block.rows, np.minimum(block.row_ids, 0)]) if apart else block.rows
    firsts, kinds = kinds_of(keys)
    counts = widened(np.zeros(len(firsts), np.int64), magnitude(block.copies) * len(block))
    np.add.at(counts, kinds, block.copies.astype(counts.dtype))
    return replace(block.select(firsts), counts=exact(counts)), kinds


def shared_out(
    wanted: np.ndarray, kinds: np.ndarray, copies: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Take `wanted[k]` copies from the rows of kind k, in random order so that none is favoured."""
    order = rng.permutation(len(kinds))
    order = order[np.argsort(kinds[order], kind="stable")]
    kinds, copies = kinds[order], widened(copies[order], magnitude(copies) * len(copies))
    before = np.cumsum(copies) - copies
    before = before - before[np.searchsorted(kinds, kinds)]
    take = np.empty_like(copies)
    take[order] = np.minimum(np.maximum(wanted[kinds] - before, 0), copies)
    return exact(take)
