"""What the optimiser's loop asks of a strategy, and how one chooses its next aim."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from densess.methods.bounding.relaxation import Root
from densess.problem.certificates import Certificate
from densess.problem.values import record
from densess.runtime.steps import Flow
from densess.standard.block import Picks

MAJOR, MINOR = 1.0, 0.08
"""Shares of the time. Together, the minor strategies slow a major one down by a third."""

_GROWTH = 4
"""Each proof is to cost so many times the last, so all earlier ones add a third."""

CHECK_SECONDS = 5e-8
"""For each cell, since the check of any bound reads the whole table."""

TRIFLE_SECONDS = 0.004
"""Setting a proof up and checking it take this long, so smaller ones may grow faster."""

_WIDEST = 4.0
"""The most that the root of a depth may grow by. Two proofs say little about one much deeper."""


@record
@dataclass(frozen=True, eq=False)
class Finding:
    """A selection with its `gain`, a `certificate` that none gains more than `bound`, or both.

    Neither has been checked. `seconds` is what they cost, by a model and not by a clock.
    `searched` is the part of that which several tasks can replay.
    """

    seconds: float
    picks: list[Picks] | None = None
    gain: int | None = None
    bound: int | None = None
    certificate: Certificate | None = None
    searched: float = 0.0


@dataclass
class Bracket:
    """The best gain lies from `need` − 1 to `bound`. Without `picks`, any selection has `need`."""

    need: int
    bound: int
    picks: list[Picks] | None = None


class Strategy(ABC):
    """The loop gives the next turn to the strategy with the fewest `seconds` for its `share`."""

    def __init__(self, share: float = MAJOR) -> None:
        self.share = share
        self.seconds = 0.0
        self.spent = False

    @abstractmethod
    def advance(self, bracket: Bracket) -> Flow[Finding]:
        """Take one turn. Set `spent` once nothing is left to try."""


class Deepening:
    """Iterative deepening: aims ever further below the linear programme's value.

    A *depth* is a gap under the programme's weights. As with the partitions of a number, the sets
    of flips within it grow like exp(c·√depth), and the last two proofs give c.
    """

    def __init__(self, root: Root) -> None:
        self._top, self._unit, self._first = root.top, root.unit, root.first_depth
        self._trifle = TRIFLE_SECONDS + CHECK_SECONDS * root.cells
        self._proofs: list[tuple[int, float]] = []

    def aim(self, bracket: Bracket) -> int:
        """The gain to ask for next."""
        depth, rise = self._proofs[-1][0] if self._proofs else self._first, 0.5
        if len(self._proofs) > 1:
            (near, easy), (far, hard) = self._proofs[-2:]
            growth = max(
                _GROWTH, min(self._trifle / hard, _GROWTH**2 * self._trifle / TRIFLE_SECONDS)
            )
            step = max(1 - math.sqrt(near / far), 0.01)
            rise = min(step * math.log(growth) / math.log(max(hard / easy, 1.1)), _WIDEST - 1)

        def deeper(steps: float) -> int:
            return depth * int(1024 * (1 + steps * rise) ** 2) >> 10

        # An aim within half a step of the last one needed would be paid for twice.
        if self._top - bracket.need * self._unit <= deeper(1.5):
            return bracket.need
        aim = (self._top - deeper(bool(self._proofs))) // self._unit
        return max(bracket.need, min(bracket.bound, aim))

    def proved(self, need: int, seconds: float) -> None:
        """`seconds` is only the part of the work that grows with the depth."""
        self._proofs.append((max(self._top - need * self._unit, 1), max(seconds, 1e-7)))
