"""Repeats an exhaustive search, with methods of the checker's own."""

from collections.abc import Sequence

import numpy as np

from densess.check.replay.bitset import Bitset
from densess.check.replay.core import simplified
from densess.check.replay.meet.splits import Meeting, fixed_size_split, four_list_split
from densess.check.replay.slices import Slices
from densess.check.verdict import WHOLE, Poll, Share
from densess.errors import DensessError

_MAX_SECONDS = 4000.0  # covers the longest search that the solver offers as a proof
_TRIFLE_SECONDS = 0.003  # pricing another method takes about as long


class TooLarge(DensessError):
    """No method of the checker could finish this search."""


def exhausted(
    rows: np.ndarray,
    counts: np.ndarray | None,
    target: Sequence[int],
    poll: Poll = lambda: None,
    share: Share = WHOLE,
) -> bool:
    """Whether no choice of 0 to `counts` copies of each row sums to `target`.

    Shares divide the cheapest method if it lists selections. Otherwise the first does everything.
    """
    core = simplified(rows, counts, target, poll)
    if core is None:
        return True
    replays: list[Meeting | Bitset | Slices] = []
    for method in (four_list_split, fixed_size_split, Bitset, Slices):
        poll()
        replays.append(method(core))
        if replays[-1].seconds < _TRIFLE_SECONDS:
            break
    replays.sort(key=lambda replay: replay.seconds)
    if isinstance(replays[0], Meeting) and replays[0].seconds <= _MAX_SECONDS:
        return not replays[0].solvable(poll, share)
    if share.number:
        return True
    for replay in replays:
        if replay.seconds <= _MAX_SECONDS and (solvable := replay.solvable(poll)) is not None:
            return not solvable
    raise TooLarge(f"a search of {len(core.rows)} rows is too large to repeat")
