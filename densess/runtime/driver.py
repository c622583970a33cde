"""The bookkeeping that both executors share."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from densess.problem.result import STAGES, Result, Stage
from densess.runtime.steps import Batch, Emit, Fallback, Flow, Incumbent, Note, Race, Searched

T = TypeVar("T")


@dataclass
class Progress:
    """How far a stage has come. `tasks_total` grows as the stage plans more work.

    So only `share` says how much of a search is done. `best` and `bound` are an optimisation's.
    """

    name: str
    tasks_done: int = 0
    tasks_total: int = 0
    seconds: float = 0.0
    found: str = ""
    share: float | None = None
    best: int | None = None
    bound: int | None = None


def added(stages: Iterable[Progress]) -> list[Progress]:
    """The totals for each name. The last of a name gives what cannot be added."""
    totals: dict[str, Progress] = {}
    for stage in stages:
        total = totals.get(stage.name) or Progress(stage.name)
        totals[stage.name] = replace(
            stage,
            tasks_done=total.tasks_done + stage.tasks_done,
            tasks_total=total.tasks_total + stage.tasks_total,
            seconds=round(total.seconds + stage.seconds, 6),
            found=stage.found or total.found,
        )
    return list(totals.values())


class Driver(Generic[T]):
    """Steps through a flow. The executor calls `task_done`, and adds `seconds` to `stages`."""

    def __init__(self, flow: Flow[T]) -> None:
        self._flow = flow
        self._value: Any = None
        self._share_per_task = 0.0
        self.finished = False
        self.incumbent: Incumbent | None = None
        self.stages: dict[str, Progress] = {}

    def advance(self, reply: Any = None) -> Batch | Race | Emit | None:
        """Answer the last step and return the next, or None once the flow has ended."""
        gain = 0.0
        while True:
            try:
                step = self._flow.send(reply)
            except StopIteration as end:
                self._value, self.finished = end.value, True
                return None
            reply = None
            if isinstance(step, Note):
                self._stage(step.stage).found = step.text
            elif isinstance(step, Searched):
                self._stage(step.stage).share = step.share
                gain = step.after_step - (step.share or 0) if step.after_step else 0.0
            elif isinstance(step, Incumbent):
                stage, self.incumbent = self._stage(step.stage), step
                stage.best, stage.bound = step.best, step.bound
            elif isinstance(step, Fallback):
                self._value = step.value
            else:
                if not isinstance(step, Emit):
                    self._stage(step.stage).tasks_total += len(step.tasks)
                    self._share_per_task = gain / max(1, len(step.tasks))
                return step

    def task_done(self, stage: Progress, count: int = 1) -> None:
        stage.tasks_done += count
        if stage.share is not None:
            stage.share = min(1.0, stage.share + count * self._share_per_task)

    @property
    def fallback(self) -> object:
        """It is another object whenever `value` may have changed."""
        return self._value

    def value(self) -> T:
        """What the flow returned, or else its last fallback. A `Result` gets the stages."""
        value: Any = self._value() if callable(self._value) else self._value
        if isinstance(value, Result):
            running = [self.stages[name] for name in STAGES if name in self.stages]
            stages = [Stage(s.name, s.seconds, s.tasks_done, s.found) for s in running]
            value = replace(value, stages=stages)
        return value

    def _stage(self, name: str) -> Progress:
        return self.stages.setdefault(name, Progress(name))
