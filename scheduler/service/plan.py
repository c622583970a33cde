"""One active job in the scheduler's memory: which of its tasks can be sent now.

Several questions advance side by side when there are workers for them. A task that two of them
need has one key, so it runs once. Everything here can be rebuilt from Redis.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from densess.errors import InputError
from densess.io.wording.units import amount
from densess.problem.problem import Column
from densess.problem.result import Result
from densess.problem.values import Blob
from densess.runtime.driver import Progress, added
from densess.runtime.steps import Race
from scheduler.monitor import Record
from scheduler.records import JobFailed
from scheduler.service import targets
from scheduler.service.replay import Replay
from scheduler.submission import FLOWS, Submission
from workers import codec
from workers.settings import LONG_TRIP_SECONDS, TRIP_SECONDS

MAX_DEATHS = 5
"""How often a task may lose its process before it is blamed. Fewer can be bad luck."""

MANY_TARGETS = 16
"""From here on targets are first tried whole. With fewer, the trips saved would go unnoticed."""

_READING = -1  # Stands for the number of a question while shared files are read.
_WHOLE_CELLS = 1 << 24  # A table that every pool process can cache: 128 MiB.
_TRIP_TASKS = 256  # Their keys stand in the lease, which every heartbeat reads.
_TRIP_BYTES = 4 << 20  # Fetching more takes longer than a trip costs.
_PARSE_SECONDS = 0.05  # A partition takes 20 ms as Parquet, and 100 ms as CSV.
_SHOWN_BITS = 1000  # A larger best value is no use on a page, and JSON may refuse it.


@dataclass(frozen=True)
class Stored:
    """What Redis knows of a task: its value, the report of its last attempt, and its deaths."""

    value: bytes | None
    report: Record | None
    deaths: int


@dataclass(frozen=True)
class Totals:
    """Of some questions. They run side by side, so the critical path is that of the longest.

    `reading_seconds` is the part of the path that comes before all of them.
    """

    stages: list[Progress] = field(default_factory=list)
    work_seconds: float = 0.0
    path_seconds: float = 0.0
    reading_seconds: float = 0.0

    def plus(self, replay: Replay, stages: Iterable[Progress]) -> "Totals":
        path = max(self.path_seconds, self.reading_seconds + replay.path_seconds)
        reading = path if replay.number == _READING else self.reading_seconds
        work = self.work_seconds + replay.work_seconds
        return Totals(added([*self.stages, *stages]), work, path, reading)


class Plan:
    """Call `lease_ended` and `advance`, and send what is `ready`. Leased keys are `in_flight`.

    `status` is the job's as `records` gives it. `unable` has the report of each worker that could
    not read the job's shared files. `restate` stores what is asked once those have been read.
    """

    def __init__(
        self,
        asked: Submission,
        status: Record,
        answered: Iterable[int],
        settled: Totals,
        encode: Callable[..., bytes],
        restate: Callable[[Submission, Totals], None],
    ) -> None:
        self.replays: list[Replay] = []
        self.in_flight: set[str] = set()
        self.deaths: dict[str, int] = {}
        self.unable: dict[str, Record] = {}
        self.files: list[str] = status["files"]
        self.priority: int = status["priority"]
        self.settled = settled
        self.served = 0.0
        self.trips = 0
        self._encode, self._restate = encode, restate
        self._unchecked: set[str] = set()
        self._task_seconds: dict[str, float] = {}
        self._memories: dict[int, dict[Any, Any]] = {}
        self._spare_memories: list[dict[Any, Any]] = []
        self._waiting = deque(sorted(set(range(asked.count)).difference(answered)))
        self._unanswered = len(self._waiting)
        self._untried: deque[int] = deque()
        self._easy_lead = 0
        self._last: Replay | None = None
        self._offered: object = None
        self._ask(asked)

    def _ask(self, asked: Submission) -> None:
        self.asked, self._request = asked, Blob(asked)
        cells = len(asked.table) * asked.table.columns
        if asked.unread:
            self._start(Replay(_READING, asked.reading(), None, self._encode))
        elif asked.count >= MANY_TARGETS and cells <= _WHOLE_CELLS:
            self._untried, self._waiting = self._waiting, self._untried

    @property
    def finished(self) -> bool:
        return not self._unanswered

    def needs(self, key: str) -> bool:
        return any(key in replay.needs for replay in self.replays)

    def advance(
        self, lanes: int, look_up: Callable[[Iterable[str]], Mapping[str, Stored]]
    ) -> Iterator[list[tuple[int, Any]]]:
        """Go as far as stored values allow. Gives the numbers and values of questions that end."""
        moving = True
        while moving:
            self._widen(lanes)
            self._absorb_all(look_up(self._unchecked))
            moving = bool(self._unchecked)
            for replay in [replay for replay in self.replays if replay.ended]:
                self.replays.remove(replay)
                answers = self._settle(replay)
                self._unanswered -= len(answers)
                moving = True
                yield answers

    def _widen(self, lanes: int) -> None:
        """Start questions until so many are under way. Each takes over a free lane's memory."""
        asked = self.asked
        while (self._waiting or self._untried) and len(self.replays) < lanes and not asked.unread:
            if self._untried:
                count = min(_TRIP_TASKS, math.ceil(len(self._untried) / lanes))
                numbers = [self._untried.popleft() for _ in range(count)]
                flow = targets.answer_easy(self._request, numbers)
                replay = Replay(numbers[0], flow, None, self._encode)
            else:
                number = self._waiting.popleft()
                memory = self._spare_memories.pop() if self._spare_memories else {}
                self._memories[number] = memory
                flow = FLOWS[asked.kind](asked, number, memory)
                replay = self._last = Replay(number, flow, asked.time_limit, self._encode)
            self._start(replay)

    def _start(self, replay: Replay) -> None:
        self.replays.append(replay)
        self._unchecked.update(replay.needs)

    def _settle(self, replay: Replay) -> list[tuple[int, Any]]:
        value = replay.driver.value()
        if replay.number == _READING:
            self.settled = self.settled.plus(replay, replay.driver.stages.values())
            self._restate(value, self.settled)
            self._ask(value)
            return []
        if replay.number in self._memories:
            if getattr(value, "objective", None) is not None:
                replay.history.append((replay.clock.seconds, value.objective, value.bound))
            self._spare_memories.append(self._memories.pop(replay.number))
            self.settled = self.settled.plus(replay, replay.driver.stages.values())
            return [(replay.number, value)]
        self.settled = self.settled.plus(replay, (Progress(**s) for s in value["stages"]))
        self._untried.extendleft(reversed(value["untried"]))
        self._waiting.extend(value["hard"])
        # A hard target wastes its try, so tries end once those clearly outnumber the easy ones.
        self._easy_lead += len(value["answers"]) - len(value["hard"])
        if self._easy_lead < -2:
            self._waiting.extend(self._untried)
            self._untried.clear()
        return value["answers"]

    def lease_ended(self, keys: list[str]) -> None:
        """Each of its tasks may have a value now, or may have to be sent again."""
        self.trips = max(0, self.trips - 1)
        self.in_flight.difference_update(keys)
        self._unchecked.update(keys)
        for replay in self.replays:
            for key in filter(replay.needs.__contains__, reversed(keys)):
                replay.queue[key] = None
                replay.queue.move_to_end(key, last=False)

    def overran(self, question: int, key: str, start: float, end: float) -> None:
        """A task has run this long without reporting."""
        for replay in self.replays:
            if replay.number == question and key in replay.needs:
                replay.charge(key, start, end)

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
        report, name = stored.report or {}, replay.needs[key].name
        if own := report.get("question") == replay.number:
            replay.charge(key, report["end"] - report["seconds"], report["end"])
            self.served += report["seconds"]
            usual = self._task_seconds.setdefault(name, report["seconds"])
            self._task_seconds[name] = (3 * usual + report["seconds"]) / 4  # Follows a trend.
        if stored.value is not None:
            replay.receive(key, codec.decode(stored.value), own)
        elif stored.deaths >= MAX_DEATHS:
            raise JobFailed(
                f"the {replay.step.stage} task {name} lost its worker "
                f"{stored.deaths} times: its process was killed, crashed or ran out of memory"
            )
        elif report.get("outcome") == "failed":
            if not self.files or report["exit_status"] != InputError.exit_status:
                raise JobFailed(report["error"], report["exit_status"])
            self.unable[report["worker"]] = report
        if stored.value is None and stored.deaths:
            self.deaths[key] = stored.deaths

    def ready(self) -> tuple[Replay, str] | None:
        """The first question that has tasks to send, and the first of those.

        Questions that may yet prove easy go first, lest a hard one keep every worker from them.
        """
        for replay in sorted(self.replays, key=lambda r: r.work_seconds > targets.EASY_SECONDS):
            while replay.queue:
                if self._sendable(replay, key := next(iter(replay.queue))):
                    return replay, key
                del replay.queue[key]
        return None

    def _sendable(self, replay: Replay, key: str) -> bool:
        return key in replay.needs and key not in self.in_flight

    def candidates(self, replay: Replay) -> Iterator[str]:
        """The tasks that the next trip may take. One that has lost a process travels alone."""
        if (first := next(iter(replay.queue))) in self.deaths:
            return iter([first])
        return (k for k in replay.queue if self._sendable(replay, k) and k not in self.deaths)

    def trip_size(self, replay: Replay, slots: int) -> int:
        """As many tasks as fill a trip, going by those of their name, but no more than a share.

        Trips are longer while much of a batch is left. The short ones at its end even out the load.
        """
        need = replay.needs[next(iter(replay.queue))]
        if getattr(replay.step, "level", None) is not None:
            return 1  # A node of a tree is watched by itself.
        each = max(self._task_seconds.get(need.name, math.inf), 1e-6)
        share = math.ceil(len(replay.queue) / max(1, slots))
        filling = TRIP_SECONDS / each
        if not isinstance(replay.step, Race):
            filling = max(filling, min(share / 2, LONG_TRIP_SECONDS / each))
        return max(1, int(min(filling, share, _TRIP_TASKS, _TRIP_BYTES / len(need.encoded))))

    def nearly_sent(self, replay: Replay) -> bool:
        """Whether the trips under way could do the rest sooner than a partition is parsed again."""
        each = self._task_seconds.get(replay.needs[next(iter(replay.queue))].name, math.inf)
        return bool(self.files) and each * len(replay.queue) < _PARSE_SECONDS * self.trips

    def take(self, replay: Replay, keys: list[str]) -> tuple[Record, bytes]:
        """Mark tasks as in flight. Returns what their lease says of them, and their bytes."""
        step, first = replay.step, replay.needs[keys[0]]
        self.trips += 1
        self.in_flight.update(keys)
        for key in keys:
            del replay.queue[key]
        return {
            "keys": keys,
            "key": keys[0],
            "tasks": len(keys),
            "name": first.name,
            "stage": step.stage,
            "race": isinstance(step, Race),
            "question": replay.number,
            "batch": replay.batch,
            "level": getattr(step, "level", None),
            "index": first.positions[0],
            "width": len(step.tasks),
            "patience": 2 * max(TRIP_SECONDS, len(keys) * self._task_seconds.get(first.name, 0)),
            "budget": replay.budget if math.isfinite(replay.budget) else None,
        }, codec.encode([replay.needs[key].encoded for key in keys])

    def status(self, slots: int) -> Record:
        """The fields of the job's status that change as it runs."""
        totals, count = self.settled, self.asked.count
        for replay in self.replays:
            stepwise = replay.number in self._memories or replay.number == _READING
            totals = totals.plus(replay, replay.driver.stages.values() if stepwise else ())
        queued = [n for r in self.replays for k, n in r.needs.items() if k not in self.in_flight]
        backlog = sum(self._task_seconds.get(need.name, 0.0) for need in queued)
        unstarted, left = len(self._waiting) + len(self._untried), None
        if answered := count - self._unanswered:
            each = self.settled.work_seconds / answered
            backlog += each * unstarted
            left = each * self._unanswered / slots if slots else None
        elif count == 1 and self.replays:
            left = self.replays[0].seconds_left()
        return {
            "stages": [asdict(_shown(stage, count)) for stage in totals.stages],
            "seconds": round(sum(stage.seconds for stage in totals.stages), 6),
            "work_seconds": round(totals.work_seconds, 6),
            "path_seconds": round(totals.path_seconds, 6),
            "seconds_left": left and round(left, 1),
            "backlog_tasks": len(queued) + unstarted,
            "backlog_seconds": round(backlog, 3),
            "objective": self._objective(),
        }

    def improved(self) -> Result | None:
        """A lone optimisation's best selection so far, if that is new since the last call."""
        last = self._last
        if self.asked.count > 1 or not last or last.driver.fallback is self._offered:
            return None
        self._offered, value = last.driver.fallback, last.history and last.driver.value()
        return value if isinstance(value, Result) and value.objective is not None else None

    def _objective(self) -> Record | None:
        """The best value and the bound in the user's units, as text, and how they have moved."""
        if self.asked.count > 1 or not self._last:
            return None
        history = [point for point in self._last.history if _showable(*point[1:])]
        if not history:
            return None
        cost = (self.asked.questions and self.asked.problem(0).cost) or Column(())
        best, bound = (None if value is None else amount(cost, value) for value in history[-1][1:])
        scale = 10**cost.decimals
        points = [[round(at, 3), *(v and v / scale for v in values)] for at, *values in history]
        return {"name": cost.name, "best": best, "bound": bound, "history": points}


def _showable(best: int | None, bound: int | None) -> bool:
    return not max(abs(best or 0), abs(bound or 0)) >> _SHOWN_BITS


def _shown(stage: Progress, questions: int) -> Progress:
    """A share, a best value and a bound say nothing of a job with several questions."""
    if questions > 1:
        return replace(stage, share=None, best=None, bound=None)
    return stage if _showable(stage.best, stage.bound) else replace(stage, best=None, bound=None)
