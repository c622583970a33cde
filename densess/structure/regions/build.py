"""The flow that certifies a region, or names what stands in the way of one.

docs/research/regions.md gives the argument.
"""

import math

import numpy as np

from densess.algebra.integers import Vector, exact, plus, product
from densess.algebra.lattice import Lattice
from densess.check.region.proof import check_region
from densess.errors import InputError, InternalError
from densess.goals.solve import solve_and_check
from densess.io.tables.limits import check_analyzed
from densess.problem.certificates import Hyperplane
from densess.problem.problem import Goal, Problem
from densess.problem.region import MAX_RANK, Move, Obstruction, RegionProof
from densess.problem.table import Table
from densess.problem.values import Blob
from densess.runtime.steps import Fallback, Flow, Note, run_all, run_one, without
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.hnf import Survey, survey
from densess.stages.kneser import reach
from densess.stages.spread import Spread, spread
from densess.standard.summary import generator
from densess.standard.system import System
from densess.structure.analysis.sublattices import coset_index, counted_lattice
from densess.structure.regions import groups
from densess.structure.regions.moves import Patch, box_sides, period, planned_moves
from densess.structure.regions.pool import Matrix, Pool, coordinates, draw_pool, inverse, lattice_of

_PROBES = 4  # where holes are the cause, most points are holes


def region_job(table: Table, goal: Goal) -> Flow[RegionProof | Obstruction]:
    return build_region(table, goal.seed)


def build_region(table: Table, seed: int) -> Flow[RegionProof | Obstruction]:
    check_analyzed(table.columns)
    if table.counted:
        raise InputError("a region needs a table without counts; repeat the rows instead")
    return _build(table, seed)


def _build(table: Table, seed: int) -> Flow[RegionProof | Obstruction]:
    yield Fallback(Obstruction("the time limit ended first"))
    system = System.of(table, (0,) * table.columns)
    seen = yield from survey(system, seed)
    yield Note("hnf", seen.describe())
    if not seen.lattice.rank:
        return Obstruction("no row is nonzero, so zero is the only sum")
    if seen.lattice.rank > MAX_RANK:
        return Obstruction(f"the rows have rank {seen.lattice.rank}, over the limit of {MAX_RANK}")
    basis, size, pool = yield from draw_pool(system, seen.lattice, seed)
    sides = yield from box_sides(system, basis)
    patch = Patch(pool, size, seed, planned_moves(sides, [1] * len(basis)))
    # Subsets of m rows are too few for a box of more than 2**m points.
    crowded = math.prod(side + 1 for side in sides).bit_length() - 1 >= len(table)
    if not crowded:
        yield from patch.find_short()
    if patch.wanted:
        counted = yield from counted_lattice(system)
        split = yield from spread(system, seen, seed)
        if holes := (yield from missed_residues(len(table), counted, split, seed)):
            return Obstruction(holes)
        cause = shortage(len(table), split)
        if not crowded:
            bulk = split.group.sub if split else seen.lattice
            periods = [math.lcm(period(bulk, v), period(counted, (*v, 0))) for v in basis]
            if max(periods) > 1:
                patch = Patch(pool, size, seed, planned_moves(sides, periods))
                yield from patch.find_short()
            yield Fallback(Obstruction(f"the time limit ended first, perhaps because {cause}"))
            yield from patch.find_long()
        if patch.wanted:
            yield Fallback(Obstruction(cause := cause if crowded else cause + _lack(patch, basis)))
            return Obstruction(cause + (yield from probed_hole(table, seen, basis, sides, seed)))
    whole, used, proof = plus([seen.extent.least, seen.extent.greatest]), patch.row_ids, None
    if forms := (yield from run_one("zonotope", Task(groups.choose_forms, pool, used))):
        tasks = [Task(groups.sum_groups, part, basis, forms, used) for part in system.parts]
        sums = yield from run_all("zonotope", tasks)
        last = Task(assemble, len(table), whole, basis, pool, patch.moves, forms, sums)
        proof = yield from run_one("zonotope", last)
    if proof is None:
        return Obstruction(
            f"the moves use {len(used):,} of the {len(table):,} rows, and the others are too few "
            "to reach in every direction"
        )
    yield Note("zonotope", f"the other rows leave a margin of {proof.margin:g}")
    return (yield from run_one("verify", Task(confirm, table, proof)))


def _lack(patch: Patch, basis: Matrix) -> str:
    move = patch.wanted[0]
    worth = spelled(tuple(move.multiple * entry for entry in basis[move.axis]))
    return f": with {len(patch.used):,} rows in other moves, no move worth {worth} was found"


@task
def assemble(
    rows: int,
    whole: Vector,
    basis: Matrix,
    pool: Blob[Pool],
    moves: list[Move],
    forms: Matrix,
    sums: list[np.ndarray],
) -> RegionProof | None:
    """`whole` is the sum of all rows, and `sums` holds each part's group sums."""
    if (dual := inverse(np.array(sums, object).sum(axis=0))) is None:
        return None
    steps = groups.axis_steps(basis)
    box = groups.fit_progression(steps, coordinates(basis, exact([whole]))[0].tolist(), *dual)
    if box is None:
        return None
    block, used = pool.load().block, [row_id for move in moves for row_id in move.add + move.drop]
    margin = groups.margin_for(block.rows[np.isin(block.row_ids, used)], *dual)
    start, *strides = map(tuple, product(np.vstack([box[0], steps]), exact(basis)).tolist())
    ordered = tuple(sorted(moves, key=lambda move: (move.axis, move.multiple)))
    return RegionProof(rows, margin, basis, ordered, forms, start, tuple(strides), box[1])


@task
def confirm(table: Table, proof: RegionProof) -> RegionProof | Obstruction:
    verdict = check_region(table, proof, checkpoint)
    if verdict.too_large:
        return Obstruction(verdict.reason)
    if not verdict:
        raise InternalError(f"the checker rejects the region: {verdict.reason}")
    return proof


def missed_residues(
    rows: int, counted: Lattice, found: Spread | None, seed: int
) -> Flow[str | None]:
    """Holes that repeat through the whole zonotope, if the rows are seen to leave any."""
    if (index := coset_index(counted) or 0) > rows + 1:
        return (
            f"the rows lie in one coset of a lattice of index {index:,}, so sums of {rows:,} rows "
            f"reach at most {rows + 1:,} of its residues and the others are holes"
        )
    if found is None or not found.complete or not found.group.order:
        return None
    reached = yield from reach(found.outliers, found.group, seed)
    if reached is None or reached.share is None or reached.share >= 1:
        return None
    order = reached.reduction.frame.group.order
    return (
        f"all but {found.count:,} rows lie in {_named(found.group.sub)}, and modulo a lattice of "
        f"index {order:,} those reach at most {reached.root.size:,} residues; the others are holes"
    )


def shortage(rows: int, found: Spread | None) -> str:
    """What is likely to be why a move was not found."""
    if found is None:
        return f"{rows:,} rows are too few, or too uneven, for entries of their size"
    bulk = found.group.sub
    home = _named(bulk) if found.group.order else f"a subspace of rank {bulk.rank}"
    return f"only {found.count:,} rows lie outside {home}"


def probed_hole(table: Table, survey: Survey, basis: Matrix, sides: Vector, seed: int) -> Flow[str]:
    """A proved hole in the box with these `sides` about the centre, as a clause; or nothing."""
    lattice, rng, memory = lattice_of(basis), generator(seed), dict[str, object]()
    whole = exact([plus([survey.extent.least, survey.extent.greatest])])
    centre = product(lattice.coordinates(whole) // 2, lattice.basis)[0].tolist()
    for _ in range(_PROBES):
        offset = exact([side * int(rng.integers(-(2**40), 2**40)) >> 41 for side in sides])
        point = plus([centre, product(offset, exact(basis)).tolist()])
        asked = solve_and_check(Problem.exactly(table, point), seed, memory, 1)
        result = yield from without((Note, Fallback), asked)
        if result.status == "no" and not isinstance(result.certificate, Hyperplane):
            return f"; the lattice point {spelled(point)} near the centre is a proved hole"
    return ""


def spelled(vector: Vector) -> str:
    if sum(entry.bit_length() + 8 for entry in vector) > 1024:
        return "(too long to show)"
    return f"({', '.join(map(str, vector))})"


def _named(lattice: Lattice) -> str:
    if lattice.dimension > 4:
        return "a sublattice"
    return f"the lattice with basis {', '.join(map(spelled, lattice.generators))}"


def summary(value: RegionProof | Obstruction) -> str:
    if isinstance(value, Obstruction):
        return f"no region: {value.reason}"
    used = sum(len(move.add) + len(move.drop) for move in value.moves)
    return (
        f"a region with margin {value.margin:g}, proved by {len(value.moves):,} moves "
        f"of {used:,} of the {value.rows:,} rows"
    )
