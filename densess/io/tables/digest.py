"""A checksum of a table that depends on its numbers alone, not on its format or its chunks.

It is Σ rⁱ·h(row i) modulo 2**64, so the sums of pieces join. It notices a changed file. It is not
cryptographic, and need not be: proofs are checked against the data, not against the checksum.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from densess.kernels import kernel
from densess.problem.table import Chunk

_WORD = 2**64
# Saved results hold digests, so these three are fixed. The last two are well-known odd multipliers.
_PRIME = _WORD - 59
_RATIO = 0xD1342543DE82EF95
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = 1 << 16  # Rows whose state fits the cache. The digest does not depend on it.


@cache
def _powers() -> np.ndarray:
    factors = np.full(_BLOCK, _RATIO, np.uint64)
    factors[0] = 1
    return np.cumprod(factors)


def _words(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values.view(np.uint64) if values.dtype == np.int64 else values.astype(np.uint64)
    small = (values >= -_WORD // 2) & (values < _WORD)
    return np.where(small, values % _WORD, values % _PRIME).astype(np.uint64)


def chunk_digest(chunk: Chunk) -> int:
    rows = chunk.rows
    machine = rows.dtype.kind == "i" and rows.dtype.isnative and rows.flags.c_contiguous
    if machine and chunk.counts is None and len(rows) > _BLOCK:
        given = rows, *rows.shape, rows.itemsize, _powers(), int(_MIXER)
        return kernel("digest", "digest")(*given) % _WORD
    pieces = []
    for at in range(0, len(chunk.rows), _BLOCK):
        block = chunk.rows[at : at + _BLOCK]
        counts = [] if chunk.counts is None else [chunk.counts[at : at + _BLOCK]]
        state = np.full(len(block), _MIXER)
        for column in (*block.T, *counts):
            state += _words(column)
            state *= _MIXER
            state ^= state >> np.uint64(29)
        pieces.append((int(state @ _powers()[: len(block)]), len(block)))
    return joined_digest(pieces)


def joined_digest(pieces: Iterable[tuple[int, int]]) -> int:
    """The digest of consecutive pieces, from the digest and the number of rows of each."""
    total, rows = 0, 0
    for digest, length in pieces:
        total, rows = (total + digest * pow(_RATIO, rows, _WORD)) % _WORD, rows + length
    return total
