"""The largest number of copies of one row, μ in the paper.

Equal rows have equal hashes, so the commonest hash bounds μ from above. It is μ itself if the rows
with that hash are all equal.
"""

import numpy as np

from densess.algebra.integers import exact, remainder, total, widened
from densess.runtime.tasks import checkpoint, task
from densess.standard.block import Block, joined
from densess.standard.system import Part
from densess.structure.analysis.figures import Figure, at_most

_PRIME = (1 << 61) - 1
_ODD = np.uint64(0xD6E8FEB86659FD93)


def _hashes(block: Block) -> np.ndarray:
    """Chunks may hold the same row in different types, so it is first reduced modulo a prime."""
    checkpoint()
    state = np.zeros(len(block), np.uint64)
    for column in remainder(block.rows, _PRIME).T:
        state = (state + column.astype(np.uint64)) * _ODD
        state ^= state >> np.uint64(29)
    return state


@task
def multiplicity(parts: tuple[Part, ...], copies: int) -> Figure:
    keys = np.concatenate([_hashes(part.load()) for part in parts])
    if not len(keys):
        return Figure(0)
    if copies == len(keys):
        keys.sort()
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        sizes = np.diff(starts, append=len(keys))
    else:
        order = keys.argsort()
        keys, counts = keys[order], np.concatenate([part.load().copies for part in parts])
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        sizes = np.add.reduceat(widened(counts[order], copies), starts)
    commonest, blocks = keys[starts[sizes.argmax()]], (part.load() for part in parts)
    alike = joined([block.select(_hashes(block) == commonest) for block in blocks])
    (most,) = total(exact(alike.copies)[:, None])
    return Figure(most) if (alike.rows == alike.rows[0]).all() else at_most(most)
