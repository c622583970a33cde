"""Tests directions exactly: is the target beyond the zonotope, or so close that rows are forced?

Along any integer normal, no selection exceeds Σ count·max(0, normal·row), and each copy on the
wrong side costs |normal·row|. So a rounded normal is as sound as the true one. It only forces
fewer rows, and the system that is left gets a closer look.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from densess.algebra.integers import Vector, dot, exact, magnitude, product, total
from densess.problem.certificates import Hyperplane
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.zonotope import FloatFrame, Tilt
from densess.standard.block import Block, Picks
from densess.standard.summary import Extent, extent_of, merged
from densess.standard.system import Part, System, Tightened

_RATIO_BITS = 64  # enough to rank the normals; reducing a fraction of long numbers takes seconds


@dataclass(frozen=True, eq=False)
class Forced:
    """Every solution is `picks` plus a solution of `rest`."""

    view: Tightened
    picks: list[Picks]
    rest: System


def candidates(tilt: Tilt, frame: FloatFrame) -> list[Vector]:
    """Integer normals near the directions in which θ runs, the simplest first."""
    normals, span = [], tilt.moments.span
    for direction in (tilt.theta,) if tilt.settled else (tilt.step, tilt.theta):
        effect = np.abs(direction) * span
        if not 0 < effect.sum() < math.inf:
            continue
        pivot = Fraction(abs(direction[effect.argmax()]))
        ratios = [Fraction(w) / pivot for w in np.where(effect < 1e-9 * effect.sum(), 0, direction)]
        if not any(frame.shifts):
            normals += [frame.normal([r.limit_denominator(q) for r in ratios]) for q in (9, 2000)]
        fine = []
        for ratio, size, shift in zip(ratios, span, frame.shifts, strict=True):
            grain = Fraction(2) ** (math.frexp(size or 1)[1] - math.frexp(span[effect.argmax()])[1])
            fine.append(round(ratio * grain * (1 << (40 if shift else 30))) / grain)
        normals.append(frame.normal(fine))
    return sorted(filter(any, dict.fromkeys(normals)), key=lambda w: max(map(abs, w)))


@task
def supports(part: Part, normals: list[Vector]) -> list[tuple[int, int]]:
    """For each normal, the part's greatest sum and its largest |normal·row|."""
    block, found = part.load(), []
    for normal in normals:
        checkpoint()
        heights = product(block.rows, exact(normal))[:, None]
        found.append((total(np.maximum(heights, 0), block.counts)[0], magnitude(heights)))
    return found


def examine(system: System, normals: list[Vector]) -> Flow[Hyperplane | Tightened | None]:
    """The first normal that separates the target, else the one that should force the most."""
    if not normals:
        return None
    parts = yield from run_all("zonotope", [Task(supports, p, normals) for p in system.parts])
    closest = []
    for normal, found in zip(normals, zip(*parts, strict=True), strict=True):
        gap = sum(most for most, _ in found) - dot(normal, system.target)
        if gap < 0:
            return Hyperplane(normal)
        if largest := max(size for _, size in found):
            closest.append(((gap << _RATIO_BITS) // largest, Tightened(normal, gap)))
    return min(closest, key=lambda pair: pair[0])[1] if closest else None


@task
def force_part(part: Part, view: Tightened) -> tuple[Picks, Extent]:
    block = part.load()
    free, taken = view.divide(block)
    left = Block(block.rows, None if block.counts is None else free, block.origin)
    return part.pick(block, taken), extent_of(left.select(free != 0))


def force(system: System, extent: Extent, view: Tightened) -> Flow[Forced | None]:
    """None if too little is forced to be worth another level."""
    found = yield from run_all("zonotope", [Task(force_part, p, view) for p in system.parts])
    picks, left = [picks for picks, _ in found], merged([extent for _, extent in found])
    fewer_rows = left.rows < extent.rows and (view.gap == 0 or extent.rows < 200)
    shrunk = any(2 * a < b for a, b in zip(left.largest, extent.largest, strict=True))
    if not (fewer_rows or shrunk or left.choices < 0.9 * extent.choices):
        return None
    return Forced(view, picks, replace(system.viewed(view).less(picks), rows=left.rows))
