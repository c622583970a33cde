"""The bookkeeping that both executors share."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from densess.problem.result import STAGES, Result, Stage
from densess.runtime.steps import Batch, Emit, Fallback, Flow, Note, Race

T = TypeVar("T")


@dataclass
class Progress:
    """How far a stage has come. `tasks_total` grows as the stage plans more work."""

    name: str
    tasks_done: int = 0
    tasks_total: int = 0
    seconds: float = 0.0
    found: str = ""


class Driver(Generic[T]):
    """Steps through a flow. The executor adds `tasks_done` and `seconds` to `stages`."""

    def __init__(self, flow: Flow[T]) -> None:
        self._flow = flow
        self._value: Any = None
        self.finished = False
        self.stages: dict[str, Progress] = {}

    def advance(self, reply: Any = None) -> Batch | Race | Emit | None:
        """Answer the last step and return the next, or None once the flow has ended."""
        while True:
            try:
                step = self._flow.send(reply)
            except StopIteration as end:
                self._value, self.finished = end.value, True
                return None
            reply = None
            if isinstance(step, Note):
                self._stage(step.stage).found = step.text
            elif isinstance(step, Fallback):
                self._value = step.value
            else:
                if not isinstance(step, Emit):
                    self._stage(step.stage).tasks_total += len(step.tasks)
                return step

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
