"""Deals moves out to the leaves of a tree."""

from dataclasses import dataclass

import numpy as np

from densess.kernels import kernel
from densess.model.values import record
from densess.stages.witness.keys import hashed
from densess.stages.witness.moves import Moves
from densess.stages.witness.plan import Plan
from densess.stages.witness.pool import BACK, EXTRA

_LABEL_DEVIATION = 1.0


@record
@dataclass(frozen=True, eq=False)
class Reserve:
    """A leaf takes one option from each of its `plan.slots` slots, and option 0 does nothing.

    Slot s has `sizes[s]` options. Option o is the moves `options[s, o]` (two indices, −1 for none),
    and their sum is `sums[s, :, o]`.
    """

    plan: Plan
    options: np.ndarray
    sizes: np.ndarray
    sums: np.ndarray
    residual: np.ndarray

    def leaf_sums(self, leaf: int) -> np.ndarray:
        """Every sum of the leaf, by columns. The first leaf also owes the residual."""
        width = len(self.residual)
        sums = -self.residual[:, None] * (leaf == 0)
        for slot in self._slots(leaf):
            choices = self.sums[slot, :, : self.sizes[slot]]
            sums = (choices[:, :, None] + sums[:, None, :]).reshape(width, -1)
        return sums

    def leaf_moves(self, leaf: int, entry: int) -> list[int]:
        moves = []
        for slot in self._slots(leaf):
            entry, option = divmod(entry, int(self.sizes[slot]))
            moves += [move for move in self.options[slot, option].tolist() if move >= 0]
        return moves

    def _slots(self, leaf: int) -> range:
        return range(leaf * self.plan.slots, (leaf + 1) * self.plan.slots)


def deal(moves: Moves, plan: Plan, rng: np.random.Generator) -> Reserve:
    slots = plan.slots << plan.levels
    options = np.full((slots, plan.options, 2), -1)
    usable = moves.kinds != EXTRA if plan.options == 2 else moves.kinds == BACK
    anchors = _balanced(moves, np.flatnonzero(usable), slots, rng)
    options[:, 1, 0], sizes = anchors, np.full(slots, 2)
    if plan.options > 2:
        sizes = _add_swaps(options, moves, anchors, rng)
    sums = (moves.vectors[options] * (options >= 0)[..., None]).sum(axis=2)
    return Reserve(plan, options, sizes, sums.transpose(0, 2, 1).copy(), moves.residual)


def _balanced(
    moves: Moves, usable: np.ndarray, wanted: int, rng: np.random.Generator
) -> np.ndarray:
    """Short moves in an order whose running sum stays near zero, so every list is centred."""
    some = rng.choice(usable, min(len(usable), 8 * wanted + 64), replace=False)
    # Equal or opposite moves would fill the lists with repeats.
    _, distinct = np.unique(np.abs(hashed(moves.vectors[some].T)), return_index=True)
    if len(distinct) >= wanted:
        some = some[np.sort(distinct)]
    mask = np.zeros(len(moves), bool)
    mask[some] = True
    vectors, residual = moves.only(mask).whitened()
    order, choices = rng.permutation(len(some)), int(rng.choice([3, 8, 24]))
    kernel("patch", "balance")(
        vectors, order, len(some), len(residual), wanted, choices, -2 * residual
    )
    return np.sort(some)[order[:wanted]]


def _add_swaps(
    options: np.ndarray, moves: Moves, anchors: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Let each anchor go with any one of many other moves that cancel it in the label columns."""
    labels = moves.vectors[
        :, np.square(moves.vectors, dtype=float).mean(axis=0) <= _LABEL_DEVIATION
    ]
    cells = hashed(labels.T)
    others = rng.permutation(np.flatnonzero(moves.kinds != BACK))
    sizes, wanted = np.full(len(anchors), 2), -cells[anchors]
    for cell in np.unique(wanted):
        slots, partners = np.flatnonzero(wanted == cell), others[cells[others] == cell]
        each = min(len(partners) // len(slots), options.shape[1] - 2)
        options[slots, 2 : 2 + each, 0] = anchors[slots, None]
        options[slots, 2 : 2 + each, 1] = partners[: each * len(slots)].reshape(len(slots), each)
        sizes[slots] += each
    return sizes
