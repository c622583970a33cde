"""The loop: each round gives every method that applies one turn, until one of them decides."""

from densess.methods.method import Context, Lineage, Memory, Method, Outcome
from densess.problem.problem import Problem
from densess.runtime.steps import Flow, Note, Step, dropping
from densess.solver.table import METHODS, Turn
from densess.standard.system import System

_STATED = Lineage()


class Portfolio(Method):
    """The whole table as one method, so that a method can hand it a derived problem."""

    def __init__(
        self, given: Problem | System, seed: int, memory: Memory, lineage: Lineage = _STATED
    ) -> None:
        problem = given if isinstance(given, Problem) else None
        super().__init__(Context(problem, seed, memory, lineage, Portfolio))
        if isinstance(given, System):
            self.context.system = given
        self._started: dict[type[Method], Method | None] = {}
        self._last: Method = self

    def advance(self, effort: int) -> Flow[Outcome]:
        return dropping(self._is_aside, self._round(effort))

    def _round(self, effort: int) -> Flow[Outcome]:
        reached: list[Method] = []
        for turn in METHODS:
            if (method := self._method(turn)) is None or method in reached:
                continue
            reached.append(method)
            if not method.spent:
                self._last = method
                if (outcome := (yield from method.advance(effort + turn.lead))) is not None:
                    return outcome
            if method.inner:
                break
        self.spent = all(method.spent for method in reached)
        self.tried = [what for method in self.innermost.methods for what in method.tried]
        return None

    def _method(self, turn: Turn) -> Method | None:
        kind, context = turn.method, self.context
        if (kind.after and kind.after not in context.stages) or not turn.when(context):
            return None
        if kind not in self._started:
            method = kind(context)
            self._started[kind] = method if method.applies() else None
        return self._started[kind]

    @property
    def methods(self) -> list[Method]:
        return [method for method in self._started.values() if method]

    @property
    def innermost(self) -> "Portfolio":
        """The loop for what is left, once methods have reduced the problem as far as they did."""
        inner = self._last.inner
        return inner.innermost if isinstance(inner, Portfolio) else self

    @property
    def deciding_cost(self) -> float:
        """What the method that gave the outcome spent on it. A replay costs a few times that."""
        return self.innermost._last.cost or 0.0

    def _is_aside(self, step: Step) -> bool:
        """A derived problem's notes would hide those about the user's own."""
        if not isinstance(step, Note) or step.stage in ("witness", "search"):
            return False
        lineage, about_rows = self.context.lineage, step.stage in ("hnf", "zonotope")
        return lineage.depth > 0 or (lineage.faces > 0 and about_rows)
