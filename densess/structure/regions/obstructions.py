"""Names what stands in the way of a region."""

from densess.algebra.integers import Vector, exact, plus, product
from densess.algebra.lattice import Lattice
from densess.goals.solve import settle
from densess.problem.certificates import Hyperplane
from densess.problem.question import Question
from densess.problem.table import Table
from densess.runtime.steps import Fallback, Flow, Note, without
from densess.stages.hnf import Survey
from densess.stages.kneser import reach
from densess.stages.spread import Spread
from densess.standard.sample import generator
from densess.structure.analysis.cosets import coset_index
from densess.structure.regions.axes import Matrix, lattice_of

_PROBES = 4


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
    exactly = (0,) * table.columns
    for _ in range(_PROBES):
        offset = exact([side * int(rng.integers(-(2**40), 2**40)) >> 41 for side in sides])
        point = plus([centre, product(offset, exact(basis)).tolist()])
        asked = settle(table, Question(point, exactly, exactly), seed, memory, 1)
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
