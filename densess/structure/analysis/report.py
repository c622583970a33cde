"""The flow behind `analyze`. It runs the solver's own stages, and in this process only."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from densess.algebra.integers import Vector
from densess.algebra.lattice import Lattice
from densess.io.tables.limits import check_analyzed
from densess.problem.table import Table
from densess.runtime.steps import Fallback, Flow, Note, run_one
from densess.runtime.tasks import Task
from densess.stages import hnf
from densess.stages.kneser import Reach, reach
from densess.stages.spread import Spread, spread
from densess.stages.zonotope import fit, framed
from densess.standard.system import System
from densess.structure.analysis.density import conditions, density, multiplicity
from densess.structure.analysis.depth import depth
from densess.structure.analysis.figures import Figure, Figures, at_least, at_most, estimate
from densess.structure.analysis.sublattices import (
    chain,
    coset_index,
    count_residue,
    counted_lattice,
    degeneracy,
)


@dataclass(frozen=True, eq=False)
class Findings:
    """The figures so far, and the stages' own values, from which the pictures are drawn."""

    figures: Figures = field(default_factory=dict)
    spread: Spread | None = None
    reach: Reach | None = None
    complete: bool = False

    def plus(self, figures: Figures) -> "Findings":
        return replace(self, figures=self.figures | figures)


def examine(table: Table, target: Vector | None, seed: int) -> Flow[Findings]:
    check_analyzed(table.columns)
    yield Fallback(Findings())
    system = System.of(table, target or (0,) * table.columns)
    survey = yield from hnf.survey(system, seed)
    yield Note("hnf", survey.describe())
    lattice, extent = survey.lattice, survey.extent
    values = {"rows": extent.copies, "columns": table.columns, "rank": lattice.rank}
    plain = values | {"basis": lattice.generators, "determinant": lattice.determinant}
    if target is not None:
        plain["in_lattice"] = target in lattice
    found = Findings({name: Figure(value) for name, value in plain.items()})
    if not lattice.rank:
        return replace(found, complete=True)
    yield Fallback(found)
    most = yield from run_one("hnf", Task(multiplicity, system.parts, extent.copies))
    found = found.plus(density(extent, lattice, most))
    counted = yield from counted_lattice(system)
    found = found.plus({"coset_index": Figure(index := coset_index(counted))})
    if index and index > extent.copies + 1:
        found = found.plus({"coset_reachable": at_most((extent.copies + 1) / index)})
    yield Fallback(found)
    split = yield from spread(system, survey, seed)
    links = (yield from chain(system, split, seed)) if split else ()
    hints = [Lattice(link.basis, table.columns) for link in links]
    found = replace(found, spread=split).plus({"chain": Figure(links) if links else estimate(())})
    found = found.plus((yield from degeneracy(system, survey, hints, seed)))
    found = found.plus(conditions(extent, lattice.rank, found.figures))
    yield Fallback(found)
    if split:
        found = replace(found, reach=(yield from reach(split.outliers, split.group, seed)))
    found = found.plus(_residues(lattice, found))
    if target is not None:
        yield Fallback(found)
        found = found.plus((yield from _target(system, survey, counted, found)))
    return replace(found, complete=True)


def _residues(lattice: Lattice, found: Findings) -> Figures:
    names, reached = ("gamma", "kept", "reachable"), found.reach
    if found.spread is None:
        # No almost common lattice was seen, which does not prove that there is none.
        return dict(zip(names, map(estimate, (lattice.generators, 0, 1.0)), strict=True))
    if reached is None:
        return dict.fromkeys(names, estimate(None))
    values = (reached.lattice.generators, len(reached.kept), reached.share)
    held = reached.root.sums is not None or reached.share is None
    marks: tuple[Callable[[Any], Figure], ...]
    if found.spread.complete or (held and reached.share == 1):
        marks = (Figure, Figure, Figure if held else at_most)
    else:
        marks = (estimate, estimate, at_least if held and reached.share else estimate)
    return {name: mark(value) for name, mark, value in zip(names, marks, values, strict=True)}


def _target(system: System, survey: hnf.Survey, counted: Lattice, found: Findings) -> Flow[Figures]:
    lattice, target, reached = survey.lattice, system.target, found.reach
    figures, possible = Figures(), target in lattice
    if possible and coset_index(counted) and count_residue(counted, target) > survey.extent.copies:
        possible, figures["residue_reachable"] = False, Figure(False)
    if possible and reached and found.spread and found.spread.complete:
        possible = (yield from reached.refute(target)) is None
        figures["residue_reachable"] = estimate(True) if possible else Figure(False)
    if (lattice + Lattice([target])).rank > lattice.rank:
        return figures | {"depth": Figure(None), "log10_solutions": Figure(None)}
    frame = yield from framed(survey)
    tilt = yield from fit(system, survey, frame)
    bound = yield from depth(system, survey.extent, frame, tilt)
    sharp = lattice.rank == 1 or 2 * bound == 1
    figures["depth"] = (Figure if sharp else at_most)(float(max(bound, Fraction(-1e300))))
    if bound < 0 or not possible:
        return figures | {"log10_solutions": Figure(None)}
    # Where rows are forced, the Gaussian overrates the count. The entropy is a ceiling for it.
    bits = min(tilt.log2_density() + frame.cell_bits(lattice), max(tilt.entropy, 0) / math.log(2))
    return figures | {"log10_solutions": estimate(bits * math.log10(2))}
