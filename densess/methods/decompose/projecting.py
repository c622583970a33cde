"""Chooses the special rows by solving the system's image under a few linear forms."""

from dataclasses import replace

from densess.algebra.integers import Vector, dot
from densess.methods.decompose.route import Ground, Outcome, Route
from densess.problem.certificates import Projection
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task
from densess.standard.extent import measure
from densess.standard.gather import compacted
from densess.standard.selection import restate
from densess.standard.standard import with_windows
from densess.standard.views import Image, Sized

_NARROWINGS = (1, 8, 64, 2, 1, 16, 4)


class Projecting:
    """A lead for `Peeling`, from the system that a `Projection` certificate describes.

    Later leads narrow the windows about their middles, where the small rows reach most easily.
    """

    def __init__(
        self, ground: Ground, forms: tuple[Vector, ...], moduli: Vector, threshold: int
    ) -> None:
        self._ground, self._forms, self._moduli, self._threshold = ground, forms, moduli, threshold
        self._decider: Route | None = None
        self._whole = False

    def __call__(self, number: int, effort: int) -> Flow[Outcome]:
        if self._decider is None or self._decider.spent:
            narrowing = _NARROWINGS[number % len(_NARROWINGS)] if self._threshold else 1
            self._decider, self._whole = (yield from self._begin(number, narrowing)), narrowing == 1
        outcome = yield from self._decider.advance(effort)
        if outcome is None:
            return None
        self._decider = None
        if isinstance(outcome, list):
            tasks = [Task(restate, part, outcome) for part in self._ground.system.parts]
            return (yield from run_all("witness", tasks))
        proof = Projection(self._forms, self._moduli, self._threshold, outcome)
        return proof if self._whole else None

    def _begin(self, number: int, narrowing: int) -> Flow[Route]:
        image = self._ground.system.viewed(Image(self._forms, self._moduli))
        small = yield from measure(image.viewed(Sized(self._threshold, False)), "spread")
        large = replace(image.viewed(Sized(self._threshold, True)), rows=image.rows - small.rows)
        windows = []
        for form, least, greatest in zip(self._forms, small.least, small.greatest, strict=True):
            aim, margin = dot(form, image.target), (greatest - least) * (narrowing - 1)
            margin //= 2 * narrowing
            windows.append((aim - greatest + margin, aim - least - margin))
        large = yield from compacted(large, "spread")
        system = yield from with_windows(large, windows, self._moduli, "spread")
        return self._ground.spawn(system, self._ground.seed + number)
