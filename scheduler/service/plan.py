"""One active job in the scheduler's memory: which of its tasks can be sent now.

Several questions advance side by side when there are workers for them. A task that two of them
need has one key, so it runs once. Everything here can be rebuilt from Redis.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

from densess.runtime.driver import Progress
from scheduler.records import JobFailed
from scheduler.service.replay import Replay
from scheduler.submission import FLOWS, Submission
from workers import codec

Stages: TypeAlias = list[dict[str, Any]]

MAX_DEATHS = 5
"""How often a task may lose its process before it is blamed. Fewer can be bad luck."""


@dataclass(frozen=True)
class Stored:
    """What Redis knows of a task: its value, the report of its last attempt, and its deaths."""

    value: bytes | None
    report: dict[str, Any] | None
    deaths: int


class Plan:
    """Call `lease_ended` and `advance`, and send what is `ready`. Leased keys are `in_flight`."""

    def __init__(
        self,
        asked: Submission,
        answered: Iterable[int],
        settled: Stages,
        encode: Callable[[Any], bytes],
    ) -> None:
        self.replays: list[Replay] = []
        self._unchecked: set[str] = set()
        self.in_flight: set[str] = set()
        self.deaths: dict[str, int] = {}
        self.settled = settled
        self.served = 0.0
        self._asked = asked
        self._encode = encode
        self._waiting = deque(sorted(set(range(asked.count)).difference(answered)))
        self._memories: dict[int, dict[Any, Any]] = {}
        self._spare_memories: list[dict[Any, Any]] = []

    @property
    def finished(self) -> bool:
        return not self.replays and not self._waiting

    def stages(self) -> Stages:
        return added(self.settled, (s for r in self.replays for s in r.driver.stages.values()))

    def needs(self, key: str) -> bool:
        return any(key in replay.needs for replay in self.replays)

    def advance(
        self, lanes: int, look_up: Callable[[Iterable[str]], Mapping[str, Stored]]
    ) -> Iterator[tuple[int, Any]]:
        """Go as far as stored values allow. Gives each question that ends, with its value."""
        moving = True
        while moving:
            self._widen(lanes)
            self._absorb_all(look_up(self._unchecked))
            moving = bool(self._unchecked)
            for replay in [replay for replay in self.replays if replay.ended]:
                self.replays.remove(replay)
                self._spare_memories.append(self._memories.pop(replay.number))
                self.settled = added(self.settled, replay.driver.stages.values())
                moving = True
                yield replay.number, replay.driver.value()

    def _widen(self, lanes: int) -> None:
        """Start questions until so many are under way. Each takes over a free lane's memory."""
        while self._waiting and len(self.replays) < lanes:
            number, asked = self._waiting.popleft(), self._asked
            memory = self._spare_memories.pop() if self._spare_memories else {}
            self._memories[number] = memory
            flow = FLOWS[asked.kind](asked, number, memory)
            self.replays.append(replay := Replay(number, flow, asked.time_limit, self._encode))
            self._unchecked.update(replay.needs)

    def lease_ended(self, key: str) -> None:
        """The lease on a task has ended, with or without a value."""
        self.in_flight.discard(key)
        self._unchecked.add(key)
        for replay in self.replays:
            if key in replay.needs:
                replay.queue.appendleft(key)

    def overran(self, question: int, key: str, start: float, end: float) -> None:
        """A task has run this long without reporting."""
        for replay in self.replays:
            if replay.number == question and key in replay.needs:
                replay.charge(start, end)

    def _absorb_all(self, found: Mapping[str, Stored]) -> None:
        """Take in what Redis knows of the unchecked keys, and go on where that is enough."""
        self._unchecked.clear()
        for key, stored in found.items():
            for replay in self.replays:
                if key in replay.needs:
                    self._absorb(replay, key, stored)
        for replay in self.replays:
            if replay.proceed():
                self._unchecked.update(replay.needs)

    def _absorb(self, replay: Replay, key: str, stored: Stored) -> None:
        report = stored.report or {}
        if own := report.get("question") == replay.number:
            replay.charge(report["end"] - report["seconds"], report["end"])
            self.served += report["seconds"]
        if stored.value is not None:
            replay.receive(key, codec.decode(stored.value), own)
        elif report.get("outcome") == "failed":
            raise JobFailed(report["error"], report["exit_status"])
        elif stored.deaths >= MAX_DEATHS:
            raise JobFailed(
                f"the {replay.step.stage} task {replay.needs[key].name} lost its worker "
                f"{stored.deaths} times: its process was killed, crashed or ran out of memory"
            )
        elif stored.deaths:
            self.deaths[key] = stored.deaths

    def ready(self) -> tuple[Replay, str] | None:
        """The next task to send. It stays next until `take` takes it."""
        for replay in self.replays:
            while replay.queue:
                if (key := replay.queue[0]) in replay.needs and key not in self.in_flight:
                    return replay, key
                replay.queue.popleft()
        return None

    def take(self) -> tuple[dict[str, Any], bytes]:
        """Mark the ready task as in flight. Returns what its lease says of it, and its bytes."""
        if not (ready := self.ready()):
            raise LookupError("no task is ready")
        replay, key = ready
        step, need = replay.step, replay.needs[key]
        self.in_flight.add(key)
        return {
            "key": key,
            "name": need.name,
            "stage": step.stage,
            "question": replay.number,
            "batch": replay.batch,
            "level": getattr(step, "level", None),
            "index": need.positions[0],
            "width": len(step.tasks),
            "budget": replay.budget if math.isfinite(replay.budget) else None,
        }, need.encoded


def added(stages: Stages, more: Iterable[Progress]) -> Stages:
    """The stages of a job are added up over its questions."""
    totals = {stage["name"]: Progress(**stage) for stage in stages}
    for stage in more:
        total = totals.setdefault(stage.name, Progress(stage.name))
        total.tasks_done += stage.tasks_done
        total.tasks_total += stage.tasks_total
        total.seconds = round(total.seconds + stage.seconds, 6)
        total.found = stage.found or total.found
        total.share, total.best, total.bound = stage.share, stage.best, stage.bound
    return [asdict(total) for total in totals.values()]
