"""Systems: the rows, counts and exact target that a certificate speaks about."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from densess.check import forms
from densess.check.arithmetic import exact, pieces, total
from densess.check.forms import centred
from densess.check.verdict import Poll, require
from densess.problem.certificates import Vector
from densess.problem.problem import Problem

KEPT_CELLS = 1 << 20  # A system of up to 8 MB is kept, rather than derived again at each pass.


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
                if cells <= KEPT_CELLS:
                    kept.append(part)
                yield part
        if cells <= KEPT_CELLS:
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


def fits(system: System, forms: Sequence[Vector]) -> None:
    width = len(system.target)
    require(
        all(len(form) == width for form in forms),
        f"the certificate is not about a system of {width} columns",
    )


def valued(problem: Problem, poll: Poll) -> Iterator[Part]:
    """Each row's values in the problem's columns. Rows with count 0 are left out."""
    for piece in pieces(problem, poll):
        part = Part(forms.column_values(exact(piece.rows), problem.columns), piece.counts)
        yield part if part.counts is None or part.counts.all() else part.where(part.counts > 0)


def problem_system(problem: Problem, poll: Poll) -> System:
    def parts() -> Iterator[Part]:
        return (_reduced(part, moduli) if any(moduli) else part for part in valued(problem, poll))

    moduli, rows, windows = [c.modulus for c in problem.columns], Rows(parts, poll), []
    is_open = any(None in (column.low, column.high) for column in problem.columns)
    ends = column_ends(rows, len(moduli)) if is_open else [(0, 0)] * len(moduli)
    for column, (least, most) in zip(problem.columns, ends, strict=True):
        high = max(most, most if column.low is None else column.low)
        high = high if column.high is None else column.high
        low = min(least, high) if column.low is None else column.low
        windows.append(Window(low, high, column.modulus))
    return windowed(rows, windows)


def _reduced(part: Part, moduli: Sequence[int]) -> Part:
    pairs = zip(part.rows.T, moduli, strict=True)
    return part._replace(rows=np.column_stack([centred(c, m) if m else c for c, m in pairs]))


def column_ends(rows: Rows, width: int) -> list[tuple[int, int]]:
    """For each column, the sums of its negative and of its positive entries."""
    ends = [(0, 0)] * width
    for part in rows:
        below = total(np.minimum(part.rows, 0), part.counts)
        above = total(np.maximum(part.rows, 0), part.counts)
        ends = [(n + a, p + b) for (n, p), a, b in zip(ends, below, above, strict=True)]
    return ends


def windowed(rows: Rows, windows: Sequence[Window]) -> System:
    """Add the slack rows. Columns with a modulus have been reduced already."""
    width = len(windows)
    ends = column_ends(rows, width) if any(w.modulus for w in windows) else [(0, 0)] * width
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
