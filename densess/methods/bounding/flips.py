"""The two dynamic programmes over the flips that a gap allows, and their certificates.

A knapsack keeps a Pareto frontier of room and gain. Exact totals keep the least loss for each sum,
and sums are told apart by their residues under a few forms. If the forms vanish on the basic rows,
those need no flips and this is Gomory's group relaxation.

Columns with a wide range are not met but *watched*: the sums that match are tried in them.

Both programmes leave out the columns that the linear programme does not lean on. So the bound is
always true, and a selection counts only once it has been added up in every column.
"""

import math
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import (
    SAFE,
    Vector,
    dot,
    exact,
    magnitude,
    minus,
    product,
    scaled,
    total,
)
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import regular_inverse
from densess.methods.bounding.halves import Knapsack, Meeting, Residues, doubled, in_one_type, meet
from densess.methods.bounding.relaxation import WIDE_SPAN, LinearModel, Root
from densess.methods.bounding.strategy import Bracket, Deepening, Finding, Strategy
from densess.problem.certificates import Certificate, Flips, Frontier
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.summary import generator

_FIRST_SECONDS = 0.02
"""A first attempt may take so long, and later ones a multiple of the last."""

_PATIENCE = 10
"""That multiple, after a complete attempt: well over the growth that `Deepening` aims at."""

_MOST_ROWS = 1 << 17
"""Each flip takes some NumPy calls, so more would take seconds before any list has grown."""

_NARROW, _WIDEST_KEY = 16, 1 << 12
"""A key's range takes a flip for each bit. A few are always worth it, and a dozen can be."""

_MOST_WATCHED = 24
"""Each column makes a list larger, so more are heeded only once they have been missed."""

_LEAST_KEY_BITS, _KEY_BITS = 4, 20
"""With fewer bits nearly all pairs of sums match, and with more they are as few as the sums."""


@record
@dataclass(frozen=True, eq=False)
class Attempt:
    """`broken` are the columns that the best flips miss, if they are no selection."""

    finding: Finding
    broken: Vector | None = None
    listing: float = 0.0


def _concluded(
    model: LinearModel,
    need: int,
    met: Meeting,
    point: dict[int, int] | None,
    certificate: Certificate,
    loss: int | None = None,
) -> Attempt:
    """`point` has the copies of the variables that the best flips change, if those are whole.

    The search shows that no selection loses less than `loss`, or else gains more than the point.
    """
    seconds = met.seconds + 3e-4 + 5e-9 * len(model.start)
    found, broken, refuted = Finding(seconds), tuple[int, ...](), met.chosen is None
    if point is not None:
        at, copies = np.array(list(point), np.int64), exact(list(point.values()))
        sums = model.totals_at(at, copies.astype(object))
        broken = tuple(j for j, s in enumerate(sums) if not model.least[j] <= s <= model.most[j])
        if not broken and ((model.low[at] <= copies) & (copies <= model.high[at])).all():
            found = replace(found, picks=model.picks(at, exact(copies)), gain=sums[-1])
            need = max(need, sums[-1] + 1)
        refuted = sums[-1] < need
    if not (refuted if loss is None else loss > model.gap(need)):
        return Attempt(found, broken)
    if met.complete:
        found = replace(found, seconds=2 * seconds, bound=need - 1, certificate=certificate)
    return Attempt(found, None, met.listing)


def _flipped(model: LinearModel, at: np.ndarray, moves: np.ndarray) -> dict[int, int]:
    change = Counter[int]()
    for variable, move in zip(at.tolist(), moves.tolist(), strict=True):
        change[variable] += move
    return {variable: int(model.start[variable]) + move for variable, move in change.items()}


def _row_flips(model: LinearModel, at: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, ...]:
    """The variable of each flip, its signed number of moves, and its loss."""
    owners, sizes = doubled(spans)
    at = at[owners]
    moves = np.where(model.start[at] == model.low[at], sizes, -sizes)
    return at, moves, scaled(abs(model.heights[at, None]), sizes)


@task
def fill_knapsack(blob: Blob[LinearModel], need: int, seconds: float, column: int) -> Attempt:
    model = blob.load()
    gap, sign = model.gap(need), 1 if model.weights[column] > 0 else -1
    if len((core := model.core(need))[0]) > _MOST_ROWS:
        return Attempt(Finding(0.0))
    at, moves, losses = _row_flips(model, *core)
    values = scaled(model.values[at][:, [column, -1]], moves) * [sign, 1]
    goal = 0, sign * (model.ends[column] - model.totals[column]), 0
    # Losses only prune here, so they may be rounded down to fit a machine word.
    shift = max(0, gap.bit_length() - 60)
    size = magnitude(values) * len(values) + abs(goal[1])
    flips, target = in_one_type(np.hstack([exact(losses >> shift), values]), goal, size)
    met = meet(Knapsack(), flips, target, gap >> shift, seconds)
    point = None if met.chosen is None else _flipped(model, at[met.chosen], moves[met.chosen])
    stated = model.stated(model.weights)
    used = tuple(j for j, weight in enumerate(stated) if weight)
    return _concluded(model, need, met, point, Frontier(used, tuple(stated[j] for j in used)))


def _keyed(model: LinearModel, widths: Vector, heeded: list[int], solving: bool) -> list[int]:
    """The columns to meet exactly: the narrow ones, and more until matches by chance are rare."""
    bits = {j: math.log2(4 * model.sizes[j]) - math.log2(widths[j] + 1) for j in heeded}
    keyed = [j for j in heeded if solving or model.moduli[j] or widths[j] < _NARROW]
    for j in sorted(set(heeded) - set(keyed), key=lambda j: -bits[j]):
        rare = sum(max(bits[k], 0) for k in keyed) >= _KEY_BITS
        if not rare and bits[j] >= _LEAST_KEY_BITS and widths[j] < _WIDEST_KEY:
            keyed.append(j)
    few = sum(max(bits[j], 0) for j in keyed) < _LEAST_KEY_BITS and len(keyed) < len(heeded)
    return [] if few else keyed


@task
def meet_flips(
    blob: Blob[LinearModel], need: int, seconds: float, columns: Vector, solving: bool, seed: int
) -> Attempt:
    """Heeds the `columns`. Quotients are solved for, and so are wide rows if `solving`."""
    model = blob.load()
    gap, (at, spans) = model.gap(need), model.core(need)
    boxes = zip(minus(model.most, model.least), model.weights, strict=True)
    widths = tuple(min(width, gap // abs(weight)) if weight else width for width, weight in boxes)
    if not (keyed := _keyed(model, widths, list(columns), solving)):
        return Attempt(Finding(0.0))
    watched = [j for j in columns if j not in keyed]
    watched += [len(widths) - 1] * bool(watched)
    if not (whole := len(at) <= _MOST_ROWS):
        near = np.isin(at, model.nearest) | (model.ids[at] >= model.length)
        at, spans = at[near], spans[near]
    wide = (spans > WIDE_SPAN) & np.isin(at, model.basic) & solving
    quotients = (model.ids[at] >= model.length) & (model.heights[at] == 0)
    solved = _independent(model.values, keyed, at[wide | quotients])
    forms, moduli = _forms(model.values[solved][:, keyed], seed)
    rest = np.flatnonzero(~np.isin(at, solved))
    rest = rest[_mixed(model.start[at[rest]] == model.low[at[rest]], seed)]
    at, moves, losses = _row_flips(model, at[rest], spans[rest])
    # A total that leaves its end is a variable too, with the entry −1 in its own column.
    owners, sizes = doubled(exact([widths[j] for j in keyed]))
    inwards = np.diag([-1 if weight > 0 else 1 for weight in model.weights])[keyed][owners]
    vectors = np.vstack([scaled(inwards, sizes), scaled(model.values[at], moves)])
    losses = np.vstack([scaled(abs(exact(model.weights))[keyed][owners, None], sizes), losses])
    residues = exact(product(vectors[:, keyed], exact(forms).T) % np.array(moduli))
    flips = np.hstack([losses, residues, vectors[:, watched]])
    useful = np.flatnonzero((flips[:, 1:] != 0).any(axis=1))
    lacking = [model.ends[j] - model.totals[j] for j in keyed]
    lows = minus((*model.least[:-1], need), model.totals)
    goal = [0, *(dot(form, lacking) % m for form, m in zip(forms, moduli, strict=True))]
    reach = magnitude(vectors[:, watched]) * len(vectors)
    firsts = [max(lows[j], -reach) for j in watched]
    lasts = [min(model.most[j] - model.totals[j], reach) for j in watched]
    size = max([gap, 2 * reach, *firsts])
    flips, target = in_one_type(flips[useful], (*goal, *firsts), size)
    met = meet(Residues(moduli, minus(lasts, firsts)), flips, target, gap, seconds)
    point = loss = None
    if met.chosen is not None:
        chosen, loss = useful[met.chosen], None if watched else sum(flips[met.chosen, 0].tolist())
        left = np.array(minus(lacking, total(vectors[chosen][:, keyed])), object)
        if (extra := _combination(model.values[solved][:, keyed], left)) is not None:
            chosen = chosen[chosen >= len(owners)] - len(owners)
            point = _flipped(model, np.append(at[chosen], solved), np.append(moves[chosen], extra))
    lines = np.zeros((len(forms), len(widths)), object)
    lines[:, keyed] = np.array(forms, object)
    marks = model.stated(tuple(int(j in watched) for j in range(len(widths))))
    stated = tuple(model.stated(tuple(form)) for form in lines.tolist())
    proof = Flips(
        model.stated(model.weights), stated, moduli, tuple(np.flatnonzero(marks).tolist())
    )
    met = replace(met, complete=met.complete and whole)
    return _concluded(model, need, met, point, proof, loss)


def _mixed(rising: np.ndarray, seed: int) -> np.ndarray:
    """A random order with as many rising as falling rows at either end.

    Where many rows tie, the lists take only those at the ends, and their sums must cancel.
    """
    ranks, rng = np.empty(len(rising), np.int64), generator(seed)
    for side in (rising, ~rising):
        ranks[side] = rng.permutation(int(side.sum()))
    return np.argsort(np.where(ranks % 2, 2 * len(ranks) - ranks, ranks), kind="stable")


def _independent(values: np.ndarray, keyed: list[int], candidates: np.ndarray) -> np.ndarray:
    """Quotients come last among the candidates, and first here."""
    chosen: list[int] = []
    for variable in candidates[::-1].tolist():
        if Lattice(values[[*chosen, variable]][:, keyed]).rank > len(chosen):
            chosen.append(variable)
    return np.array(chosen, np.int64)


def _forms(vanishing: np.ndarray, seed: int) -> tuple[list[Vector], Vector]:
    """Forms and moduli that tell sums apart as well as one word can, but for these vectors."""
    width, forms, moduli, equations = vanishing.shape[1], [], list[int](), []
    for form, modulus in Lattice(vanishing, width).congruences:
        if not modulus:
            equations.append(form)
        elif math.prod(moduli) * modulus < SAFE:
            forms.append(form)
            moduli.append(modulus)
    if equations or not forms:
        moduli.append((SAFE - 1) // math.prod(moduli))
        factors = generator(seed).integers(moduli[-1], size=len(equations)).astype(object)
        factors[:1] = 1
        mixed = factors @ np.array(equations, object).reshape(-1, width)
        forms.append(tuple(int(weight) % moduli[-1] for weight in mixed))
    return forms, tuple(moduli)


def _combination(rows: np.ndarray, vector: np.ndarray) -> np.ndarray | None:
    """The integer multiples of independent rows that add up to the vector."""
    rows, times = rows.astype(object), np.zeros(0, object)
    if len(rows):
        inverse, divisor = regular_inverse(rows @ rows.T)
        times = inverse @ (rows @ vector) // divisor
    return times if (times @ rows == vector).all() else None


class DynamicProgramme(Strategy):
    """Deepens while the attempts are complete. After one that is not, it waits for more time."""

    def __init__(self, root: Root) -> None:
        super().__init__()
        self._root, self._deepening, self._allowed = root, Deepening(root), _FIRST_SECONDS

    @abstractmethod
    def attempt(self, need: int, seconds: float) -> Task[Attempt]: ...

    def mend(self, broken: Vector) -> bool:
        """Whether the next attempt can heed what the last one missed."""
        return False

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        stride = self._root.stride
        need = -(-self._deepening.aim(bracket) // stride) * stride
        found = yield from run_one("search", self.attempt(need, self._allowed))
        finding = found.finding
        if found.broken is not None:
            self.spent = not self.mend(found.broken)
        elif finding.bound is not None:
            self._deepening.proved(need, found.listing)
            self._allowed = max(self._allowed, _PATIENCE * finding.seconds / 2)
            return replace(finding, bound=finding.bound // stride * stride)
        elif finding.gain is None or finding.gain < need:
            self.spent = finding.seconds < self._allowed
            self.share, self._allowed = self.share / 3, 4 * self._allowed
        return finding


class ParetoFrontier(DynamicProgramme):
    def attempt(self, need: int, seconds: float) -> Task[Attempt]:
        return Task(fill_knapsack, self._root.model, need, seconds, self._root.binding[0])


class MeetingFlips(DynamicProgramme):
    """At first it heeds the columns that are narrow, and those that have a weight."""

    def __init__(self, root: Root, seed: int) -> None:
        super().__init__(root)
        self._columns, self._seed = tuple(sorted({*root.narrow, *root.binding})), seed
        if root.crowded and len(root.weights) <= _MOST_WATCHED:
            # Where rows tie, the programme's corner touches many ranges that have no weight.
            self._columns = tuple(range(len(root.weights) - 2))
        self._solving = root.wide

    def attempt(self, need: int, seconds: float) -> Task[Attempt]:
        asked = self._columns, self._solving, self._seed
        return Task(meet_flips, self._root.model, need, seconds, *asked)

    def mend(self, broken: Vector) -> bool:
        before = self._columns, self._solving
        self._columns = tuple(sorted({*self._columns, *broken}))
        self._solving = False
        return (self._columns, self._solving) != before
