"""The two dynamic programmes over the flips that a gap allows, and their certificates.

A knapsack keeps a Pareto frontier of room and gain. Exact totals keep the least loss for each sum,
and sums are told apart by their residues under a few forms. If the forms vanish on the basic rows,
those need no flips and this is Gomory's group relaxation.

Both leave out the columns that the linear programme does not lean on. So the bound is always
true, and a selection counts only once it has been added up in every column.
"""

import math
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import SAFE, Vector, dot, exact, magnitude, product, scaled, total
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
"""A first attempt may take so long, and later ones a multiple of all that went before."""

_PATIENCE = 12
"""That multiple: three times the growth that `Deepening` aims at."""

_MOST_ROWS = 1 << 17
"""Each flip takes some NumPy calls, so more would take seconds before any list has grown."""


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
        moved = total(model.values[at], copies - model.start[at].astype(object))
        sums = [a + b for a, b in zip(model.totals, moved, strict=True)]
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


@task
def meet_flips(
    blob: Blob[LinearModel], need: int, seconds: float, columns: Vector, solving: bool, seed: int
) -> Attempt:
    """Meets the `columns` exactly. Quotients are solved for, and so are wide rows if `solving`."""
    model, keyed = blob.load(), list(columns)
    gap, (at, spans) = model.gap(need), model.core(need)
    if len(at) > _MOST_ROWS:
        return Attempt(Finding(0.0))
    wide = (spans > WIDE_SPAN) & np.isin(at, model.basic) & solving
    quotients = (model.ids[at] >= model.length) & (model.heights[at] == 0)
    solved = _independent(model.values, keyed, at[wide | quotients])
    forms, moduli = _forms(model.values[solved][:, keyed], seed)
    rest = ~np.isin(at, solved)
    at, moves, losses = _row_flips(model, at[rest], spans[rest])
    # A total that leaves its end is a variable too, with the entry −1 in its own column.
    weights = [abs(model.weights[j]) for j in keyed]
    widths = [model.most[j] - model.least[j] for j in keyed]
    widths = [min(n, gap // w) if w else n for n, w in zip(widths, weights, strict=True)]
    owners, sizes = doubled(exact(widths))
    inwards = np.diag([-1 if model.weights[j] > 0 else 1 for j in keyed])
    vectors = np.vstack([scaled(model.values[at][:, keyed], moves), scaled(inwards[owners], sizes)])
    losses = np.vstack([losses, scaled(exact(weights)[owners, None], sizes)])
    lacking = [model.ends[j] - model.totals[j] for j in keyed]
    residues = exact(product(vectors, exact(forms).T) % np.array(moduli))
    useful = np.flatnonzero((residues != 0).any(axis=1))
    goal = 0, *(dot(form, lacking) % modulus for form, modulus in zip(forms, moduli, strict=True))
    flips, target = in_one_type(np.hstack([losses, residues])[useful], goal, gap)
    met, point = meet(Residues(moduli), flips, target, gap, seconds), None
    loss = None if met.chosen is None else sum(flips[met.chosen, 0].tolist())
    if met.chosen is not None:
        chosen = useful[met.chosen]
        left = exact(lacking) - np.array(total(vectors[chosen]), object)
        if (extra := _combination(model.values[solved][:, keyed], left)) is not None:
            chosen = chosen[chosen < len(at)]
            point = _flipped(model, np.append(at[chosen], solved), np.append(moves[chosen], extra))
    whole = np.zeros((len(forms), len(model.weights)), object)
    whole[:, keyed] = np.array(forms, object)
    stated = tuple(model.stated(tuple(form)) for form in whole.tolist())
    certificate = Flips(model.stated(model.weights), stated, moduli)
    return _concluded(model, need, met, point, certificate, loss)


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


class _Programme(Strategy):
    """Deepens while the attempts are complete. After one that is not, it waits for more time."""

    def __init__(self, root: Root, share: float) -> None:
        super().__init__(share)
        self._root, self._deepening = root, Deepening(root.top, root.unit, root.first_depth)
        self._patience = _PATIENCE

    @abstractmethod
    def attempt(self, need: int, seconds: float) -> Task[Attempt]: ...

    def mend(self, broken: Vector) -> bool:
        """Whether the next attempt can heed what the last one missed."""
        return False

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        stride, seconds = self._root.stride, max(self._patience * self.seconds, _FIRST_SECONDS)
        need = -(-self._deepening.aim(bracket) // stride) * stride
        found = yield from run_one("search", self.attempt(need, seconds))
        finding = found.finding
        if found.broken is not None:
            self.spent = not self.mend(found.broken)
        elif finding.bound is not None:
            self._deepening.proved(need, found.listing)
            return replace(finding, bound=finding.bound // stride * stride)
        elif finding.gain is not None and finding.gain >= need:
            pass  # The next attempt is shallower.
        elif finding.seconds >= seconds:
            self.share, self._patience = self.share / 3, _PATIENCE // 3
        else:
            self.spent = True
        return finding


class ParetoFrontier(_Programme):
    def attempt(self, need: int, seconds: float) -> Task[Attempt]:
        return Task(fill_knapsack, self._root.model, need, seconds, self._root.binding[0])


class MeetingFlips(_Programme):
    def __init__(self, root: Root, exact_columns: Vector, seed: int, share: float) -> None:
        super().__init__(root, share)
        self._columns, self._seed = tuple(sorted({*exact_columns, *root.binding})), seed
        self._solving = root.wide

    def attempt(self, need: int, seconds: float) -> Task[Attempt]:
        asked = self._columns, self._solving, self._seed
        return Task(meet_flips, self._root.model, need, seconds, *asked)

    def mend(self, broken: Vector) -> bool:
        before = self._columns, self._solving
        self._columns = tuple(sorted({*self._columns, *broken}))
        self._solving &= self._columns != before[0]
        return (self._columns, self._solving) != before
