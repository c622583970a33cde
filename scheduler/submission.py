"""What a job asks for, and the flow that answers each of its questions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from densess.problem.question import Goal, Question
from densess.problem.result import Result
from densess.problem.table import Table
from densess.problem.values import stored
from densess.runtime.steps import Flow
from workers import codec


@stored("Submission")
@dataclass(frozen=True, eq=False)
class Submission:
    """`kind` names an entry of `FLOWS`. `context` is the submitter's own, for reporting later."""

    kind: str
    table: Table
    questions: tuple[Question, ...]
    goal: Goal
    time_limit: float | None
    context: dict[str, Any] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """The number of answers. A region has one without a question."""
        return max(1, len(self.questions))


def decode_stored(data: bytes) -> Any:
    """A submission or an answer. Their records need none of the stages."""
    import_module("densess.problem.region")
    import_module("workers.shared")
    return codec.decode(data)


def _answer(asked: Submission, number: int, memory: dict[Any, Any]) -> Flow[Any]:
    from densess.goals.answer import answer

    return answer(asked.table, asked.questions[number], asked.goal, memory)


def _region(asked: Submission, number: int, memory: dict[Any, Any]) -> Flow[Any]:
    from densess.structure.regions.build import build_region

    return build_region(asked.table, asked.goal.seed)


FLOWS: dict[str, Callable[[Submission, int, dict[Any, Any]], Flow[Any]]] = {
    "answer": _answer,
    "region": _region,
}


def summary(number: int, value: Any) -> dict[str, Any]:
    """A few plain fields about an answer, for tables and pages."""
    if not isinstance(value, Result):
        return _region_summary(value) | {"question": number, "rows": None, "certificate": None}
    return {
        "question": number,
        "status": str(value.status),
        "reason": value.reason,
        "rows": None if value.take is None else int(np.count_nonzero(value.take)),
        "certificate": value.certificate and value.certificate.kind,
    }


def _region_summary(value: Any) -> dict[str, Any]:
    from densess.problem.region import RegionProof
    from densess.structure.regions.build import summary

    status = "region" if isinstance(value, RegionProof) else "no region"
    return {"status": status, "reason": summary(value)}
