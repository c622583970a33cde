"""A question about shared files, asked from their headers and completed by the workers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from densess.cli.asking import Asked
from densess.cli.originals import stamps
from densess.cli.request import announcement, opening, posed
from densess.io.conditions.source import Position
from densess.io.tables.data import Data, data_of
from densess.io.tables.part import Summary
from densess.io.tables.partitions.plan import Cuts, cuts_of
from densess.io.tables.partitions.storage import absolute
from densess.io.tables.partitions.survey import Refer
from densess.problem.problem import Goal, Problem
from densess.problem.table import Table
from densess.problem.values import stored
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task


@stored("Unread")
@dataclass(frozen=True, eq=False)
class Unread:
    """Each target pairs a subtotal's text, or a column's position, with its amount.

    `rows` is an estimate. `context` has what the submitter knows of the files.
    """

    cuts: Cuts
    targets: list[list[tuple[int | str, str]]]
    conditions: dict[str, Any]
    goal: Goal
    rows: int
    context: dict[str, Any]

    @property
    def count(self) -> int:
        return len(self.targets)

    @property
    def paths(self) -> list[str]:
        return self.context["paths"]


def unread_from(options: Mapping[str, Any], copied: bool) -> tuple[Unread, float | None]:
    """With the time limit. What the first rows show to be wrong is refused here."""
    files, (goal, time_limit) = options["files"], opening(options)
    before, asked = stamps(files), Asked(options)
    cuts, head = cuts_of(files, asked.reading, asked.settle, options.get("chunk_rows"), copied)
    conditions = {name: value for name, value in asked.conditions.items() if name != "counts"}
    posed(data_of(cuts, [head]), asked.targets, conditions, goal)
    targets = [
        [(int(key) if isinstance(key, Position) else key, text) for key, text in target.items()]
        for target in asked.targets
    ]
    many = options.get("targets") is not None
    context = {"paths": list(map(absolute, files)), "stamps": before, "many": many}
    rows = sum(p.stop - p.start for p in cuts.partitions if p.kind in ("parquet", "npy"))
    return Unread(cuts, targets, asked.conditions, goal, rows, context), time_limit


@task
def pose(unread: Unread, table: Table, summary: Summary) -> tuple[list[Problem], dict[str, Any]]:
    """The problems without their table, and the context, in which `said` is for standard error."""
    data = Data.of(unread.cuts, table, summary)
    targets = [
        {Position(key) if isinstance(key, int) else key: text for key, text in target}
        for target in unread.targets
    ]
    problems, context, warnings = posed(data, targets, unread.conditions, unread.goal)
    context |= data.context | unread.context | {"skipped": data.skipped.tolist()}
    context["said"] = announcement(data) + warnings
    return [replace(problem, table=Table((), (), 0)) for problem in problems], context


def settled(unread: Unread, refer: Refer) -> Flow[tuple[Table, list[Problem], dict[str, Any]]]:
    table, summary = yield from unread.cuts.read(refer)
    bare = replace(unread, cuts=replace(unread.cuts, partitions=()))
    return table, *(yield from run_one("read", Task(pose, bare, table, summary)))
