"""What the techniques share: a search as a row of priced tasks, and long calls of a kernel.

Prices are in model-seconds: estimates from the sizes alone, with rates measured once on one core.
No clock steers a search, so it takes the same path on every machine.
"""

import ctypes
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from densess.errors import InternalError
from densess.problem.certificates import Exhaustion
from densess.problem.values import record
from densess.runtime.steps import Flow, Searched, run_one, run_race
from densess.runtime.tasks import Task, checkpoint
from densess.standard.block import Picks


@record
@dataclass(frozen=True)
class Overrun:
    """A task gave up, because its part of the search is far larger than was estimated."""


Found: TypeAlias = Picks | Exhaustion | None
Priced: TypeAlias = tuple[float, Task[Any]]

_WAVE = 1024  # tasks in one step: enough for a large cluster, and little to cancel after a find
_PIECES = 128  # a search is cut into so many tasks, if that leaves each between these lengths:
_SHORTEST_PIECE, _LONGEST_PIECE = 0.04, 0.5  # a few trips to a worker; little to lose with one
_REPLAYED_PIECE = 0.01  # the checker takes up to ten times as long over it
_MOST_SHARES = 256  # each reads the table again; a replay of minutes then waits a second on one
SHOWN_SECONDS = 0.3  # a shorter search is over before anyone reads its progress
_REPORT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


def pieces_for(seconds: float, setup: float = 0.0) -> int:
    """The tasks for so much work, if each repeats `setup`. It depends on the problem alone."""
    each = min(max(seconds / _PIECES, _SHORTEST_PIECE), _LONGEST_PIECE)
    return max(math.ceil(seconds / max(each, 4 * setup)), 1)


def replay_shares(seconds: float) -> int:
    """The tasks among which the checker repeats a search of this price."""
    return min(int(seconds / _REPLAYED_PIECE), _MOST_SHARES) or 1


class Technique:
    """Independent tasks, of which the first to find something wins.

    If the tasks between them look everywhere, `seconds` is their price, and `left` that of those
    not run yet. The task `proof` then makes the certificate, where that has content. A technique
    that is `whole_only` waits until it can be run to its end.
    """

    def __init__(
        self,
        name: str,
        tasks: Iterable[Priced],
        seconds: float | None = None,
        proof: Task[Any] | None = None,
        whole_only: bool = False,
    ) -> None:
        self.name, self.complete, self.left = name, seconds is not None, seconds or 0.0
        self._tasks, self._proof, self.whole_only = iter(tasks), proof, whole_only
        self._next = next(self._tasks, None)
        self._credit = self.used = 0.0

    @property
    def done(self) -> bool:
        return self._next is None

    def run(self, budget: float) -> Flow[Found]:
        """Run the tasks that `budget`, and what is left of earlier ones, pays for."""
        self._credit += budget
        before = self.used
        while wave := self._paid_for():
            if self.complete and (whole := self.used + self.left) > SHOWN_SECONDS:
                yield Searched("search", before / whole, (before := self.used) / whole)
            found = yield from run_race("search", wave)
            if isinstance(found, Overrun):
                self._next, self.complete = None, False
            elif found:
                return found
        if not (self.complete and self.done):
            return None
        return (yield from run_one("search", self._proof)) if self._proof else Exhaustion(self.name)

    def _paid_for(self) -> list[Task[Any]]:
        wave: list[Task[Any]] = []
        while self._next and len(wave) < _WAVE and (price := self._next[0]) <= self._credit:
            self._credit -= price
            self.left, self.used = self.left - price, self.used + price
            wave.append(self._next[1])
            self._next = next(self._tasks, None)
        return wave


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
