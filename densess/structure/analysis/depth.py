"""A target's depth: the largest ε for which it is Σ xᵢ·rowᵢ with every xᵢ in [ε, 1 − ε].

Along any normal w the target is some way short of the most that the rows reach, and lowering their
range by ε at both ends takes ε·Σ|w·row| off that. So each normal gives an exact upper bound, and
the best one gives the depth. It minimises Σ|w·row| at a fixed w·(target − centre), which reweighted
least squares approaches. A negative bound proves that the target is outside the zonotope.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from densess.algebra.integers import dot, minus, plus
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.faces import candidates, supports
from densess.stages.zonotope import FloatFrame, Tilt, float_counts, inverse_times
from densess.standard.summary import Extent
from densess.standard.system import Part, System

_MOST_PASSES = 40  # reweighting converges linearly, and any normal gives a true bound
_CLOSE = 1e-4  # the report shows four digits


@task
def reweigh(part: Part, frame: FloatFrame, normal: np.ndarray) -> tuple[float, np.ndarray]:
    """Σ|normal·row|, and Σ row·rowᵀ / |normal·row|."""
    block = part.load()
    rows, counts = frame.of_rows(block.rows).astype(float), float_counts(block)
    checkpoint()
    heights, copies = np.abs(rows @ normal), 1 if counts is None else counts
    floor = 1e-9 * (np.abs(rows) @ np.abs(normal)) + 1e-200
    weights = np.where(rows.any(axis=1), copies, 0) / np.maximum(heights, floor)
    return float((heights * copies).sum()), (rows.T * weights) @ rows


def depth(system: System, extent: Extent, frame: FloatFrame, tilt: Tilt) -> Flow[Fraction]:
    """An upper bound, for a target in the rows' span."""
    target, whole = system.target, plus([extent.least, extent.greatest])
    offset = frame.of_point(minus(plus([target, target]), whole))
    if not offset.any():
        return Fraction(1, 2)
    normal, last = tilt.theta if tilt.theta @ offset > 0 else offset, -np.inf
    for _ in range(_MOST_PASSES):
        normal = normal / np.abs(normal).max()
        tasks = [Task(reweigh, part, frame, normal) for part in system.parts]
        widths, moments = zip(*(yield from run_all("zonotope", tasks)), strict=True)
        gauge = float(normal @ offset) / max(sum(widths), 1e-200)
        if gauge - last < _CLOSE * abs(1 - gauge):
            break
        normal, last = inverse_times(np.sum(moments, axis=0), offset), gauge
    axes = map(tuple, np.eye(len(target), dtype=int).tolist())
    best = replace(tilt, theta=normal, settled=True)
    normals = [*candidates(best, frame), *candidates(tilt, frame), *axes]
    found = yield from run_all("zonotope", [Task(supports, p, normals) for p in system.parts])
    bounds = [Fraction(1, 2)]
    for w, parts in zip(normals, zip(*found, strict=True), strict=True):
        most = sum(reach for reach, _ in parts)
        if width := 2 * most - dot(w, whole):
            short = most - dot(w, target)
            bounds.append(Fraction(min(short, width - short), width))
    return min(bounds)
