"""What every route is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

from densess.problem.certificates import Certificate
from densess.runtime.steps import Flow
from densess.stages.hnf import Survey
from densess.stages.zonotope import FloatFrame, Tilt
from densess.standard.block import Picks
from densess.standard.system import System

T = TypeVar("T")

Outcome: TypeAlias = list[Picks] | Certificate | None
"""A solution, a refutation, or neither so far."""

Memory: TypeAlias = dict[Any, Any]
"""Values that depend on a system's rows and the seed, and not on its target."""


class Route(Protocol):
    def advance(self, effort: int) -> Flow[Outcome]:
        """Go on for about `budget(effort)` seconds."""

    @property
    def spent(self) -> bool:
        """Nothing is left to try."""

    @property
    def tried(self) -> list[str]:
        """What has been tried, in words."""


class Spawn(Protocol):
    def __call__(
        self, system: System, seed: int, memory: Memory | None = None, *, counted: bool = False
    ) -> Route:
        """A decider for a derived system. `counted` says that it must not be split by count."""


@dataclass(frozen=True, eq=False)
class Ground:
    """A system, and what the first stages found out about it."""

    system: System
    survey: Survey
    frame: FloatFrame
    tilt: Tilt
    seed: int
    memory: Memory
    spawn: Spawn

    def log2_solutions(self) -> float:
        """An estimate of log₂ of the number of solutions."""
        tilt, extent = self.tilt, self.survey.extent
        estimate = tilt.log2_density() + self.frame.cell_bits(self.survey.lattice)
        # The tilt counts the orders of equal copies, which are all one selection.
        return estimate - max(0.0, tilt.entropy / math.log(2) - extent.choices)


def budget(effort: int) -> float:
    """Seconds by the cost models, never by a clock, so that plans are the same on every machine."""
    return 0.01 * 4 ** min(effort, 6)


def remembered(memory: Memory, key: str, compute: Callable[[], Flow[T]]) -> Flow[T]:
    if key not in memory:
        memory[key] = yield from compute()
    return memory[key]
