"""Finds the summands behind a member of a sum.

With a random generator every answer has a chance. Without one, summands are zero where they can be.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from densess.algebra.residues.sets import Residues, only_zero
from densess.algebra.residues.space import Space
from densess.algebra.residues.sums import with_steps
from densess.errors import InternalError

T = TypeVar("T")

_KEPT_BYTES = 1 << 25
_RUN = 12


def split(left: Residues, right: Residues, code: int, rng: Generator | None) -> int | None:
    """A member x of `left` with code − x in `right`, if there is one."""
    space = left.space
    if rng is None and code in left and 0 in right:
        return code
    if rng is None and 0 in left and code in right:
        return 0
    small, large = sorted((left, right), key=lambda part: part.size)
    for slab in small.slabs(rng.random() if rng else 0.0):
        if len(found := slab[large.holds(space.subtract(code, slab))]):
            member = int(found[rng.integers(len(found)) if rng else 0])
            return member if small is left else space.subtract(code, member)
    return None


def prefixes_backwards(
    start: Residues, terms: Sequence[T], add: Callable[[Residues, T], Residues]
) -> Iterator[Residues]:
    """The running sum before each term, last first. Few are held; the rest are computed again."""
    if not terms:
        return
    kept, held, gap = [start], 0, 1
    for at, running in enumerate(accumulate(terms[:-1], add, initial=start)):
        if at and at % gap == 0:
            kept.append(running)
            held += running.data.nbytes
            if held > _KEPT_BYTES and len(kept) > 4:
                kept, gap = kept[::2], 2 * gap
                held = sum(part.data.nbytes for part in kept)
    while kept:
        running = kept.pop()
        at = len(kept) * gap
        yield from prefixes_backwards(running, terms[at : at + gap], add) if gap > 1 else [running]


def subset(space: Space, steps: np.ndarray, code: int, rng: Generator | None) -> np.ndarray:
    """A mask of steps that sum to `code`, which must be one of their subset sums.

    Runs of steps are settled from the last, by trying all their subsets against the sums before.
    """
    taken, starts = np.zeros(len(steps), bool), range(0, len(steps), _RUN)
    runs = [steps[at : at + _RUN] for at in starts]
    prefixes = prefixes_backwards(only_zero(space), runs, with_steps)
    for at, run in zip(reversed(starts), reversed(runs), strict=True):
        if rng is None and not code:
            break
        rests: np.ndarray = np.array([code], space.dtype)
        for step in run.tolist():
            rests = np.concatenate([rests, space.subtract(rests, step)])
        if not len(fits := np.flatnonzero(next(prefixes).holds(rests))):
            break
        bits = fits[rng.integers(len(fits)) if rng else np.argmin(np.bitwise_count(fits))]
        taken[at : at + _RUN], code = bits >> np.arange(len(run)) & 1, int(rests[bits])
    if code:
        raise InternalError("a residue that was reached could not be traced to its rows")
    return taken
