"""One try of a large patch tree as many tasks.

Two sums nearly cancel only if their keys are nearly equal in size. So each list is cut by ranges
of that size, and each share is joined on its own. The ranges are short and dealt out in turn, which
makes the shares alike. The first share goes ahead, and its sums give the next level's keys.

The number of shares follows from the plan alone, so no answer depends on the workers.
"""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from densess.methods.rounding.keys import Packing
from densess.methods.rounding.moves import Moves
from densess.methods.rounding.tree import (
    Links,
    Node,
    Plan,
    aligned,
    bits_left,
    clean,
    first_lists,
    next_level,
    packing_for,
    zero_pairs,
)
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.summary import generator

_SHARE_BITS = 16  # lists of 2**16 sums are joined within the cache, in about 20 ms
_MOST_SHARES = 16  # each hands a blob to each, so their square counts
_RANGE_BITS = 12  # a window spans about 2**5 keys, so one pair in a hundred is cut apart
_INDEX_BITS = 24  # an id holds the share that made a sum, and then its index there

Hands: TypeAlias = list[Blob[list[np.ndarray]]]
"""Each holds some of the owing list's sums and their ids, and then the same for the plain list."""

SharedLinks: TypeAlias = list[tuple[int, Blob[list[Links]]]]
"""One level's links, by the share that made them."""


def shares_for(plan: Plan) -> int:
    return min(_MOST_SHARES, 1 << max(0, plan.bits - _SHARE_BITS))


@record
@dataclass(frozen=True, eq=False)
class Cut:
    """How a level's lists of `width` columns are cut. If `due`, their root is worth a look."""

    pack: Packing
    width: int
    shares: int
    due: bool


@record
@dataclass(frozen=True, eq=False)
class Dealt:
    """What a task made: its `links`, and a hand for each share."""

    cut: Cut
    links: Blob[list[Links]]
    hands: Hands


def _cut_for(owing: Node, plain: Node, plan: Plan, shares: int, scale: int) -> Cut:
    """The whole lists are `scale` times as long as these."""
    owing, plain = aligned(owing, plain)
    pack = packing_for(owing, plain, (1 << plan.bits) / scale**2)
    due = bits_left(plain) < math.log2(len(owing) * len(plain) * scale**2) - 2
    return Cut(pack, len(plain.sums), shares, due)


def _dealt(nodes: tuple[Node, Node], links: list[Links], cut: Cut, share: int) -> Dealt:
    hands: list[list[np.ndarray]] = [[] for _ in range(cut.shares)]
    for node in nodes:
        checkpoint()
        spare = len(node.sums) - cut.width
        sums = node.sums[spare:] if spare >= 0 else np.pad(node.sums, ((-spare, 0), (0, 0)))
        ranges = np.abs(cut.pack.keys(sums)) + (1 << _RANGE_BITS - 1) >> _RANGE_BITS
        owners = ((ranges * 0x2545F4914F6CDD1D >> 40) % cut.shares).astype(np.uint8)
        if spare > 0:  # a sum that the keys cannot express goes to nobody
            owners[node.sums[:spare].any(axis=0)] = cut.shares
        for k, hand in enumerate(hands):
            at = np.flatnonzero(owners == k)
            hand += [sums.take(at, axis=1), (at + (share << _INDEX_BITS)).astype(np.uint32)]
    return Dealt(cut, Blob(links), list(map(Blob, hands)))


def _taken_up(hands: Hands) -> tuple[Node, np.ndarray, Node, np.ndarray]:
    fields = zip(*(hand.load() for hand in hands), strict=True)
    owing, owing_ids, plain, plain_ids = (np.concatenate(parts, axis=-1) for parts in fields)
    return Node(owing), owing_ids, Node(plain), plain_ids


@task
def open_tree(
    moves: Blob[Moves], plan: Plan, seed: tuple[int, ...]
) -> tuple[Blob[np.ndarray], int, Dealt] | None:
    """The moves used, and the first levels: those whose repeats only a whole list shows."""
    used, owing, plain, back = first_lists(moves.load(), generator(*seed))
    levels = list[Links]()
    while not levels or (plain.unsifted and len(levels) < plan.levels - 1):
        owing, plain, links = next_level(owing, plain, 1 << plan.bits, None if levels else back)
        levels.append(links)
        if not len(owing) or not len(plain):
            return None
    cut = _cut_for(owing, plain, plan, shares_for(plan), 1)
    return Blob(used), len(levels), _dealt((owing, plain), levels, cut, 0)


@task
def join_share(hands: Hands, plan: Plan, cut: Cut, share: int, after: Cut | None) -> Dealt | None:
    """The next level of one share. The first share, which has no cut `after` it, makes one."""
    owing, owing_ids, plain, plain_ids = _taken_up(hands)
    if not len(owing) or not len(plain):
        return None
    owing, plain, links = next_level(owing, plain, (1 << plan.bits) // cut.shares, None, cut.pack)
    if not len(owing) or not len(plain):
        return None
    links = Links(
        owing_ids[links.owing], *(plain_ids[at] for at in (links.partner, links.left, links.right))
    )
    after = after or _cut_for(owing, plain, plan, cut.shares, cut.shares)
    return _dealt((owing, plain), [links], after, share)


@task
def root_share(hands: Hands, shares: int) -> np.ndarray:
    """The ids of pairs that cancel, one pair a row."""
    owing, owing_ids, plain, plain_ids = _taken_up(hands)
    i, j = zero_pairs(owing, plain, shares)
    return np.column_stack([owing_ids[i], plain_ids[j]])


class _Scattered:
    """Arrays from several shares, indexed by ids."""

    def __init__(self, arrays: dict[int, np.ndarray]) -> None:
        self._arrays = arrays

    def __getitem__(self, ids: np.ndarray) -> np.ndarray:
        found, shares = np.empty(ids.shape, np.uint32), ids >> _INDEX_BITS
        for share, array in self._arrays.items():
            own = shares == share
            found[own] = array[ids[own] & (1 << _INDEX_BITS) - 1]
        return found


@task
def trace_zeros(
    used: Blob[np.ndarray],
    opening: Blob[list[Links]],
    later: list[SharedLinks],
    zeros: list[np.ndarray],
) -> np.ndarray | None:
    levels = list(opening.load())
    for shares in later:
        loaded = {share: vars(blob.load()[0]) for share, blob in shares}
        fields = {f: _Scattered({k: v[f] for k, v in loaded.items()}) for f in vars(levels[0])}
        levels.append(replace(levels[0], **fields))  # type: ignore[arg-type]
    pairs = np.concatenate(zeros)
    return clean(used.load(), levels, pairs[:, :1], pairs[:, 1:])


def patch_in_shares(
    moves: Blob[Moves], plan: Plan, seed: tuple[int, ...]
) -> Flow[np.ndarray | None]:
    """As `tree.patch`."""
    if (opened := (yield from run_one("witness", Task(open_tree, moves, plan, seed)))) is None:
        return None
    (used, done, first), later = opened, list[SharedLinks]()
    cut, opening, hands = first.cut, first.links, [[hand] for hand in first.hands]
    del opened, first  # each level's lists are as large as the table
    for level in range(done + 1, plan.most_levels + 1):
        if level >= plan.levels or cut.due:
            zeros = yield from run_all("witness", [Task(root_share, h, cut.shares) for h in hands])
            tracing = Task(trace_zeros, used, opening, list(later), zeros)
            if (found := (yield from run_one("witness", tracing))) is not None:
                return found
        if level == plan.most_levels or not (joined := (yield from _level(hands, plan, cut))):
            break
        cut, hands, links = joined
        later.append(links)
    return None


def _level(
    hands: list[Hands], plan: Plan, cut: Cut
) -> Flow[tuple[Cut, list[Hands], SharedLinks] | None]:
    if not (
        ahead := (yield from run_one("witness", Task(join_share, hands[0], plan, cut, 0, None)))
    ):
        return None
    tasks = [Task(join_share, hands[k], plan, cut, k, ahead.cut) for k in range(1, cut.shares)]
    made = [(k, d) for k, d in enumerate([ahead, *(yield from run_all("witness", tasks))]) if d]
    hands = [[dealt.hands[k] for _, dealt in made] for k in range(cut.shares)]
    return ahead.cut, hands, [(k, dealt.links) for k, dealt in made]
