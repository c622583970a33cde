"""The positions that a `Bitmap` takes, as the files count them, without ever listing them all."""

import base64
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.problem.table import Bitmap

_TEXT_STEP = 1 << 22  # Characters of base64 that are decoded at a time.


class TakenRows:
    """Stands in for the ascending array. `skipped` lists the files' rows that the table lacks."""

    def __init__(self, take: Bitmap, skipped: Sequence[int] = ()) -> None:
        self._take, self._skipped = take, np.array(skipped, np.int64)

    def __len__(self) -> int:
        return self._take.count

    def _runs(self) -> Iterator[np.ndarray]:
        """One byte for each row of the files, a chunk at a time."""
        gaps = self._skipped - np.arange(len(self._skipped))
        for start, stop in pairwise(accumulate(self._take.lengths, initial=0)):
            own = gaps[slice(*gaps.searchsorted([start, stop]))] - start
            bits = self._take[start:stop]
            yield np.insert(bits, own, 0) if len(own) else bits

    def blocks(self) -> Iterator[np.ndarray]:
        start = 0
        for bits in self._runs():
            yield np.flatnonzero(bits.view(bool)) + start
            start += len(bits)

    def __getitem__(self, first: slice) -> np.ndarray:
        wanted, found = first.indices(len(self))[1], [np.zeros(0, np.int64)]
        for block in self.blocks():
            found.append(block)
            if (wanted := wanted - len(block)) <= 0:
                break
        return np.concatenate(found)[first]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def base64(self) -> Iterator[str]:
        """The packed bits, in pieces that join to one text."""
        rest = b""
        for packed in self._packed():
            rest += packed.tobytes()
            yield base64.b64encode(rest[: (whole := len(rest) // 3 * 3)]).decode()
            rest = rest[whole:]
        yield base64.b64encode(rest).decode()

    def _packed(self) -> Iterator[np.ndarray]:
        if not len(self._skipped) and not any(length % 8 for length in self._take.lengths[:-1]):
            yield from self._take.parts
            return
        rest = np.zeros(0, np.int8)
        for run in self._runs():
            bits = np.concatenate([rest, run])
            bits, rest = np.split(bits, [len(bits) // 8 * 8])
            yield np.packbits(bits)
        yield np.packbits(rest)


def bitmap_from(rows: str | np.ndarray, lengths: Sequence[int], skipped: np.ndarray) -> Bitmap:
    """From base64 or ascending positions among the files' rows, which anyone may have written."""
    total = sum(lengths) + len(skipped)
    bits = np.zeros(total // 8 + 9, np.uint8)
    if isinstance(rows, str):
        try:
            for at in range(0, len(rows), _TEXT_STEP):
                piece = base64.b64decode(rows[at : at + _TEXT_STEP], validate=True)
                bits[at // 4 * 3 :][: len(piece)] = np.frombuffer(piece, np.uint8)
        except ValueError:
            raise InputError("packed_rows is not base64, or is too long") from None
    else:
        np.bitwise_or.at(bits, rows >> 3, (128 >> (rows & 7)).astype(np.uint8))
    whole, parts = Bitmap((bits,), (8 * len(bits),)), []
    if whole[total:].any():
        raise InputError("a row is past the end of the data")
    if (bits[skipped >> 3] & 128 >> (skipped & 7)).any():
        raise InputError("a row is one of those that were skipped")
    gaps = skipped - np.arange(len(skipped))
    for start, stop in pairwise(accumulate(lengths, initial=0)):
        low, high = gaps.searchsorted([start, stop]).tolist()
        run = whole[start + low : stop + high]
        parts.append(
            np.packbits(np.delete(run, skipped[low:high] - start - low) if high > low else run)
        )
    return Bitmap(tuple(parts), tuple(lengths))
