"""The routes that are one stage each: `witness` and `search`."""

from densess.methods.decompose.route import Ground, Outcome, budget
from densess.methods.rounding.witness import Witness
from densess.methods.search import Search
from densess.problem.certificates import Exhaustion
from densess.runtime.steps import Flow
from densess.standard.block import Picks
from densess.standard.gather import gather
from densess.standard.system import System

_MOST_SEARCH_CELLS = 1 << 21


class ByWitness:
    def __init__(self, ground: Ground) -> None:
        self._witness = Witness(ground.system, ground.frame, ground.tilt, ground.seed)

    def advance(self, effort: int) -> Flow[Outcome]:
        return self._witness.advance(budget(effort))

    @property
    def spent(self) -> bool:
        return self._witness.spent

    @property
    def tried(self) -> list[str]:
        return ["rounding and patching"]

    @property
    def cost(self) -> float | None:
        return self._witness.cost


class BySearch:
    """If it `leads`, it is one round of effort ahead of the other routes."""

    def __init__(self, system: System, seed: int) -> None:
        self._system, self._seed = system, seed
        self._search: Search | None = None
        self.leads = False
        self.exhausted = 0.0
        """The cost of the search, once it has ended without a solution."""

    def advance(self, effort: int) -> Flow[Outcome]:
        if self._search is None:
            rows = yield from gather(self._system, "search")
            self._search = Search(rows, self._system.target, self._seed)
        found = yield from self._search.advance(budget(effort + self.leads))
        if isinstance(found, Exhaustion):
            self.exhausted = self._search.cost or 0.0
        return [found] if isinstance(found, Picks) else found

    @property
    def spent(self) -> bool:
        if self._search is None:
            return self._system.rows * len(self._system.target) > _MOST_SEARCH_CELLS
        return self._search.spent

    @property
    def tried(self) -> list[str]:
        return self._search.tried if self._search else []

    @property
    def cost(self) -> float | None:
        """Seconds that a complete search should take, if there is one."""
        return self._search.cost if self._search else None
