"""Calls the kernel's branch and bound on some of a model's variables.

The kernel works in machine words. Longer numbers lose their low bits, and the ranges widen by as
much as that can amount to. What it then refutes is refuted for the true numbers, by the same
weights shifted back. What it cannot tell from a selection is added up here.
"""

from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact, magnitude, plus, scaled, total, widened
from densess.kernels import kernel
from densess.methods.bounding.programme import Programme
from densess.methods.bounding.relaxation import LinearModel
from densess.problem.certificates import Step, Tree
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

_MOST_CELLS = 1 << 19
"""Each node of a larger core takes many milliseconds, and a dive needs thousands."""

_WORD_BITS = 58
"""Totals of this size leave room for the need and the stride."""

_MOST_ROUGH_COPIES = 1 << 30
"""Each copy widens a rough range by one of its 2^58 units."""

_CALL_SECONDS, _PAIRS_PER_CALL = 0.04, 1 << 17
"""The time between two checkpoints, and about what the kernel writes in it."""

_SECONDS_PER_PRODUCT = 7e-10  # measured

_FINISHED, _UNDECIDED = 1, 2  # as in simplex.c

FORK = 3
ROOT_PATH = np.zeros((0, 4), np.int64)
"""A path has the kernel's bounds for rows: variable, value, above, and `FORK`."""

Steps = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The four arrays of a tree, or of a stretch of it."""


def one_step(kind: Step, weights: Vector) -> Steps:
    used = np.flatnonzero(exact(weights))
    return np.array([kind]), np.array([len(used)]), used, exact(weights)[used]


def tree_of(stretches: list[Steps]) -> Tree:
    return Tree(*map(np.concatenate, zip(*stretches, strict=True)))


def other_side(path: np.ndarray, fork: int) -> np.ndarray:
    turned = path[: fork + 1].copy()
    turned[-1, 2:] = 1 - turned[-1, 2], 0
    return turned


@record
@dataclass(frozen=True, eq=False)
class Subproblem:
    """The variables `at` of a model, measured from `low`, where their `values` have the `sums`.

    The totals are to lie from `least` to `most`. `matrix`, `spans` and `base` are as in a
    `Programme`, but in integers, each column less so many bits (`shifts`). The `basis` is as much
    of the model's as is here.
    """

    at: np.ndarray
    low: np.ndarray
    values: np.ndarray
    sums: Vector
    least: Vector
    most: Vector
    shifts: Vector
    matrix: np.ndarray
    spans: np.ndarray
    base: np.ndarray
    basis: np.ndarray

    def floor(self, column: int, value: int) -> int:
        """The least that the kernel's column adds up to where the true total is `value` or more."""
        shift, copies = self.shifts[column], self.spans[: len(self.at)]
        return (value - self.sums[column] >> shift) - (int(copies.sum()) if shift else 0)


def subproblem(
    model: LinearModel, at: np.ndarray, low: np.ndarray, spans: np.ndarray, sums: Vector
) -> Subproblem | None:
    """None if it has too many rows or copies for the kernel."""
    values, width, copies = model.values[at], len(sums), sum(spans.tolist())
    if values.size > _MOST_CELLS or copies >> _WORD_BITS:
        return None
    down, up = total(np.minimum(values, 0), spans), total(np.maximum(values, 0), spans)
    reach = [max(u - d, size) for u, d, size in zip(up, down, model.sizes, strict=True)]
    shifts = tuple(max(0, size.bit_length() - _WORD_BITS) for size in reach)
    if any(shifts) and copies > _MOST_ROUGH_COPIES:
        return None
    # An end that is out of reach stays just so, and the kernel then refutes it.
    boxes = zip(model.least, model.most, plus([sums, down]), plus([sums, up]), strict=True)
    ends = [(min(max(a, x - (b < x)), y + 1), min(b, y)) for a, b, x, y in boxes][:-1]
    least, most = tuple(a for a, _ in ends), tuple(map(max, ends))
    matrix = np.vstack([values >> np.array(shifts), -np.eye(width, dtype=int)]).astype(np.int64)
    spans, base = np.append(spans, [0] * width).astype(np.int64), np.zeros(width, np.int64)
    basic = np.flatnonzero(np.isin(at, model.basic))
    totals = len(at) + np.argsort(exact(model.weights[:-1]) != 0, kind="stable")
    basis = np.append(basic, totals)[: width - 1]
    core = Subproblem(at, low, values, sums, least, most, shifts, matrix, spans, base, basis)
    for j, shift in enumerate(shifts[:-1]):
        base[j] = -core.floor(j, least[j])
        spans[len(at) + j] = int(base[j]) + (most[j] - sums[j] >> shift) + (shift > 0)
    return core


@dataclass(eq=False)
class Dive:
    """`path` leads to the node to go on from, and is None at the end. `copies` has `gain`."""

    path: np.ndarray | None
    steps: list[Steps]
    seconds: float = 0.0
    copies: np.ndarray | None = None
    gain: int | None = None


def dive(core: Subproblem, path: np.ndarray, need: int, stride: int, seconds: float) -> Dive:
    """Searches depth first from the end of the path, for a gain of `need` or more."""
    (variables, width), rows = core.matrix.shape, len(core.at)
    sizes = abs(core.matrix).max(axis=0).tolist()
    widths, base = core.spans[rows:].tolist(), core.base.tolist()
    floats = Programme.of(core.matrix[:rows], core.spans[:rows], base, widths, sizes)
    scale = np.array([0.5 ** (size - 1).bit_length() for size in sizes])
    basis, unit = core.basis.copy(), _SECONDS_PER_PRODUCT
    made, best, reach = Dive(path, []), np.zeros(rows, np.int64), SAFE >> 2
    kinds, out = np.empty(_PAIRS_PER_CALL, np.int8), np.empty((3, _PAIRS_PER_CALL), np.int64)
    while made.path is not None and made.seconds < seconds:
        checkpoint()
        depth, work = len(made.path), int(min(seconds - made.seconds, _CALL_SECONDS) / unit) + 1
        room = np.vstack([made.path, np.zeros((4 * variables + 4096, 4), np.int64)])
        asked = max(-reach, min(core.floor(-1, need), reach)), min(stride, reach)
        tally = np.array([*asked, 0, depth, len(room), 0, 0, len(kinds), work, any(core.shifts)])
        box = np.zeros(variables, np.int64), core.spans.copy(), floats.spans.copy()
        state = kernel("simplex", "branch")(
            variables, width, core.matrix, floats.lines, scale, core.base, *box,
            basis, tally, room, best, kinds, *out,
        )  # fmt: skip
        if state < 0:
            raise MemoryError
        _, _, found, depth, _, steps, pairs, _, left, _ = tally.tolist()
        lengths, (indices, values) = out[0, :steps].copy(), out[1:, :pairs].copy()
        made.steps.append((kinds[:steps].copy(), lengths, indices, values))
        made.path = None if state == _FINISHED else room[:depth].copy()
        made.seconds += (work - left) * unit + 2e-4 * (state == _UNDECIDED)
        if not (found or state == _UNDECIDED):
            continue
        sums = plus([core.sums, total(core.values, best)])
        boxes = zip(sums, core.least, core.most, strict=False)
        missed = [(value < least) - (value > most) for value, least, most in boxes]
        if not any(missed) and sums[-1] >= need:
            made.copies, made.gain, need = core.low + best, sums[-1], sums[-1] + stride
        if state == _UNDECIDED:
            made.steps.append(one_step(Step.HYPERPLANE, (*missed, int(not any(missed)))))
            forks = np.flatnonzero(room[:depth, FORK])
            made.path = other_side(room, forks[-1]) if len(forks) else None
    return made


def stated(model: LinearModel, core: Subproblem, tree: Tree) -> Steps:
    """The kernel's steps in a certificate's terms."""
    width, indices = len(model.weights), tree.indices
    columns = np.array([*range(width - 2), width - 1, width - 2])
    forks = (np.cumsum(tree.sizes) - 1)[tree.kinds == Step.BRANCH]
    on, turned = np.maximum(indices[forks], ~indices[forks]), indices[forks] < 0
    origins = np.append(core.low, exact(core.least))[on]
    indices[forks] = 0
    factors = [1 << max(core.shifts) - shift for shift in core.shifts]
    factors[-1] *= model.sign
    values = widened(
        scaled(tree.values[:, None], exact(factors)[indices])[:, 0], magnitude(origins)
    )
    values[forks] = origins + tree.values[forks].astype(values.dtype)
    indices, on = columns[indices], np.append(model.ids[core.at], model.length + columns)[on]
    indices[forks] = np.where(turned, ~on, on)
    return tree.kinds, tree.sizes.astype(np.int16), indices.astype(np.int32), values
