"""Runs a command's work, on threads or on a cluster, and shows how far it has come."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from densess.cli.messages import activity
from densess.cli.request import Request
from densess.goals.answer import answer
from densess.io.wording.units import amount
from densess.jobs import KINDS, named
from densess.problem.problem import Column
from densess.problem.result import Result
from densess.problem.table import Table
from densess.runtime.driver import Progress
from densess.runtime.local import LocalRun


def describe(stage: Progress, cost: Column | None = None) -> str:
    """Counts of tasks say nothing of the time left, so they are not shown as a share."""
    text = (
        f"{stage.name}: {stage.tasks_done:,} tasks"
        if stage.share is None
        else f"{stage.name}: {stage.share:.0%}"
    )
    for word, value in (("best", stage.best), ("bound", stage.bound)):
        if value is not None:
            text += f", {word} {amount(cost, value) if cost else value}"
    return text


def answer_all(request: Request) -> tuple[list[Result], bool]:
    """The results, and whether Ctrl-C cut them short. It keeps only the best selection so far."""
    results: list[Result] = []
    memory: dict[Any, Any] = {}
    closing_in = Progress("")
    with activity("solving") as shown:

        def progress(stage: Progress) -> None:
            if stage.best is not None or stage.bound is not None:
                closing_in.best, closing_in.bound = stage.best, stage.bound
            stage.best, stage.bound, targets = (
                closing_in.best,
                closing_in.bound,
                len(request.problems),
            )
            which = f"target {len(results) + 1:,} of {targets:,}, " if targets > 1 else ""
            shown.text = which + describe(stage, request.problems[0].cost)

        for problem in request.problems:
            run = LocalRun(answer(problem, request.goal, memory), request.time_limit, progress)
            results.append(run.finish(keep_best=problem.cost is not None))
            if run.interrupted:
                return results, True
            closing_in = Progress("")
    return results, False


def run_job(
    kind: str,
    table: Table,
    goal: Any,
    context: dict[str, Any],
    time_limit: float | None,
    url: str | None,
    interrupted: Callable[[Any], object] = lambda value: None,
) -> Any:
    """The value of a flow of `densess.jobs`, from the cluster at `url` if there is one.

    Ctrl-C hands a local run's last fallback, if there is one, to `interrupted` on its way out.
    """
    if url is not None:
        return named("scheduler.commands.submit:run_remotely")(
            url, kind, table, goal, context, time_limit
        )
    with activity(kind) as shown:

        def progress(stage: Progress) -> None:
            shown.text = describe(stage)

        run = LocalRun(named(KINDS[kind].flow)(table, goal), time_limit, progress)
        with suppress(KeyboardInterrupt):
            return run.finish()
    if (value := run.driver.value()) is not None:
        interrupted(value)
    raise KeyboardInterrupt
