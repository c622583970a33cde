"""Chooses among a few special rows first, and leaves what remains of the target to the others."""

from abc import abstractmethod
from dataclasses import replace

from densess.algebra.integers import Vector, dot
from densess.methods.method import Context, Method, Outcome
from densess.problem.certificates import Projection
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task
from densess.standard.block import Picks
from densess.standard.standard import with_windows
from densess.standard.summary import measure
from densess.standard.system import Image, Sized, System, compacted, restate

_MOST_LEADS = 96
"""If the other rows complete none of so many leads, the special rows were not the obstacle."""

_NARROWINGS = (1, 8, 64, 2, 1, 16, 4)
"""By how much successive leads narrow the ranges. Only the full ranges can give a proof."""


class Peeling(Method):
    """A lead that the other rows cannot complete proves nothing. The oldest open one goes on."""

    after = "spread"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rest: System | None = None
        self.start_over()

    @abstractmethod
    def peel(self) -> Flow[System | None]:
        """The rows that are not special, or None if none is."""

    @abstractmethod
    def lead(self, number: int, effort: int) -> Flow[Outcome]:
        """Choose the special rows, anew each time, or refute the problem."""

    def start_over(self) -> None:
        self._open: tuple[list[Picks], Method] | None = None
        self._seen: set[Vector] = set()
        self._memory: dict[str, object] = {}
        self._leads = 0

    def advance(self, effort: int) -> Flow[Outcome]:
        self._rest = self._rest or (yield from self.peel())
        outcome = (yield from self._try_leads(self._rest, effort)) if self._rest else None
        self.spent = not self._rest or (self._leads >= _MOST_LEADS and self._open is None)
        return outcome

    def _try_leads(self, others: System, effort: int) -> Flow[Outcome]:
        if self._open:
            (picks, loop), self._open = self._open, None
            if (solution := (yield from self._complete(picks, loop, effort))) is not None:
                return solution
        for _ in range(min(1 + 3 * effort, _MOST_LEADS - self._leads)):
            self._leads += 1
            lead = yield from self.lead(self._leads - 1, effort)
            if not isinstance(lead, list):
                return lead
            rest = others.less(lead)
            if rest.target not in self._seen:
                self._seen.add(rest.target)
                loop = self.context.child(rest, memory=self._memory)
                if (solution := (yield from self._complete(lead, loop, 0))) is not None:
                    return solution
        return None

    def _complete(self, picks: list[Picks], loop: Method, effort: int) -> Flow[list[Picks] | None]:
        outcome = yield from loop.advance(effort)
        if outcome is None and not loop.spent:
            self._open = self._open or (picks, loop)
        return picks + outcome if isinstance(outcome, list) else None


class Projecting:
    """A lead for `Peeling`, from the system that a `Projection` certificate describes.

    Later leads narrow the ranges about their middles, where the small rows reach most easily.
    """

    def __init__(
        self, context: Context, forms: tuple[Vector, ...], moduli: Vector, threshold: int
    ) -> None:
        self.context, self._forms, self._moduli, self._threshold = context, forms, moduli, threshold
        self._loop: Method | None = None
        self._whole = False

    def __call__(self, number: int, effort: int) -> Flow[Outcome]:
        if self._loop is None or self._loop.spent:
            narrowing = _NARROWINGS[number % len(_NARROWINGS)] if self._threshold else 1
            self._loop, self._whole = (yield from self._begin(number, narrowing)), narrowing == 1
        outcome = yield from self._loop.advance(effort)
        if outcome is None:
            return None
        self._loop = None
        if isinstance(outcome, list):
            tasks = [Task(restate, part, outcome) for part in self.context.system.parts]
            return (yield from run_all("witness", tasks))
        proof = Projection(self._forms, self._moduli, self._threshold, outcome)
        return proof if self._whole else None

    def _begin(self, number: int, narrowing: int) -> Flow[Method]:
        image = self.context.system.viewed(Image(self._forms, self._moduli))
        small = yield from measure(image.viewed(Sized(self._threshold, False)), "spread")
        large = replace(image.viewed(Sized(self._threshold, True)), rows=image.rows - small.rows)
        ranges = []
        for form, least, greatest in zip(self._forms, small.least, small.greatest, strict=True):
            aim, margin = dot(form, image.target), (greatest - least) * (narrowing - 1)
            margin //= 2 * narrowing
            ranges.append((aim - greatest + margin, aim - least - margin))
        large = yield from compacted(large, "spread")
        system = yield from with_windows(large, ranges, self._moduli, "spread")
        return self.context.child(system, self.context.seed + number)
