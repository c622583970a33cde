"""The systems that certificates derive, as problem/certificates.py defines them.

Each derivation maps every solution of a system to a solution of a new one, so refuting that refutes
the old. It is a recipe that is applied block by block, so memory does not grow with the table.
"""

from collections.abc import Iterator

import numpy as np

from densess.check import systems
from densess.check.arithmetic import exact, holding, magnitude, total
from densess.check.forms import centred, clipped_image, dot, image, modular_image
from densess.check.systems import Part, Rows, System, Window, column_ends, fits, windowed
from densess.check.verdict import require
from densess.problem.certificates import Certificate, Face, Fold, Projection, Split, Stride, Vector


def derive(
    system: System, step: Face | Projection | Stride | Fold | Split
) -> Iterator[tuple[System, Certificate]]:
    """Systems of which one has a solution if this one has, each with its certificate."""
    match step:
        case Face():
            yield face_system(system, step), step.inner
        case Projection():
            yield projected_system(system, step), step.inner
        case Stride():
            yield strided_system(system, step.moduli), step.inner
        case Fold():
            from densess.check.folding import folded_system

            yield folded_system(system), step.inner
        case Split():
            _covers(system, step)
            for branch in step.branches:
                yield branch_system(system, branch.low, branch.high), branch.inner


def _covers(system: System, split: Split) -> None:
    uncovered = 0
    for branch in split.branches:
        require(branch.low <= uncovered, "the branches of the split leave a gap")
        uncovered = max(uncovered, branch.high + 1)
    copies = sum(
        len(rows) if counts is None else total(counts[:, None], None)[0]
        for rows, counts, slack in system.rows
        if not slack
    )
    require(uncovered > copies, "the branches of the split stop short of all the rows")


def _with_count(part: Part) -> Part:
    column = np.full((len(part.rows), 1), int(not part.slack), part.rows.dtype)
    return part._replace(rows=np.hstack([part.rows, column]))


def branch_system(system: System, low: int, high: int) -> System:
    rows = system.rows.map(_with_count)
    return windowed(rows, [*(Window(t, t) for t in system.target), Window(low, high)])


def face_system(system: System, face: Face) -> System:
    """The free copies, once the gap is confirmed."""
    fits(system, [face.normal])
    require(any(face.normal), "the normal of the face is zero")
    target, reached = list(system.target), 0

    def free(part: Part, heights: np.ndarray) -> tuple[Part, np.ndarray]:
        near = (heights >= -face.gap) & (heights <= face.gap)
        part, heights = part.where(near), heights[near]
        if part.counts is not None and face.gap:
            steps = np.abs(holding(heights, face.gap))
            allowed = np.minimum(part.counts, face.gap // np.maximum(steps, 1))
            part = part._replace(counts=exact(np.where(steps == 0, part.counts, allowed)))
        return part, heights

    def heights_of(part: Part) -> np.ndarray:
        return clipped_image(part.rows, face.normal, face.gap)

    kept, cells = [], 0
    for part in system.rows:
        heights = heights_of(part)
        top = total(part.rows, part.copies(heights > 0))
        rest, heights = free(part, heights)
        back = total(rest.rows, rest.copies(heights > 0))
        reached += dot(face.normal, top)
        target = [t - a + b for t, a, b in zip(target, top, back, strict=True)]
        if (cells := cells + rest.rows.size) <= systems.KEPT_CELLS:
            kept.append(rest)
    require(
        reached - dot(face.normal, system.target) == face.gap,
        "the target does not lie at the stated gap from the face",
    )
    if cells <= systems.KEPT_CELLS:
        return System(Rows(lambda: iter(kept), system.rows.poll), tuple(target))
    return System(system.rows.map(lambda part: free(part, heights_of(part))[0]), tuple(target))


def projected_system(system: System, projection: Projection) -> System:
    fits(system, projection.forms)

    def project(part: Part) -> Part:
        columns, size = [], magnitude(part.rows)
        for form, modulus in zip(projection.forms, projection.moduli, strict=True):
            system.rows.poll()
            if modulus:
                columns.append(centred(modular_image(part.rows, form, modulus), modulus))
            else:
                columns.append(exact(image(part.rows, form, size)))
        return part._replace(rows=np.column_stack(columns))

    def small(part: Part) -> np.ndarray:
        mask = np.ones(len(part.rows), bool)
        for column in part.rows.T:
            mask &= (column >= -projection.threshold) & (column <= projection.threshold)
        return mask

    images = system.rows.map(project)
    leaving = images.map(lambda part: part.where(small(part)))
    windows = []
    ends = column_ends(leaving, len(projection.forms))
    for form, modulus, (least, most) in zip(projection.forms, projection.moduli, ends, strict=True):
        t = dot(form, system.target)
        windows.append(Window(t - most, t - least, modulus))
    return windowed(images.map(lambda part: part.where(~small(part))), windows)


def strided_system(system: System, moduli: Vector) -> System:
    fits(system, [moduli])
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
