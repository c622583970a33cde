"""Chooses among a few special rows first, and leaves what remains of the target to the others."""

from collections.abc import Callable

from densess.methods.decompose.route import Ground, Outcome, Route
from densess.runtime.steps import Flow
from densess.standard.block import Picks
from densess.standard.system import System

_MOST_LEADS = 96


class Peeling:
    """`lead(number, effort)` chooses the special rows, anew each time, or refutes the system.

    A lead that `rest` cannot complete proves nothing. The oldest open lead gets the full effort.
    """

    def __init__(
        self, ground: Ground, rest: System, lead: Callable[[int, int], Flow[Outcome]]
    ) -> None:
        self._ground, self._rest, self._lead = ground, rest, lead
        self._open: tuple[list[Picks], Route] | None = None
        self._seen: set[tuple[int, ...]] = set()
        self._memory: dict[str, object] = {}
        self._leads = 0

    @property
    def spent(self) -> bool:
        return self._leads >= _MOST_LEADS and self._open is None

    def advance(self, effort: int) -> Flow[Outcome]:
        if self._open:
            (picks, decider), self._open = self._open, None
            if (solution := (yield from self._complete(picks, decider, effort))) is not None:
                return solution
        for _ in range(min(1 + 3 * effort, _MOST_LEADS - self._leads)):
            self._leads += 1
            lead = yield from self._lead(self._leads - 1, effort)
            if not isinstance(lead, list):
                return lead
            rest = self._rest.less(lead)
            if rest.target not in self._seen:
                self._seen.add(rest.target)
                decider = self._ground.spawn(rest, self._ground.seed, self._memory)
                if (solution := (yield from self._complete(lead, decider, 0))) is not None:
                    return solution
        return None

    def _complete(
        self, picks: list[Picks], decider: Route, effort: int
    ) -> Flow[list[Picks] | None]:
        outcome = yield from decider.advance(effort)
        if outcome is None and not decider.spent:
            self._open = self._open or (picks, decider)
        return picks + outcome if isinstance(outcome, list) else None
