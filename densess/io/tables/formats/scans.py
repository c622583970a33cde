"""Vectorised passes over the bytes of a text file, which check what Polars does not."""

import mmap
from collections.abc import Iterator

import numpy as np

_BLOCK = 1 << 18
_QUOTE = ord('"')


def _blocks(content: bytes | mmap.mmap, overlap: int) -> Iterator[np.ndarray]:
    """Views that fit the cache. Every run of `overlap` + 1 bytes lies whole in one of them."""
    everything = np.frombuffer(content, np.uint8)
    for at in range(0, len(everything) - overlap, _BLOCK):
        yield everything[at : at + _BLOCK + overlap]


def decimals_fit(content: bytes | mmap.mmap, scale: int) -> bool:
    """Whether no point has more than `scale` digits after it, and no number has an exponent."""
    for block in _blocks(content, scale + 1):
        digit, point = block - ord("0") < 10, block == ord(".")
        run = point[: -scale - 1].copy()
        for step in range(1, scale + 2):
            run &= digit[step : step + len(run)]
        if run.any():
            return False
        if block.max() >= ord("E") and (letter := block[1:-1] | 32 == ord("e")).any():
            exponent = (digit | point)[:-2] & letter
            if (exponent & (block[2:] - ord("+") < 15)).any():  # a sign or a digit follows
                return False
    return True


def quotes_are_regular(content: bytes | mmap.mmap, separator: str) -> bool:
    """Whether quotes pair up, each opening at the start of a cell and closing at its end."""
    everything = np.frombuffer(content, np.uint8)
    edge = np.zeros(256, bool)
    edge[[ord(separator), _QUOTE, 10, 13]] = True
    seen = 0
    for number, block in enumerate(_blocks(content, 0)):
        quotes = np.flatnonzero(block == _QUOTE) + number * _BLOCK
        opening, closing = quotes[seen % 2 :: 2], quotes[1 - seen % 2 :: 2]
        beside = np.concatenate([opening - 1, closing + 1])
        if not edge[everything.take(beside, mode="clip")].all():
            return False
        seen += len(quotes)
    return seen % 2 == 0


def long_rows(
    content: bytes | mmap.mmap, first_line: int, separator: str, width: int
) -> Iterator[tuple[int, bytes]]:
    """The rows from `first_line` on with more than `width` cells, given regular quotes."""
    start = 0
    for _ in range(first_line - 1):
        start = content.find(b"\n", start) + 1
    everything = np.frombuffer(content, np.uint8)
    ends, gaps_before, gaps, quoted = [np.array([start - 1])], [np.array([0])], 0, False
    for at in range(start, len(everything), _BLOCK):
        block = everything[at : at + _BLOCK]
        outside = np.logical_xor.accumulate(block == _QUOTE) == quoted
        found = np.flatnonzero((block == ord(separator)) & outside)
        breaks = np.flatnonzero((block == 10) & outside)
        ends.append(breaks + at)
        gaps_before.append(np.searchsorted(found, breaks) + gaps)
        gaps, quoted = gaps + len(found), not outside[-1]
    edges = np.concatenate([*ends, [len(everything)]])
    for row in np.flatnonzero(np.diff(np.concatenate([*gaps_before, [gaps]])) >= width).tolist():
        yield row, content[edges[row] + 1 : edges[row + 1]]
