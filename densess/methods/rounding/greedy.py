"""Shrinks the residual by single moves, from the largest scale to the smallest."""

import numpy as np

from densess.kernels import kernel
from densess.methods.rounding.moves import Moves
from densess.runtime.tasks import checkpoint

_SCALES = 60
_SWEEP_CELLS = 1 << 26


def shrunk(moves: Moves, outsize: float = 12.0) -> Moves:
    """Flip greedily, set aside the moves that dwarf both the residual and the rest, and repeat.

    A move dwarfs another if its squared length is `outsize` times as great.
    """
    for _ in range(_SCALES):
        checkpoint()
        if moves.solved or not len(moves):
            break
        vectors, residual = moves.whitened()
        before = float(residual @ residual)
        norms = np.einsum("ij,ij->i", vectors, vectors)
        some = norms[:: max(1, len(norms) // 512)]
        usual = float(np.median(some[some > 0])) if some.any() else 0.0
        large = np.flatnonzero(norms > 4 * usual)
        order = np.concatenate(
            [large[np.argsort(-norms[large])], np.flatnonzero(norms <= 4 * usual)]
        )
        flipped = np.zeros(len(moves), bool)
        sweeps = min(200, 4 + _SWEEP_CELLS // vectors.size)
        kernel("patch", "flip_greedily")(
            vectors, norms, order, len(moves), len(residual), sweeps, residual, flipped
        )
        moves = moves.after(np.flatnonzero(flipped))
        left = float(residual @ residual)
        wanted = norms <= outsize * max(usual, left)
        # Floats lose track of a residual that has shrunk by many digits.
        stale = left < 1e-16 * before
        outweighed = norms[~wanted].sum() > 0.2 * norms.sum()
        if outweighed and wanted.sum() >= 40 + 8 * len(residual):
            moves = moves.only(wanted)
        elif not stale:
            break
    return moves
