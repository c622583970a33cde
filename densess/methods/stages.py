"""The stages as methods. They work on the standard form, and the first three prepare the others."""

from densess.algebra.integers import Vector
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.rounding.witness import Witness
from densess.methods.search import Search
from densess.problem.certificates import Exhaustion, Face, Hyperplane
from densess.problem.problem import Problem
from densess.runtime.steps import Flow, Note, Searched, without
from densess.stages import faces, hnf
from densess.stages.spread import spread
from densess.stages.zonotope import along_axes, fit, framed, near_boundary
from densess.standard.block import Picks
from densess.standard.standard import MAX_DENSE_COLUMNS, shape_of, standard_system
from densess.standard.system import compacted, gather

_TINY_CHOICES = 28
"""Up to 2**28 selections, a meeting in the middle is quicker than fitting a tilt."""

_COMPACT_CELLS = 1 << 20
"""Free rows that fit in two chunks are gathered, so that later passes skip the forced ones."""

_MOST_FACES = 30
"""Each face nests the certificate once more, and the checker accepts 100 levels in all."""

_MOST_SEARCH_CELLS = 1 << 21
"""The search holds all its rows in one task."""


class Hermite(Method):
    """The `hnf` stage: the target must lie in the rows' lattice, and within each column's reach."""

    def applies(self) -> bool:
        problem = self.context.problem
        return problem is None or len(problem.columns) <= MAX_DENSE_COLUMNS

    def advance(self, effort: int) -> Flow[Outcome]:
        context, self.spent = self.context, True
        if isinstance(problem := context.problem, Problem):
            context.system = yield from standard_system(problem)
            context.memory = context.memory.setdefault((context.seed, shape_of(problem)), {})
        system = context.system
        survey = yield from context.remembered("hnf", lambda: hnf.survey(system, context.seed))
        context.survey = survey
        context.stages.add("hnf")
        if proof := hnf.refute(survey.lattice, system.target):
            yield Note("hnf", f"{survey.describe()}; the target is outside it")
            return proof
        yield Note("hnf", survey.describe())
        if not any(system.target):
            return []
        if isinstance(beyond := along_axes(survey.extent, system.target), Hyperplane):
            yield Note("zonotope", "the target is outside")
            return beyond
        return None


class Zonotope(Method):
    """The `zonotope` stage. It ends in a hyperplane, in a face that forces rows, or with a tilt."""

    after = "hnf"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._forced: faces.Forced | None = None

    def advance(self, effort: int) -> Flow[Outcome]:
        if self.inner is None and (proof := (yield from self.locate(force=True))):
            return proof
        if self.inner is None or self._forced is None:
            self.spent = True
            return None
        outcome = yield from self.inner.advance(effort)
        self.spent, face = self.inner.spent, self._forced.view
        if isinstance(outcome, list):
            return self._forced.picks + outcome
        return outcome and Face(face.normal, face.gap, outcome)

    def locate(self, force: bool) -> Flow[Hyperplane | None]:
        context = self.context
        system, survey = context.system, context.survey
        axes = along_axes(survey.extent, system.target)
        if isinstance(axes, Hyperplane):
            return axes
        if (proof := (yield from self._try_normals(axes, force))) or self.inner:
            return proof
        frame = yield from context.remembered("frame", lambda: framed(survey))
        tilt = yield from fit(system, survey, frame)
        yield Note("zonotope", f"the target is inside; about {tilt.undecided:,} rows are undecided")
        if near_boundary(tilt, frame, system.target, survey.extent):
            normals = faces.candidates(tilt, frame)
            if (proof := (yield from self._try_normals(normals, force))) or self.inner:
                return proof
        context.frame, context.tilt = frame, tilt
        context.stages.add("zonotope")
        return None

    def _try_normals(self, normals: list[Vector], force: bool) -> Flow[Hyperplane | None]:
        context, lineage = self.context, self.context.lineage
        found = (yield from faces.examine(context.system, normals)) if normals else None
        if isinstance(found, Hyperplane):
            yield Note("zonotope", "the target is outside")
            return found
        if not (found and force and lineage.faces < _MOST_FACES):
            return None
        if forced := (yield from faces.force(context.system, context.survey.extent, found)):
            rest, where = forced.rest, "near" if found.gap else "on"
            yield Note("zonotope", f"the target is {where} a face; {rest.rows:,} rows stay free")
            if rest.rows * len(rest.target) <= _COMPACT_CELLS:
                rest = yield from compacted(rest, "zonotope")
            self._forced = forced
            self.inner = context.child(rest, depth=lineage.depth, faces=lineage.faces + 1)
        return None


class SpreadExtraction(Method):
    """The `spread` stage. It decides nothing, but finds the outliers for `kneser` and `sumset`."""

    after = "zonotope"

    def applies(self) -> bool:
        return self.context.may_derive

    def advance(self, effort: int) -> Flow[Outcome]:
        context, self.spent = self.context, True
        context.spread = yield from context.remembered(
            "spread", lambda: spread(context.system, context.survey, context.seed)
        )
        context.stages.add("spread")
        if context.spread:
            yield Note("spread", context.spread.describe())
        else:
            yield Note("spread", "no proper sublattice holds most rows")
            yield Note("kneser", "nothing to do: there are no outliers")
            yield Note("sumset", "nothing to do: there are no outliers")
        return None


class Rounding(Method):
    """The `witness` stage: round by the tilt, and patch the remainder."""

    after = "zonotope"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._witness = Witness(context.system, context.frame, context.tilt, context.seed)
        self.tried = ["rounding and patching"]

    def advance(self, effort: int) -> Flow[Outcome]:
        picks = yield from self._witness.advance(budget(effort))
        self.spent, self.cost = self._witness.spent, self._witness.cost
        return picks


class ExactSearch(Method):
    """The `search` stage: meeting in the middle, bitsets and lattice reduction."""

    after = "hnf"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._search: Search | None = None

    def applies(self) -> bool:
        system = self.context.system
        return system.rows * len(system.target) <= _MOST_SEARCH_CELLS

    def advance(self, effort: int) -> Flow[Outcome]:
        context = self.context
        if self._search is None:
            rows = yield from gather(context.system, "search")
            self._search = Search(rows, context.system.target, context.seed)
        search, lineage = self._search, context.lineage
        turn = search.advance(budget(effort), lineage.patient and not lineage.depth)
        # The share of a derived problem's search says nothing of the user's.
        found = yield from without(Searched, turn) if lineage.depth else turn
        self.spent, self.tried, self.cost = search.spent, search.tried, search.cost
        context.featureless = search.featureless and not search.spent
        return [found] if isinstance(found, Picks) else found


class TinySearch(ExactSearch):
    """One round of search before anything else, for a table that it should finish at once."""

    def applies(self) -> bool:
        return self.context.survey.extent.choices <= _TINY_CHOICES

    def advance(self, effort: int) -> Flow[Outcome]:
        outcome = yield from super().advance(0)
        self.spent = True
        if isinstance(outcome, Exhaustion) and self.context.survey.lattice.rank > 1:
            # A hyperplane says more than an exhausted search, so look for one even so.
            return (yield from Zonotope(self.context).locate(force=False)) or outcome
        return outcome
