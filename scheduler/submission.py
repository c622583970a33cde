"""What a job asks for, and the flow that answers each of its questions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from densess.errors import InternalError
from densess.io.results.format1 import OldQuestion
from densess.jobs import KINDS, named
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result
from densess.problem.table import Table, rows_taken
from densess.problem.values import stored
from densess.runtime.steps import Flow
from workers import codec

_NO_TABLE = Table((), (), 0)


@stored("Submission")
@dataclass(frozen=True, eq=False)
class Submission:
    """`kind` names an entry of `FLOWS`. `context` is the submitter's own, for reporting later.

    `questions` are problems without their table, which is kept once, or questions of format 1.
    `unread` describes shared files that nobody has read yet. The table, the questions and the
    context then come from `reading`.
    """

    kind: str
    table: Table
    questions: tuple[Problem | OldQuestion, ...]
    goal: Any
    time_limit: float | None
    context: dict[str, Any] = field(default_factory=dict)
    unread: Any = None

    @staticmethod
    def of(
        problems: Sequence[Problem], goal: Goal, time_limit: float | None, context: dict[str, Any]
    ) -> "Submission":
        questions = tuple(replace(problem, table=_NO_TABLE) for problem in problems)
        return Submission("answer", problems[0].table, questions, goal, time_limit, context)

    @staticmethod
    def of_unread(unread: Any, time_limit: float | None) -> "Submission":
        return Submission("answer", _NO_TABLE, (), unread.goal, time_limit, unread=unread)

    @property
    def count(self) -> int:
        """The number of answers. Other kinds of job have one without a question."""
        return max(1, self.unread.count if self.unread else len(self.questions))

    def reading(self) -> Flow["Submission"]:
        """Has the workers read the `unread` files, and returns what is then asked."""
        from workers.shared import SharedChunk

        settled = named("densess.cli.shared:settled")
        table, questions, context = yield from settled(self.unread, SharedChunk.of)
        return replace(self, table=table, questions=tuple(questions), context=context, unread=None)

    def problem(self, number: int) -> Problem:
        asked = self.questions[number]
        return (
            replace(asked, table=self.table)
            if isinstance(asked, Problem)
            else asked.about(self.table)
        )

    def returned(self, number: int, answer: Any) -> Any:
        """An answer as Python gives it. Amounts that were read from files stay integers."""
        if self.kind in KINDS and (finish := KINDS[self.kind].returned):
            return named(finish)(answer, self.context)
        if self.kind != "answer" or self.context.get("files") != []:
            return answer
        from densess.api.asking import in_callers_units

        return in_callers_units(answer, self.problem(number))

    @property
    def report_context(self) -> dict[str, Any]:
        """`context`, with what a job of format 1 lacks."""
        if self.kind != "answer" or "questions" in self.context:
            return self.context
        saved = [asked.to_json() for asked in self.questions if isinstance(asked, OldQuestion)]
        width = len(saved[0]["target"])
        context = self.context or python_context(
            [""] * width, [0] * width, (), len(self.table), self.goal, self.count
        )
        return context | {"questions": saved}


def python_context(
    names: Sequence[str],
    decimals: Sequence[int],
    labels: Sequence[Any],
    rows: int,
    goal: Goal,
    targets: int,
) -> dict[str, Any]:
    """For a job that came from no file. `verify` takes a file of the same columns."""
    columns = [name or f"column{j + 1}" for j, name in enumerate(names)]
    reading = {"columns": list(names)} if all(names) else {}
    reading |= {"labels": list(map(str, labels))} if labels else {}
    data: dict[str, Any] = {
        "files": [],
        "reading": reading,
        "columns": columns,
        "decimals": list(decimals),
        "rows": rows,
    }
    data |= {"differ": goal.differ} if goal.differ > 1 else {}
    return data | {"digest": None, "goal": goal.kind, "seed": goal.seed, "many": targets > 1}


def decode_stored(data: bytes) -> Any:
    """A submission or an answer. Those of plain questions need none of the stages."""
    import_module("workers.shared")
    try:
        return codec.decode(data)
    except InternalError:
        import_module("densess.cli.shared")
        for kind in KINDS.values():
            named(kind.flow)
        return codec.decode(data)


def _answer(asked: Submission, number: int, memory: dict[Any, Any]) -> Flow[Any]:
    from densess.goals.answer import answer

    return answer(asked.problem(number), asked.goal, memory)


def _other(asked: Submission, number: int, memory: dict[Any, Any]) -> Flow[Any]:
    return named(KINDS[asked.kind].flow)(asked.table, asked.goal)


FLOWS: dict[str, Callable[[Submission, int, dict[Any, Any]], Flow[Any]]] = {
    "answer": _answer,
    **dict.fromkeys(KINDS, _other),
}


def summary(kind: str, number: int, value: Any) -> dict[str, Any]:
    """A few plain fields about an answer, for tables and pages."""
    if not isinstance(value, Result):
        status, reason = _in_brief(kind, value)
        told = {"question": number, "status": status, "reason": reason}
        return told | {"rows": None, "certificate": None}
    return {
        "question": number,
        "status": str(value.status),
        "reason": value.reason,
        "rows": None if value.take is None else rows_taken(value.take),
        "certificate": value.certificate and value.certificate.kind,
    }


def _in_brief(kind: str, value: Any) -> tuple[str, str]:
    if value is None:
        return "unknown", "the time limit ended first"
    if kind != "region":
        return value.summary
    from densess.problem.region import RegionProof
    from densess.structure.regions.build import summary

    return "region" if isinstance(value, RegionProof) else "no region", summary(value)
