"""What the optimiser's loop asks of a strategy, and how one chooses its next aim."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from densess.problem.certificates import Certificate
from densess.problem.values import record
from densess.runtime.steps import Flow
from densess.standard.block import Picks

_GROWTH = 4
"""Each proof is to cost so many times the last, so all earlier ones add a third."""

_WIDEST, _NARROWEST = 4.0, 1.03
"""The factors by which a depth may grow. Two proofs say little about one much deeper."""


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

    def __init__(self, share: float) -> None:
        self.share = share
        self.seconds = 0.0
        self.spent = False

    @abstractmethod
    def advance(self, bracket: Bracket) -> Flow[Finding]:
        """Take one turn. Set `spent` once nothing is left to try."""


class Deepening:
    """Iterative deepening: aims ever further below the linear programme's value.

    A *depth* is a gap under the programme's weights. The work of a proof grows with it like some
    power, which the last two proofs give.
    """

    def __init__(self, top: int, unit: int, first: int) -> None:
        self._top, self._unit, self._first = top, unit, first
        self._proofs: list[tuple[int, float]] = []

    def aim(self, bracket: Bracket) -> int:
        """The gain to ask for next."""
        depth, factor = self._first, 2.0
        if len(self._proofs) > 1:
            (near, easy), (far, hard) = self._proofs[-2:]
            power = math.log(hard / easy) / max(math.log(far) - math.log(near), 1e-3)
            factor = _GROWTH ** (1 / max(power, math.log(_GROWTH, _WIDEST)))
        steps = int(1024 * max(factor, _NARROWEST))
        if self._proofs:
            depth = self._proofs[-1][0] * steps >> 10
        # An aim within half a step of the last one needed would be paid for twice.
        if self._top - bracket.need * self._unit <= depth * math.isqrt(steps << 10) >> 10:
            return bracket.need
        return max(bracket.need, min(bracket.bound, (self._top - depth) // self._unit))

    def proved(self, need: int, seconds: float) -> None:
        self._proofs.append((max(self._top - need * self._unit, 1), max(seconds, 1e-6)))
