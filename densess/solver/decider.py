"""Decides one system: `hnf`, `zonotope` and `spread` first, then the routes in turn."""

from dataclasses import dataclass, replace

from densess.algebra.integers import Vector
from densess.methods.decompose.clusters import ByClusters
from densess.methods.decompose.counting import ByCount
from densess.methods.decompose.direct import BySearch, ByWitness
from densess.methods.decompose.folding import ByFolding
from densess.methods.decompose.giants import ByGiants
from densess.methods.decompose.outliers import ByOutliers
from densess.methods.decompose.route import Ground, Memory, Outcome, Route, remembered
from densess.methods.decompose.wraps import ByWraps
from densess.problem.certificates import Face, Hyperplane
from densess.runtime.steps import Flow, Note, Step, dropping
from densess.stages import faces, hnf
from densess.stages.spread import spread
from densess.stages.zonotope import along_axes, fit, framed, near_boundary
from densess.standard.gather import compacted
from densess.standard.system import System

_TINY_CHOICES = 28
_SEARCHED_ROWS = 130
_PLENTIFUL_BITS = 40
_FEW_OUTLIERS = 64
_COMPACT_CELLS = 1 << 20
_MOST_FACES = 30
_MOST_DEPTH = 4


@dataclass(frozen=True)
class Lineage:
    """How a system was derived. It bounds the recursion."""

    depth: int = 0
    faces: int = 0
    counted: bool = False


_ROOT = Lineage()


def _suits_search(ground: Ground) -> bool:
    """Few rows, unless solutions are so many that rounding and patching is quicker."""
    extent = ground.survey.extent
    if extent.rows > _SEARCHED_ROWS:
        return False
    return extent.copies > 8 * extent.rows or ground.log2_solutions() < _PLENTIFUL_BITS


class Decider:
    """A route for any system. `ground` is set once the target is known to be in the zonotope."""

    def __init__(self, system: System, seed: int, memory: Memory, lineage: Lineage = _ROOT) -> None:
        self._system, self._seed, self._memory, self._lineage = system, seed, memory, lineage
        self._routes: list[Route] | None = None
        self._face: tuple[faces.Forced, Decider] | None = None
        self.search = BySearch(system, seed)
        self.ground: Ground | None = None

    @property
    def innermost(self) -> "Decider":
        """The decider for what is left once the forced rows are set aside."""
        return self._face[1].innermost if self._face else self

    @property
    def spent(self) -> bool:
        routes = self.innermost._routes
        return routes is not None and all(route.spent for route in routes)

    @property
    def tried(self) -> list[str]:
        return [what for route in self.innermost._routes or [] for what in route.tried]

    @property
    def witness_cost(self) -> float | None:
        """Seconds that the last patch tree was expected to need."""
        return next((r.cost for r in self._routes or [] if isinstance(r, ByWitness)), None)

    def advance(self, effort: int) -> Flow[Outcome]:
        return dropping(self._is_aside, self._advance(effort))

    def _is_aside(self, step: Step) -> bool:
        """A derived system's notes would hide those about the user's own."""
        if not isinstance(step, Note) or step.stage in ("witness", "search"):
            return False
        about_rows = step.stage in ("hnf", "zonotope")
        return self._lineage.depth > 0 or (self._lineage.faces > 0 and about_rows)

    def _advance(self, effort: int) -> Flow[Outcome]:
        if self._routes is None:
            self._routes = []
            if (outcome := (yield from self._open())) is not None:
                return outcome
        if self._face:
            forced, rest = self._face
            outcome = yield from rest.advance(effort)
            if isinstance(outcome, list):
                return forced.picks + outcome
            return outcome and Face(forced.view.normal, forced.view.gap, outcome)
        for route in self._routes:
            if not route.spent and (outcome := (yield from route.advance(effort))) is not None:
                return outcome
            if isinstance(route, ByFolding) and route.taken_over:
                break
        return None

    def _open(self) -> Flow[Outcome]:
        system = self._system
        survey = yield from remembered(self._memory, "hnf", lambda: hnf.survey(system, self._seed))
        if proof := hnf.refute(survey.lattice, system.target):
            yield Note("hnf", f"{survey.describe()}; the target is outside it")
            return proof
        yield Note("hnf", survey.describe())
        if not any(system.target):
            return []
        normals = along_axes(survey.extent, system.target)
        if isinstance(normals, Hyperplane):
            yield Note("zonotope", "the target is outside")
            return normals
        searched = None
        if survey.extent.choices <= _TINY_CHOICES:
            searched = yield from self.search.advance(0)
            if isinstance(searched, list):
                return searched
        if searched and survey.lattice.rank == 1:
            return searched
        # A hyperplane says more than an exhausted search, so look for one even so.
        proof_or_none = yield from self._locate(survey, normals, force=searched is None)
        if proof_or_none or searched:
            return proof_or_none or searched
        if self.ground:
            self._routes = yield from self._choose_routes(self.ground)
        return None

    def _locate(
        self, survey: hnf.Survey, axes: list[Vector], force: bool
    ) -> Flow[Hyperplane | None]:
        """The `zonotope` stage. It ends in a proof, in a face, or with the ground laid."""
        system, extent = self._system, survey.extent
        if (proof := (yield from self._try_normals(survey, axes, force))) or self._face:
            return proof
        frame = yield from remembered(self._memory, "frame", lambda: framed(survey))
        tilt = yield from fit(system, survey, frame)
        yield Note("zonotope", f"the target is inside; about {tilt.undecided:,} rows are undecided")
        if near_boundary(tilt, frame, system.target, extent):
            normals = faces.candidates(tilt, frame)
            if (proof := (yield from self._try_normals(survey, normals, force))) or self._face:
                return proof
        self.ground = Ground(system, survey, frame, tilt, self._seed, self._memory, self._spawn)
        return None

    def _try_normals(
        self, survey: hnf.Survey, normals: list[Vector], force: bool
    ) -> Flow[Hyperplane | None]:
        found = yield from faces.examine(self._system, normals)
        if isinstance(found, Hyperplane):
            yield Note("zonotope", "the target is outside")
            return found
        if not (found and force and self._lineage.faces < _MOST_FACES):
            return None
        if forced := (yield from faces.force(self._system, survey.extent, found)):
            rest, where = forced.rest, "near" if found.gap else "on"
            yield Note("zonotope", f"the target is {where} a face; {rest.rows:,} rows stay free")
            if rest.rows * len(rest.target) <= _COMPACT_CELLS:
                rest = yield from compacted(rest, "zonotope")
            lineage = replace(self._lineage, faces=self._lineage.faces + 1)
            self._face = forced, Decider(rest, self._seed, {}, lineage)
        return None

    def _choose_routes(self, ground: Ground) -> Flow[list[Route]]:
        routes: list[Route] = [ByWitness(ground), ByFolding(ground)]
        if self._lineage.depth >= _MOST_DEPTH:
            return [routes[0], self.search]
        found = yield from remembered(
            self._memory, "spread", lambda: spread(ground.system, ground.survey, self._seed)
        )
        if found is None:
            yield Note("spread", "no proper sublattice holds most rows")
            yield Note("kneser", "nothing to do: there are no outliers")
            yield Note("sumset", "nothing to do: there are no outliers")
        else:
            yield Note("spread", found.describe())
            # Very many outliers are usually rare labels, or whole kinds of a repeated row.
            many = found.count > max(_FEW_OUTLIERS, found.quick * ground.system.rows // 8)
            routes.insert(len(routes) * many, ByOutliers(ground, found))
        if not self._lineage.counted:
            routes += [ByCount(ground), ByClusters(ground)]
        routes += [ByGiants(ground), ByWraps(ground)]
        self.search.leads = _suits_search(ground)
        if not self.search.leads:
            return [*routes, self.search]
        routes.insert(int(bool(found and found.quick)), self.search)
        return routes

    def _spawn(
        self, system: System, seed: int, memory: Memory | None = None, *, counted: bool = False
    ) -> "Decider":
        old = self._lineage
        lineage = Lineage(old.depth + 1, old.faces, old.counted or counted)
        return Decider(system, seed, {} if memory is None else memory, lineage)
