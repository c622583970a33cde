"""An exact search of a few rows with counts of any size, after Lenstra.

The integer solutions of the equations are x₀ + Σ λⱼbⱼ, for a basis b of the kernel. The search
fixes the λⱼ from the last to the first. If y is orthogonal to the vectors not fixed yet, y·x is
known and must be a value that the bounds on x allow. The minors of those vectors give every y that
matters, so each λⱼ runs over exactly the range where real solutions remain. With a basis that is
reduced in the shape of the real solutions, those ranges are short unless solutions are many.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from densess.algebra.integers import Vector, magnitude
from densess.algebra.matrices import flint
from densess.methods.search.core import Core
from densess.methods.search.technique import Found, Technique
from densess.problem.certificates import Exhaustion
from densess.problem.values import Blob, record
from densess.runtime.tasks import Task, checkpoint, task

_MAX_ROWS = 14  # there is a bound for every subset of the rows
_MAX_COLUMNS = 64  # more leave no freedom to search
_MAX_BITS = 1 << 14  # in a row: the Hermite form then takes 0.1 s, which the price leaves out
_NODES = (100, 1000, 7000, 50_000)  # each try starts afresh; a tree is mostly tiny or hopeless
_SECONDS_PER_NODE = 1e-4  # measured


@record
@dataclass(frozen=True)
class SlicesPlan:
    """`seconds` sets the search up. The size of the tree is not known in advance."""

    seconds: float

    def technique(self, core: Blob[Core], seed: int) -> Technique:
        each = _SECONDS_PER_NODE * (1 + 10 * self.seconds)
        tries = [(self.seconds + n * each, Task(search_slices, core, n)) for n in _NODES]
        return Technique("lattice slices", tries)


def plan_slices(core: Core) -> SlicesPlan | None:
    rows, columns = core.rows.shape
    suits = 0 < rows <= _MAX_ROWS and columns <= _MAX_COLUMNS
    suits = suits and sum(magnitude(column).bit_length() for column in core.rows.T) <= _MAX_BITS
    return SlicesPlan(2e-3 + 4e-5 * 2**rows) if suits else None


@task
def search_slices(core: Blob[Core], nodes: int) -> Found:
    takes, following = walk(core.load(), (), nodes, 1)
    if len(takes):
        return core.load().picks(takes[0])
    return Exhaustion("lattice slices") if following is None else None


def walk(core: Core, start: Vector, nodes: int, limit: int) -> tuple[np.ndarray, Vector | None]:
    """The solutions from the path `start` on, until `nodes` are visited or `limit` are found.

    A path lists the λⱼ from the last. Also returns the path to go on from, or None at the end.
    """
    found: list[np.ndarray] = []
    following = None
    for visited, (path, take) in enumerate(_tree(core, start)):
        if visited >= nodes + len(start) or len(found) == limit:
            following = path
            break
        checkpoint()
        if take is not None:
            found.append(take)
    return np.array(found, object).reshape(len(found), len(core.rows)), following


def _tree(core: Core, start: Vector) -> Iterator[tuple[Vector, np.ndarray | None]]:
    """Every node in order, with its solution if it is a leaf."""
    if (solved := _solve(core)) is None:
        return
    base, basis = solved
    low, high = np.zeros(len(base), object), core.counts.astype(object)
    if len(basis):
        low, high = _real_bounds(_orthogonal(basis)[-1], base, low, high)
        if (low > high).any():
            return
        basis = _reduced(basis, high - low + 1)
    levels = []
    for forms, vector in zip(_orthogonal(basis), basis, strict=False):
        slopes = forms @ vector
        forms = (forms * np.sign(slopes)[:, None])[slopes != 0]
        least, most = _extremes(forms, low, high)
        levels.append((vector, forms, forms @ vector, least.sum(axis=1), most.sum(axis=1)))

    def below(x: np.ndarray, path: Vector) -> Iterator[tuple[Vector, np.ndarray | None]]:
        if len(path) == len(levels):
            yield path, x if ((low <= x) & (x <= high)).all() else None
            return
        yield path, None
        vector, forms, slopes, least, most = levels[-1 - len(path)]
        values = forms @ x
        first, last = -((values - least) // slopes).min(), ((most - values) // slopes).min()
        if len(path) < len(start) and path == start[: len(path)]:
            first = start[len(path)]
        for times in range(first, last + 1):
            yield from below(x + times * vector, (*path, times))

    yield from below(base, ())


def _solve(core: Core) -> tuple[np.ndarray, np.ndarray] | None:
    """One integer solution and a basis of the kernel, from a Hermite form."""
    n, d = core.rows.shape
    matrix = np.zeros((n + 1, d + 1 + n), object)
    matrix[:n, :d], matrix[n, : d + 1] = core.rows, [*(-t for t in core.target), 1]
    matrix[range(n), range(d + 1, d + 1 + n)] = 1
    lines = np.array(flint("hnf", matrix), object)
    lines = lines[(lines[:, :d] == 0).all(axis=1), d:]
    return (lines[0, 1:], lines[1:, 1:]) if len(lines) and lines[0, 0] == 1 else None


def _reduced(basis: np.ndarray, widths: np.ndarray) -> np.ndarray:
    weights = 4 * widths.max() // widths
    return np.array(flint("lll", basis * weights), object) // weights


def _orthogonal(basis: np.ndarray) -> list[np.ndarray]:
    """For each k, the vectors of cofactors: k + 1 entries each, orthogonal to the first k rows."""
    n, levels = basis.shape[1], []
    minors: dict[Vector, int] = {(): 1}
    for k in range(len(basis) + 1):
        checkpoint()
        subsets = list(combinations(range(n), k + 1))
        forms = np.zeros((len(subsets), n), object)
        for form, subset in zip(forms, subsets, strict=True):
            for place, column in enumerate(subset):
                form[column] = (-1) ** place * minors[subset[:place] + subset[place + 1 :]]
        levels.append(forms)
        if k < len(basis):
            minors = dict(zip(subsets, forms @ basis[k], strict=True))
    return levels


def _extremes(
    forms: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return forms * np.where(forms > 0, low, high), forms * np.where(forms > 0, high, low)


def _real_bounds(
    forms: np.ndarray, base: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Narrow the bounds on x, given that forms·x = forms·base."""
    forms = np.vstack([forms, -forms])
    room = (forms @ base - _extremes(forms, low, high)[0].sum(axis=1))[:, None]
    reach = room // np.maximum(np.abs(forms), 1)
    raised, lowered = np.where(forms < 0, high - reach, low), np.where(forms > 0, low + reach, high)
    return np.vstack([raised, low]).max(axis=0), np.vstack([lowered, high]).min(axis=0)
