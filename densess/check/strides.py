"""The system that a `Stride` certificate derives."""

from collections.abc import Iterator

import numpy as np

from densess.check.arithmetic import exact, holding
from densess.check.systems import Part, Rows, System
from densess.check.verdict import require
from densess.problem.certificates import Vector


def strided_system(system: System, moduli: Vector) -> System:
    require(min(moduli) > 0, "a stride is not positive")
    periods = holding(exact(np.array(moduli, object)), max(moduli))

    def odd(part: Part) -> np.ndarray:
        return (part.rows % periods != 0).any(axis=1)

    target, longer, used = list(system.target), list[Part](), set[int]()
    for part in system.rows:
        found = part.where(odd(part))
        for row, count in zip(found.rows, map(int, found.all_counts), strict=True):
            j = int(np.flatnonzero(row)[0])
            alone = part.slack and row[j] == np.count_nonzero(row) == 1 and j not in used
            require(alone, "a row is not a multiple of the stride")
            used.add(j)
            first = target[j] % moduli[j]
            target[j] -= first if first <= count else 0
            if (strides := (count - first) // moduli[j]) > 0:
                step, copies = row.astype(object)[None] * moduli[j], np.array([strides], object)
                longer.append(Part(exact(step), exact(copies), slack=True))

    def parts() -> Iterator[Part]:
        yield from (part.where(~odd(part)) if part.slack else part for part in system.rows)
        yield from longer

    return System(Rows(parts, system.rows.poll), tuple(target))
