"""Steps the flow of one question through stored values. It does no I/O and reads no clock.

A flow yields the same tasks whenever it gets the same values, and values are stored under the keys
of their tasks. So running for the first time and catching up after a restart are the same thing.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from densess.runtime.driver import Driver
from densess.runtime.local import GRACE_SECONDS
from densess.runtime.steps import Batch, Emit, Flow, Race
from workers.codec import digest
from workers.settings import PROTOCOL


@dataclass
class Need:
    """A task whose value is missing, and its positions in the current step."""

    name: str
    encoded: bytes
    positions: list[int]


class Replay:
    """`needs` holds what the current step still lacks, and `queue` the order to send it in."""

    def __init__(
        self, number: int, flow: Flow[Any], time_limit: float | None, encode: Callable[[Any], bytes]
    ) -> None:
        self.number = number
        self.driver = Driver(flow)
        self.clock = Clock()
        self.needs: dict[str, Need] = {}
        self.queue: deque[str] = deque()
        self.step: Batch | Race = Batch("", [])
        self.batch = -1
        self.ended = False
        self._limit = math.inf if time_limit is None else time_limit
        self._encode = encode
        self._values: dict[int, Any] = {}
        self._winner: int | None = None
        self._advance(None)

    @property
    def budget(self) -> float:
        return self._limit - self.clock.seconds

    def charge(self, start: float, end: float) -> None:
        self.driver.stages[self.step.stage].seconds += self.clock.add(start, end)

    def receive(self, key: str, value: Any, own: bool) -> None:
        """A value that is not `own` was computed for another question, and counts there."""
        positions = self.needs.pop(key).positions
        self._values.update(dict.fromkeys(positions, value))
        stage = self.driver.stages[self.step.stage]
        if own:
            self.driver.task_done(stage, len(positions))
        else:
            stage.tasks_total -= len(positions)
        if isinstance(self.step, Race) and value is not None:
            self._winner = positions[0]
            self.needs = {k: n for k, n in self.needs.items() if n.positions[0] < positions[0]}

    def proceed(self) -> bool:
        """Move on if the step is complete or time has ended. True if there is a new step."""
        if self.ended or (self.needs and self.budget > 0):
            return False
        if self._winner is not None:
            stage = self.driver.stages[self.step.stage]
            stage.tasks_total = stage.tasks_done
            if self.budget <= 0:
                self._limit = self.clock.seconds + GRACE_SECONDS
            self._advance(self._values[self._winner])
        elif self.needs:
            self.ended, self.needs = True, {}
        elif isinstance(self.step, Race):
            self._advance(None)
        else:
            self._advance([self._values[at] for at in range(len(self._values))])
        return not self.ended

    def _advance(self, reply: Any) -> None:
        step = self.driver.advance(reply)
        while isinstance(step, Emit) or (step is not None and not step.tasks):
            step = self.driver.advance([] if isinstance(step, Batch) else None)
        self.needs, self._values, self._winner = {}, {}, None
        if step is None:
            self.ended = True
            return
        self.step, self.batch = step, self.batch + 1
        for position, task in enumerate(step.tasks):
            encoded = self._encode((task.name, task.args))
            key = digest(PROTOCOL.encode() + encoded)
            self.needs.setdefault(key, Need(task.name, encoded, [])).positions.append(position)
        self.queue = deque(self.needs)


class Clock:
    """The time that counts against a limit: while at least one task of the question was running.

    Queues, outages and lost attempts leave no interval, so they cost nothing. Adding an interval
    twice changes nothing, so a replay arrives at the same time.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._starts: list[float] = []
        self._ends: list[float] = []

    def add(self, start: float, end: float) -> float:
        """Cover an interval. Returns the seconds that were not covered before."""
        first, last = bisect_left(self._ends, start), bisect_right(self._starts, end)
        before = sum(self._ends[at] - self._starts[at] for at in range(first, last))
        if first < last:
            start, end = min(start, self._starts[first]), max(end, self._ends[last - 1])
        self._starts[first:last], self._ends[first:last] = [start], [end]
        gained = max(0.0, end - start - before)
        self.seconds += gained
        return gained
