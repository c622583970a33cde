"""Repeats an exhaustive search, with methods of the checker's own.

Each method prices itself in `seconds`, and says among how many `shares` it is worth dividing. Its
`count` returns the number of solutions, or some number above the core's `most` as soon as it has
seen that many, or None if it gives up.
"""

from collections.abc import Sequence

import numpy as np

from densess.check.folding import joined
from densess.check.replay.bitset import Bitset
from densess.check.replay.core import simplified
from densess.check.replay.lattice import Tree
from densess.check.replay.meet.splits import Meeting, fixed_size_split, four_list_split
from densess.check.replay.slices import Slices
from densess.check.systems import System
from densess.check.verdict import WHOLE, OutOfReach, Poll, Share
from densess.problem.certificates import Exhaustion, LatticeEnumeration

_MAX_CELLS = 1 << 25  # a replay holds all its rows at once, here in 256 MB
_MAX_SECONDS = 4000.0  # covers the longest search that the solver offers as a proof
_TRIFLE_SECONDS = 0.003  # pricing another method takes about as long


def replay(system: System, proof: Exhaustion, share: Share, most: int = 0) -> int:
    """`count_solutions` for a system. Raises OutOfReach if no method can finish."""
    parts, cells = [], 0
    for part in system.rows:
        if (cells := cells + part.rows.size) > _MAX_CELLS:
            raise OutOfReach("the table is too large to replay a search")
        parts.append(part)
    rows, counts, _ = joined(parts, len(system.target))
    slack = np.repeat(np.array([p.slack for p in parts], bool), [len(p.rows) for p in parts])
    guide = proof if isinstance(proof, LatticeEnumeration) else None
    poll = system.rows.poll
    return count_solutions(rows, counts, system.target, poll, share, guide, most=most, slack=slack)


def count_solutions(
    rows: np.ndarray,
    counts: np.ndarray | None,
    target: Sequence[int],
    poll: Poll = lambda: None,
    share: Share = WHOLE,
    guide: LatticeEnumeration | None = None,
    *,
    most: int = 0,
    slack: np.ndarray | None = None,
) -> int:
    """This share's choices of 0 to `counts` copies of each row that sum to `target`.

    The count may stop once it is above `most`. Choices that differ only in the rows marked as
    `slack` may count as one. Every solution is counted by some share.
    """
    if (core := simplified(rows, counts, target, poll, most, slack)) is None:
        return 0
    replays: list[Tree | Meeting | Bitset | Slices] = [Tree(core, guide)] if guide else []
    for method in (four_list_split, fixed_size_split, Bitset, Slices):
        poll()
        if not replays or replays[-1].seconds >= _TRIFLE_SECONDS:
            replays.append(method(core))
    replays = sorted((r for r in replays if r.seconds <= _MAX_SECONDS), key=lambda r: r.seconds)
    among = min(share.among, replays[0].shares) if replays else 1
    if share.number >= among:
        return 0
    # No share may turn to another method, which would divide the solutions otherwise.
    for chosen in replays if among == 1 else replays[:1]:
        if (found := chosen.count(poll, Share(share.number, among))) is not None:
            return found * core.variants
    raise OutOfReach("the search is too large to replay")
