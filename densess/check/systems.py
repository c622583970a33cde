"""Systems: the rows, counts and exact target that a certificate speaks about.

A derived system is a recipe that is applied to its parent's rows block by block, so memory does
not grow with the table. Each derivation maps every solution of its parent to a solution of its
own, so refuting it refutes the parent. problem/certificates.py defines them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from densess.check import arithmetic, forms
from densess.check.arithmetic import exact, total
from densess.check.forms import centred, dot
from densess.check.verdict import Poll, require
from densess.check.yes import blocks
from densess.problem.certificates import Face, Projection, Vector
from densess.problem.problem import Problem

_KEPT_CELLS = 1 << 20
"""A derived system of up to 8 MB is kept, rather than derived again at each pass."""


class Part(NamedTuple):
    """Some rows, as an exact array, and their positive counts (None for ones)."""

    rows: np.ndarray
    counts: np.ndarray | None
    slack: bool = False

    @property
    def all_counts(self) -> np.ndarray:
        return np.ones(len(self.rows), np.int64) if self.counts is None else self.counts

    def where(self, mask: np.ndarray) -> "Part":
        at = np.flatnonzero(mask)
        counts = None if self.counts is None else self.counts[at]
        return Part(self.rows.take(at, axis=0), counts, self.slack)

    def copies(self, mask: np.ndarray) -> np.ndarray:
        """The counts of the rows under the mask, and 0 for the others."""
        return mask.astype(np.int64) if self.counts is None else np.where(mask, self.counts, 0)

    def with_column(self, value: int) -> "Part":
        column = np.full((len(self.rows), 1), value, self.rows.dtype)
        return self._replace(rows=np.hstack([self.rows, column]))


def joined(parts: Sequence[Part], width: int) -> Part:
    rows = np.concatenate([np.zeros((0, width), np.int64), *(part.rows for part in parts)])
    return Part(rows, np.concatenate([np.zeros(0, np.int64), *(part.all_counts for part in parts)]))


class Rows:
    """Parts that can be walked many times. They are kept if few, and made afresh otherwise."""

    def __init__(self, make: Callable[[], Iterator[Part]], poll: Poll) -> None:
        self.poll = poll
        self._make = make
        self._kept: list[Part] | None = None

    def __iter__(self) -> Iterator[Part]:
        kept, cells = [], 0
        for part in self._make() if self._kept is None else self._kept:
            self.poll()
            if len(part.rows):
                cells += part.rows.size
                if cells <= _KEPT_CELLS:
                    kept.append(part)
                yield part
        if cells <= _KEPT_CELLS:
            self._kept = kept

    def map(self, change: Callable[[Part], Part]) -> "Rows":
        return Rows(lambda: map(change, self), self.poll)


class System(NamedTuple):
    rows: Rows
    target: Vector


class Window(NamedTuple):
    low: int
    high: int
    modulus: int = 0


def problem_system(problem: Problem, poll: Poll) -> System:
    def parts() -> Iterator[Part]:
        for rows, counts in blocks(problem, poll):
            part = Part(forms.column_values(exact(rows), problem.columns), counts)
            part = part if counts is None or counts.all() else part.where(counts > 0)
            yield _reduced(part, moduli) if any(moduli) else part

    moduli, rows, windows = [c.modulus for c in problem.columns], Rows(parts, poll), []
    is_open = any(None in (column.low, column.high) for column in problem.columns)
    ends = _ends(rows, len(moduli)) if is_open else [(0, 0)] * len(moduli)
    for column, (least, most) in zip(problem.columns, ends, strict=True):
        high = max(most, most if column.low is None else column.low)
        high = high if column.high is None else column.high
        low = min(least, high) if column.low is None else column.low
        windows.append(Window(low, high, column.modulus))
    return _windowed(rows, windows)


def branch_system(system: System, low: int, high: int) -> System:
    rows = system.rows.map(lambda part: part.with_column(0 if part.slack else 1))
    return _windowed(rows, [*(Window(t, t) for t in system.target), Window(low, high)])


def face_system(system: System, face: Face) -> System:
    """The free copies, once the gap is confirmed."""
    target, reached = list(system.target), 0

    def free(part: Part, heights: np.ndarray) -> tuple[Part, np.ndarray]:
        near = (heights >= -face.gap) & (heights <= face.gap)
        part, heights = part.where(near), heights[near]
        if part.counts is not None and face.gap:
            steps = np.abs(arithmetic.holding(heights, face.gap))
            allowed = np.minimum(part.counts, face.gap // np.maximum(steps, 1))
            part = part._replace(counts=exact(np.where(steps == 0, part.counts, allowed)))
        return part, heights

    def heights_of(part: Part) -> np.ndarray:
        return forms.clipped_image(part.rows, face.normal, face.gap)

    kept, cells = [], 0
    for part in system.rows:
        heights = heights_of(part)
        top = total(part.rows, part.copies(heights > 0))
        rest, heights = free(part, heights)
        back = total(rest.rows, rest.copies(heights > 0))
        reached += dot(face.normal, top)
        target = [t - a + b for t, a, b in zip(target, top, back, strict=True)]
        if (cells := cells + rest.rows.size) <= _KEPT_CELLS:
            kept.append(rest)
    require(
        reached - dot(face.normal, system.target) == face.gap,
        "the target does not lie at the stated gap from the face",
    )
    if cells <= _KEPT_CELLS:
        return System(Rows(lambda: iter(kept), system.rows.poll), tuple(target))
    return System(system.rows.map(lambda part: free(part, heights_of(part))[0]), tuple(target))


def projected_system(system: System, projection: Projection) -> System:
    def project(part: Part) -> Part:
        columns, size = [], arithmetic.magnitude(part.rows)
        for form, modulus in zip(projection.forms, projection.moduli, strict=True):
            system.rows.poll()
            if modulus:
                columns.append(centred(forms.modular_image(part.rows, form, modulus), modulus))
            else:
                columns.append(exact(forms.image(part.rows, form, size)))
        return part._replace(rows=np.column_stack(columns))

    def small(part: Part) -> np.ndarray:
        mask = np.ones(len(part.rows), bool)
        for column in part.rows.T:
            mask &= (column >= -projection.threshold) & (column <= projection.threshold)
        return mask

    images = system.rows.map(project)
    leaving = images.map(lambda part: part.where(small(part)))
    windows = []
    ends = _ends(leaving, len(projection.forms))
    for form, modulus, (least, most) in zip(projection.forms, projection.moduli, ends, strict=True):
        t = dot(form, system.target)
        windows.append(Window(t - most, t - least, modulus))
    return _windowed(images.map(lambda part: part.where(~small(part))), windows)


def _reduced(part: Part, moduli: Sequence[int]) -> Part:
    pairs = zip(part.rows.T, moduli, strict=True)
    return part._replace(rows=np.column_stack([centred(c, m) if m else c for c, m in pairs]))


def _ends(rows: Rows, width: int) -> list[tuple[int, int]]:
    """For each column, the sums of its negative and of its positive entries."""
    ends = [(0, 0)] * width
    for part in rows:
        below = total(np.minimum(part.rows, 0), part.counts)
        above = total(np.maximum(part.rows, 0), part.counts)
        ends = [(n + a, p + b) for (n, p), a, b in zip(ends, below, above, strict=True)]
    return ends


def _windowed(rows: Rows, windows: Sequence[Window]) -> System:
    """Add the slack rows. Columns with a modulus have been reduced already."""
    width = len(windows)
    ends = _ends(rows, width) if any(w.modulus for w in windows) else [(0, 0)] * width
    target, slack = [], []
    for j, ((low, high, modulus), (least, most)) in enumerate(zip(windows, ends, strict=True)):
        if modulus:
            spare = min(high - low, modulus - 1)
            slack += [(j, 1, spare), (j, -modulus, (most + spare - least) // modulus)]
            target.append(least + (low + spare - least) % modulus)
        else:
            slack.append((j, 1, high - low))
            target.append(high)
    if not (slack := [row for row in slack if row[2]]):
        return System(rows, tuple(target))
    columns, entries, counts = zip(*slack, strict=True)
    added = np.zeros((len(slack), width), object)
    added[range(len(slack)), columns] = np.array(entries, object)
    extra = Part(exact(added), exact(np.array(counts, object)), slack=True)

    def parts() -> Iterator[Part]:
        yield from rows
        yield extra

    return System(Rows(parts, rows.poll), tuple(target))
