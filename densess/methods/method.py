"""What every method is given, and what it gives back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeAlias, TypeVar

from densess.problem.certificates import Certificate
from densess.problem.problem import Problem
from densess.runtime.steps import Flow
from densess.stages.hnf import Survey
from densess.stages.spread import Spread
from densess.stages.zonotope import FloatFrame, Tilt
from densess.standard.block import Picks
from densess.standard.matrix import Outline
from densess.standard.system import System

T = TypeVar("T")

Outcome: TypeAlias = list[Picks] | Certificate | None
"""A solution, a refutation, or neither so far."""

Memory: TypeAlias = dict[Any, Any]
"""Values that depend on the rows and the seed, and not on the target. It changes no answer."""

_MOST_DEPTH = 4
"""Each level of derived problems multiplies the work of a round, and deeper ones have not paid."""


@dataclass(frozen=True)
class Lineage:
    """How a problem was derived, which bounds the recursion. Faces do not count as `depth`.

    A `patient` caller goes on to the time limit, so a method may run ahead of its budget.
    """

    depth: int = 0
    faces: int = 0
    split_by_count: bool = False
    relaxed: bool = False
    patient: bool = False


@dataclass(eq=False)
class Context:
    """One problem, and what the stages have found out about it so far.

    `problem` has its ranges, moduli and labels as they were stated. It is None where a method
    derived only a standard form. The other fields are set once `stages` names their stage:
    `system` and `survey` by hnf, `frame` and `tilt` by zonotope, `spread` by spread, and `outline`
    by matrix. The search sets `featureless` if the table looks random to it.
    """

    problem: Problem | None
    seed: int
    memory: Memory
    lineage: Lineage
    loop: Callable[["Problem | System", int, Memory, Lineage], "Method"]
    stages: set[str] = field(default_factory=set)
    system: System = field(init=False)
    survey: Survey = field(init=False)
    frame: FloatFrame = field(init=False)
    tilt: Tilt = field(init=False)
    spread: Spread | None = None
    featureless: bool = False
    outline: Outline = field(init=False)

    @property
    def stated(self) -> Problem:
        """`problem`, for a method that applies only where there is one."""
        if self.problem is None:
            raise TypeError("a derived standard form has no stated problem")
        return self.problem

    @property
    def may_derive(self) -> bool:
        return self.lineage.depth < _MOST_DEPTH

    def child(
        self,
        derived: Problem | System,
        seed: int | None = None,
        memory: Memory | None = None,
        **lineage: Any,
    ) -> "Method":
        """The whole table of methods again, for a derived problem. It is one level deeper."""
        deeper = replace(replace(self.lineage, depth=self.lineage.depth + 1), **lineage)
        memory = {} if memory is None else memory
        return self.loop(derived, self.seed if seed is None else seed, memory, deeper)

    def remembered(self, key: str, compute: Callable[[], Flow[T]]) -> Flow[T]:
        if key not in self.memory:
            self.memory[key] = yield from compute()
        return self.memory[key]

    def log2_solutions(self) -> float:
        """An estimate of log₂ of the number of solutions, after the zonotope stage."""
        tilt, extent = self.tilt, self.survey.extent
        estimate = tilt.log2_density() + self.frame.cell_bits(self.survey.lattice)
        # The tilt counts the orders of equal copies, which are all one selection.
        return estimate - max(0.0, tilt.entropy / math.log(2) - extent.choices)


class Method(ABC):
    """One way to decide a problem. The loop advances each in turn, with growing effort.

    `tried` says in words what it has tried, and `cost` how many seconds it would need to finish,
    if it can tell. A method that has reduced the whole problem to another sets `inner` to the loop
    for that one, and the methods after it in the table then wait.
    """

    after: ClassVar[str | None] = None
    """The stage whose findings it needs."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.spent = False
        self.tried: Sequence[str] = ()
        self.cost: float | None = None
        self.inner: Method | None = None

    def applies(self) -> bool:
        """Asked once, and free of work. A closer look belongs in the first `advance`."""
        return True

    @abstractmethod
    def advance(self, effort: int) -> Flow[Outcome]:
        """Go on for about `budget(effort)` seconds. Set `spent` once nothing is left to try."""

    def solution(self, rounds: int) -> Flow[list[Picks] | None]:
        """Advance through so many rounds, for a caller that has no use for a refutation."""
        for effort in range(rounds):
            if (outcome := (yield from self.advance(effort))) is not None or self.spent:
                return outcome if isinstance(outcome, list) else None
        return None


def budget(effort: int) -> float:
    """Seconds by the cost models, never by a clock, so that plans are the same on every machine.

    Quadrupling keeps all earlier rounds below a third of the last. It stops at 41 s, so that no
    method keeps the others waiting for longer.
    """
    return 0.01 * 4 ** min(effort, 6)
