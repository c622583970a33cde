"""Repeats an exhaustive search, with methods of the checker's own."""

from collections.abc import Callable, Sequence

import numpy as np

from densess.check.replay.branching import Branching
from densess.check.replay.grid import Grid
from densess.check.replay.instance import simplified
from densess.check.replay.selections import Selections, all_selections, few_selections
from densess.check.verdict import WHOLE, Share
from densess.errors import DensessError

_MAX_SECONDS = 4000.0
_TRIFLE_SECONDS = 0.003


class TooLarge(DensessError):
    """No method of the checker could finish this search."""


def exhausted(
    rows: np.ndarray,
    counts: np.ndarray | None,
    target: Sequence[int],
    poll: Callable[[], None] = lambda: None,
    share: Share = WHOLE,
) -> bool:
    """Whether no choice of 0 to `counts` copies of each row sums to `target`.

    Shares divide the cheapest method if it lists selections. Otherwise the first does everything.
    """
    instance = simplified(rows, counts, target, poll)
    if instance is None:
        return True
    replays: list[Selections | Grid | Branching] = []
    for method in (all_selections, few_selections, Grid, Branching):
        poll()
        replays.append(method(instance))
        if replays[-1].seconds < _TRIFLE_SECONDS:
            break
    replays.sort(key=lambda replay: replay.seconds)
    if isinstance(replays[0], Selections) and replays[0].seconds <= _MAX_SECONDS:
        return not replays[0].solvable(poll, share)
    if share.number:
        return True
    for replay in replays:
        if replay.seconds <= _MAX_SECONDS and (solvable := replay.solvable(poll)) is not None:
            return not solvable
    raise TooLarge(f"a search of {len(instance.rows)} rows is too large to repeat")
