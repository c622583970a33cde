"""What the techniques share: a search as a row of priced tasks, and long calls of a kernel.

Prices are in model-seconds: estimates from the sizes alone, with rates measured once on one core.
No clock steers a search, so it takes the same path on every machine.
"""

import ctypes
from collections.abc import Callable, Iterable
from typing import TypeAlias

from densess.errors import InternalError
from densess.problem.certificates import Exhaustion
from densess.runtime.steps import Flow, run_race
from densess.runtime.tasks import Task, checkpoint
from densess.standard.block import Picks

Found: TypeAlias = Picks | Exhaustion | None
Priced: TypeAlias = tuple[float, Task[Found]]

_WAVE = 256  # tasks in one step: enough for a large cluster, and little to cancel after a find
_REPORT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class Technique:
    """Independent tasks, of which the first to find something wins.

    If the tasks between them look everywhere, `left` is the price of those not run yet.
    """

    def __init__(self, name: str, tasks: Iterable[Priced], seconds: float | None = None) -> None:
        self.name, self.complete, self.left = name, seconds is not None, seconds or 0.0
        self._tasks = iter(tasks)
        self._next = next(self._tasks, None)
        self._credit = self.used = 0.0

    @property
    def done(self) -> bool:
        return self._next is None

    def run(self, budget: float) -> Flow[Found]:
        """Run the tasks that `budget`, and what is left of earlier ones, pays for."""
        self._credit += budget
        while True:
            wave: list[Task[Found]] = []
            while self._next and len(wave) < _WAVE and (price := self._next[0]) <= self._credit:
                self._credit -= price
                self.left, self.used = self.left - price, self.used + price
                wave.append(self._next[1])
                self._next = next(self._tasks, None)
            if (found := (yield from run_race("search", wave))) or len(wave) < _WAVE:
                return found or (Exhaustion(self.name) if self.complete and self.done else None)


def call_reporting(call: Callable[[int], int], receive: Callable[[int], bool]) -> None:
    """`call` gets the address of a C function, which passes its number to `receive`.

    The kernel goes on while `receive` returns True, and must return 0 if it ran to its end.
    """
    raised: list[BaseException] = []
    wanted = True

    def report(number: int) -> int:
        nonlocal wanted
        try:
            checkpoint()
            wanted = receive(number)
        except BaseException as error:
            raised.append(error)
        return int(wanted and not raised)

    function = _REPORT(report)
    status = call(ctypes.cast(function, ctypes.c_void_p).value or 0)
    if raised:
        raise raised[0]
    if status and wanted:
        raise InternalError("a search stopped before its end, probably for lack of memory")
