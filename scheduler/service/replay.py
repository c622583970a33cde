"""Steps the flow of one question through stored values. It does no I/O and reads no clock.

A flow yields the same tasks whenever it gets the same values, and values are stored under the keys
of their tasks. So running for the first time and catching up after a restart are the same thing.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

from densess.runtime.driver import Driver
from densess.runtime.local import GRACE_SECONDS
from densess.runtime.steps import Batch, Emit, Flow, Race
from workers.blobs import StoredBlob
from workers.codec import Reference, digest
from workers.settings import PROTOCOL

_ROUNDING = 1e-9  # A share that falls by more than floats can explain belongs to a new search.
_HISTORY = 64  # Points of a chart. They stand in the status, which must stay small.


@dataclass
class Need:
    """A task whose value is missing, its positions in the current step, and the data it reads."""

    name: str
    encoded: bytes
    positions: list[int]
    partition: Hashable = None


class Replay:
    """`needs` holds what the current step still lacks, and `queue` the order to send it in.

    `history` has an optimisation's best value and bound at some of the times when they changed.
    """

    def __init__(
        self, number: int, flow: Flow[Any], time_limit: float | None, encode: Callable[..., bytes]
    ) -> None:
        self.number = number
        self.driver = Driver(flow)
        self.clock = Clock()
        self.needs: dict[str, Need] = {}
        self.queue: OrderedDict[str, None] = OrderedDict()
        self.step: Batch | Race = Batch("", [])
        self.batch = -1
        self.ended = False
        self.work_seconds = self.path_seconds = 0.0
        self.history: list[tuple[float, int | None, int | None]] = []
        self._limit = math.inf if time_limit is None else time_limit
        self._encode = encode
        self._values: dict[int, Any] = {}
        self._winner: int | None = None
        self._charged: dict[str, float] = {}
        self._longest = 0.0
        self._search_began = 0.0, math.inf
        self._advance(None)

    @property
    def budget(self) -> float:
        return self._limit - self.clock.seconds

    def charge(self, key: str, start: float, end: float) -> None:
        """Count the time of a task. Hearing of it again adds only what is new."""
        self.driver.stages[self.step.stage].seconds += self.clock.add(start, end)
        if (seconds := end - start) > (before := self._charged.get(key, 0.0)):
            self._charged[key] = seconds
            self.work_seconds += seconds - before
            self.path_seconds += max(0.0, seconds - self._longest)
            self._longest = max(self._longest, seconds)

    def seconds_left(self) -> float | None:
        """Until the search is exhausted, at its pace so far, or until the limit, if sooner."""
        (began, first), share = self._search_began, self._share()
        if share is None or not first < share < 1:
            return None
        pace = (self.clock.seconds - began) / (share - first)
        return max(0.0, min(self.budget, pace * (1 - share)))

    def _share(self) -> float | None:
        return next((s.share for s in self.driver.stages.values() if s.share is not None), None)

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
        before, step = self._share(), self.driver.advance(reply)
        while isinstance(step, Emit) or (step is not None and not step.tasks):
            step = self.driver.advance([] if isinstance(step, Batch) else None)
        self.needs, self._values, self._winner, self._longest = {}, {}, None, 0.0
        self._note_incumbent()
        if step is None:
            self.ended = True
            return
        self.step, self.batch = step, self.batch + 1
        if (share := self._share()) is not None and (before is None or share < before - _ROUNDING):
            self._search_began = self.clock.seconds, share
        reads: dict[str, list[Reference]] = {}
        for position, task in enumerate(step.tasks):
            references: list[Reference] = []
            encoded = self._encode((task.name, task.args), references)
            key = digest(PROTOCOL.encode() + encoded)
            self.needs.setdefault(key, Need(task.name, encoded, [])).positions.append(position)
            reads[key] = references
        self.queue = OrderedDict.fromkeys(self.needs)
        if isinstance(step, Batch):  # A race must be sent in its own order.
            for key, partition in _partitions(reads):
                self.needs[key].partition = partition

    def _note_incumbent(self) -> None:
        found, history = self.driver.incumbent, self.history
        if found and not (history and history[-1][1:] == (found.best, found.bound)):
            if len(history) >= _HISTORY:
                del history[1::2]
            history.append((self.clock.seconds, found.best, found.bound))


def _partitions(reads: dict[str, list[Reference]]) -> Iterator[tuple[str, Hashable]]:
    """What each task should follow: a piece of a shared file, or else its least common blob."""
    costs = {k: [(isinstance(r, StoredBlob), r.partition) for r in rs] for k, rs in reads.items()}
    uses = Counter(part for parts in costs.values() for part in parts)
    for key, parts in costs.items():
        if parts:
            yield key, min(parts, key=lambda part: (part[0], uses[part]))[1]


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
